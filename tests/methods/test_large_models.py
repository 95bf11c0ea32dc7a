"""Densely coupled models, in small: the limits are lowered until eight states pass them."""

import math

import numpy as np
import pytest

from reachlib import FlowMap, Linearization, Problem, reach
from reachlib.methods import METHODS, auto
from reachlib.methods.boundary import pieces
from reachlib.methods.flowmap import carrier, plan
from reachlib.methods.zonotopes import trial
from reachlib.model import System
from reachlib.model.formulas import effort, function, graph

N = 8
NEED_HESSIANS = [name for name in METHODS if name not in ("auto", "flowmap", "flowmap-inner")]


def dense(**others):
    """x' = -mean(x)², so that from equal starts x = x0/(1 + x0 t)."""
    names = [f"x{i}" for i in range(N)]
    rate = f"-(({' + '.join(names)})/{N})^2"
    return Problem(dict.fromkeys(names, rate), {name: [1, 1.01] for name in names}, 0.5, **others)


def holds_the_solutions(result):
    box = result.final.bounding_box()
    ends = [x / (1 + x * result.reached_time) for x in (1, 1.01)]
    return (box.lo <= ends[0]).all() and (box.hi >= ends[1]).all() and box.width.max() < 0.05


@pytest.mark.parametrize("method", NEED_HESSIANS)
def test_too_many_derivatives_stop_a_method_with_advice(monkeypatch, method):
    monkeypatch.setattr(function, "MAX_ENTRIES", N * N)
    result = reach(dense(), method)
    assert (result.status, result.reached_time) == ("stopped", 0)
    assert "288 derivatives of order 2" in result.reason and "flowmap" in result.reason


@pytest.mark.parametrize(("limit", "method"), [(N * N, "flowmap"), (288, "linearization")])
def test_auto_needs_no_more_derivatives_than_fit(monkeypatch, limit, method):
    monkeypatch.setattr(function, "MAX_ENTRIES", limit)
    monkeypatch.setattr(auto, "LARGE", N - 1)
    monkeypatch.setattr(auto, "DENSE", N - 1)
    result = reach(dense())
    assert (result.status, result.method) == ("complete", method)
    assert holds_the_solutions(result)


@pytest.mark.parametrize("method", METHODS)
def test_a_jacobian_that_is_too_large_stops_every_method(monkeypatch, method):
    monkeypatch.setattr(function, "MAX_ENTRIES", N)
    result = reach(dense(specs=[{"safe": ["x0 >= 0.9"]}]), method)
    assert result.status == "stopped" and "derivatives of order 1" in result.reason


@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit_ends_the_building_of_derivatives(monkeypatch, method):
    problem, derived, slopes = dense(), [], graph.Graph._slopes
    for module in (effort, graph):
        monkeypatch.setattr(module, "STRIDE", 1)
    monkeypatch.setattr(graph.Graph, "_slopes", lambda *both: derived.append(1) or slopes(*both))
    result = reach(problem, method, time_limit=1e-9)
    assert result.status == "stopped" and "time limit" in result.reason
    assert len(derived) < N


def test_the_tube_is_kept_when_the_memory_runs_out(monkeypatch):
    step, calls = trial.abstract_step, iter(range(3))

    def failing(*arguments):
        return step(*arguments) if next(calls, None) is not None else np.empty(2**58)

    monkeypatch.setattr(trial, "abstract_step", failing)
    result = reach(dense(), Linearization(step=0.1))
    assert result.status == "stopped" and "memory ran out" in result.reason
    assert math.isclose(result.reached_time, 0.3) and holds_the_solutions(result)


def test_the_flow_map_lowers_its_degree_and_order_to_fit(monkeypatch):
    for module in (plan, carrier):
        monkeypatch.setattr(module, "MOST_COEFFICIENTS", 800)
    result = reach(dense(), FlowMap(max_pieces=1))
    assert result.status == "complete" and holds_the_solutions(result)
    rows = System(dense(), "main").lowered.program.plain
    sizes = [rows * (1 + s.end.dependent.shape[1]) * (1 + s.stats["time_order"]) for s in result.segments]
    assert max(sizes) <= 800
    monkeypatch.setattr(carrier, "MOST_COEFFICIENTS", 100)
    assert "coefficients, and the limit is 100" in reach(dense(), "flowmap").reason


def test_the_boundary_method_refuses_a_piece_that_would_outlast_any_time_limit(monkeypatch):
    monkeypatch.setattr(pieces, "WORK_PER_CALL", 1000)
    assert "each piece of the boundary" in reach(dense(), "boundary").reason
