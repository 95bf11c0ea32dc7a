"""Short runs that reach the kernels which jobs need, so that no job waits for a compiler."""

import functools
import hashlib
import importlib
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.extending import is_jitted

import reachlib.kernels
from reachlib.audit.metrics import gamma_min, simulated_box
from reachlib.audit.outer import audit
from reachlib.kernels.cache import announce_compiling, cache_root
from reachlib.kernels.compiler import cache_folder, load_cached
from reachlib.methods.boundary import Boundary
from reachlib.methods.discrepancy import Discrepancy
from reachlib.methods.flowmap import FlowMap
from reachlib.methods.polytopes import Polytopes
from reachlib.model import Problem, load
from reachlib.processes import found_family
from reachlib.results.ivp import solve_ivp_validated
from reachlib.results.reach import reach
from reachlib.sets import Interval
from reachlib.suite.running.pool.workers import Task, run_all

# What jobs import on first use. cvxpy is left to the few that need it, as it would add to every job's memory.
_LIBRARIES = ("scipy.integrate", "scipy.linalg", "scipy.optimize", "scipy.spatial", "highspy")


def compile_kernels(cores: int) -> None:
    """Fill the cache, unless a note in it says that these runs have been made with these kernels."""
    folders = sorted({cache_folder(kernel).name for kernel in kernels()})
    key = hashlib.sha256(" ".join(folders).encode() + Path(__file__).read_bytes()).hexdigest()
    note = cache_root() / f"suite-{key[:16]}.ready"
    if note.exists():
        return
    announce_compiling()
    # Longest first. The groups share few kernels, so little is compiled twice.
    groups = (_flow_maps, _zonotopes, _polytopes, _discrepancy, _boundary)
    run_all([Task("compiling the kernels", functools.partial(_compile, runs)) for runs in groups], cores)
    with suppress(OSError):  # the cache has said that it is read-only
        note.touch()


def _compile(runs: Callable[[], None]) -> None:
    found_family()  # or it would go on for a minute after the workflow is killed
    runs()


def _flow_maps() -> None:
    both = ("flowmap", "flowmap-inner")
    _with_specification(*both, "auto")
    _audited("van_der_pol", 0.05, *both)
    _audited("roessler", 0.05, *both)
    _audited("tank6", 0.05, "flowmap")  # a model with roots is checked for their edges
    for model, horizon in (
        ("regulator_12", 0.05),
        ("tank_dt", 0.2),
        ("bouncing_ball", 1.6),
        ("three_bus", 0.05),
    ):
        _audited(model, horizon, "flowmap")
    reach(load("lorenz").replace(parameters={"r": 28, "b": "8/3"}), FlowMap())  # splits, and gets new factors
    reach(load("drivetrain").replace(horizon=0.4, specs=[]), FlowMap())  # trades a factor at a guard
    reach(Problem({"x": "-x*y", "y": "1e6*(x - y)"}, {"x": [0.9, 1], "y": 1}, 1), FlowMap())  # implicit steps


def _zonotopes() -> None:
    fixed = ("linearization", "polynomialization")
    adaptive = ("adaptive-linearization", "adaptive-polynomialization")
    _audited("van_der_pol", 0.05, *fixed)
    _audited("van_der_pol", 6.74, adaptive[0])
    _audited("roessler", 0.05, *adaptive)
    _audited("regulator_12", 0.05, fixed[1])
    _audited("tank_dt", 0.2, *adaptive)
    _audited("three_bus", 0.05, adaptive[0])
    _with_specification(*fixed, *adaptive)
    _audited("bouncing_ball", 1.6, *fixed)


def _polytopes() -> None:
    for states in ("xy", "xyz"):  # cells, and a hull
        dynamics, initial = dict.fromkeys(states, "u*x - y"), {state: [0.9, 1] for state in states}
        audit(reach(Problem(dynamics, initial, 0.1, inputs={"u": [0, 1]}), Polytopes(tolerance=1)), count=8)


def _discrepancy() -> None:
    _audited("laub_loomis_fan", 0.05, "discrepancy")
    _with_specification("discrepancy")
    for bound in ("vertex", "norm", "euclidean"):
        reach(load("moore_greitzer").replace(horizon=0.2), Discrepancy(bound=bound, rule="paper"))
    for start in (Interval([0.9, 0.0], [0.91, 0.01]), [0.9, 0.0]):
        solve_ivp_validated(lambda _, y: [y[1], -y[0] * y[0]], (0, 0.1), start, t_eval=[0.05])


def _boundary() -> None:
    _audited("van_der_pol", 0.05, "boundary")
    _audited("roessler", 0.05, "boundary")
    _with_specification("boundary")
    reach(load("van_der_pol").replace(horizon=0.05), Boundary(rule="paper"))


def _audited(model: str, horizon: float, *methods: str) -> None:
    """The audit has other kernels in the plane than in space."""
    problem = load(model).replace(horizon=horizon)
    box = simulated_box(problem, count=10)
    for method in methods:
        result = reach(problem, method)
        audit(result, count=16)
        gamma_min(result, box)


def _with_specification(*methods: str) -> None:
    problem = Problem(
        dynamics={"x": "y", "y": "-sin(x)"},
        initial={"x": [0.9, 1], "y": [0, 0.1]},
        horizon=0.1,
        specs=[{"safe": ["x^2 + y^2 <= 1.02"]}],
    )
    for method in methods:
        final = reach(problem, method).final
        final.bounding_box()
        final.extreme_points()


@functools.cache
def load_kernels() -> None:
    """Import all that jobs use, and load every kernel that is in the cache, without running any."""
    for library in ("reachlib.suite.running.supervision", *_LIBRARIES):
        importlib.import_module(library)
    for kernel in kernels():
        load_cached(kernel)


def kernels() -> Iterator[Any]:
    for entry in pkgutil.iter_modules(reachlib.kernels.__path__):
        module = importlib.import_module(f"reachlib.kernels.{entry.name}")
        yield from (f for f in vars(module).values() if is_jitted(f) and f.__module__ == module.__name__)
