"""The operations on regions, against their values in exact rational arithmetic."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from reachlib import Problem
from reachlib.core.method import Step
from reachlib.kernels.constraints import composed
from reachlib.kernels.dense_polynomials import basis, places_of, shifted
from reachlib.methods.flowmap.hybrid import algebra, elimination, joining, limits, merging
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.simplifying import simplified
from reachlib.methods.flowmap.hybrid.sweep import Sweep, running_mean
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.model import System
from reachlib.sets.factors import fresh_ids

generators = st.integers(0, 2**32).map(np.random.default_rng)
exact = np.vectorize(Fraction, otypes=[object])


def random_model(rng, count=None, factors=None, errors=None, decay=0.3):
    """In any units. It may be a point or 1-D, have flat rows, and have no errors."""
    count = rng.integers(1, 4) if count is None else count
    factors = rng.integers(4) if factors is None else factors
    errors = rng.choice([0, 0.01]) if errors is None else errors
    degree, units = int(rng.integers(1, 4)) if factors else 0, 10.0 ** rng.integers(-9, 10, (count, 1))
    orders = basis(factors, degree).exponents.sum(axis=0)
    polynomial = rng.normal(size=(count, len(orders))) * decay**orders * units
    polynomial[:, 1:] *= rng.random((count, 1)) > 0.2
    frame = constant_frame(errors * units * rng.normal(size=(count, 2)))
    return TaylorModel(polynomial, frame, fresh_ids(factors), degree)


def random_point(rng, count):
    """Often on a face of the cube."""
    return exact(rng.uniform(-1.5, 1.5, count).clip(-1, 1))


def monomials_at(exponents, point):
    return np.array([math.prod(map(pow, point, powers)) for powers in exponents.T.tolist()], dtype=object)


def value(model, point, noise=None):
    values = exact(model.polynomial) @ monomials_at(model.monomials.exponents, point)
    return values if noise is None else values + exact(model.errors) @ noise


def sample(rng, model):
    point = random_point(rng, len(model.ids))
    return point, value(model, point, random_point(rng, model.errors.shape[1]))


def holds(model, point, state):
    """Row by row exactly, and by a linear program with errors that the rows share."""
    misses, errors = state - value(model, point), model.errors
    radii = np.abs(exact(errors)).sum(axis=1)
    if (np.abs(misses) > radii).any():
        return False
    if len(wide := np.flatnonzero(radii > 0)) < 2:
        return True
    scaled, target = (
        errors[wide] / radii[wide, None].astype(float),
        (misses[wide] / radii[wide]).astype(float),
    )
    sides = np.vstack([scaled, -scaled]), np.append(target, -target) + 1e-6
    return linprog(np.zeros(errors.shape[1]), *sides, bounds=(-1, 1)).success


def with_zero_at(model, point, rows):
    """Some rows, moved to be just below 0 at a point."""
    model.polynomial[rows, 0] -= value(model, point)[rows].astype(float)
    model.polynomial[rows, 0] -= 1e-15 * model.size_from(0)[rows]
    return model


def test_the_oracle_sees_one_rounding_and_untied_errors():
    point = TaylorModel(np.full((2, 1), 0.1), constant_frame(np.zeros((2, 0))), fresh_ids(0), 0)
    assert holds(point, [], exact([0.1, 0.1])) and not holds(point, [], exact(["0.1", "0.1"]))
    line = point.moved(np.zeros((2, 1)), constant_frame(np.ones((2, 1))))
    assert holds(line, [], exact([1, 1])) and not holds(line, [], exact([1, -1]))


@pytest.mark.parametrize(("factors", "degree"), [(0, 0), (1, 3), (3, 2)])
def test_the_places_of_monomials(factors, degree):
    own, more = basis(factors, degree), basis(factors, degree + 1).exponents
    count = own.starts[-1]
    assert places_of(more, own).tolist() == [*range(count), *[-1] * (more.shape[1] - count)]


@given(generators)
def test_a_change_of_variable(rng):
    model = random_model(rng, factors=rng.integers(1, 4), errors=0)
    factor, middle, radius = int(rng.integers(len(model.ids))), rng.uniform(-1, 1), rng.random()
    moved, error = shifted(model.polynomial, model.error_radius, model.monomials, factor, middle, radius)
    inner = random_point(rng, len(model.ids))
    outer = inner.copy()
    outer[factor] = Fraction(middle) + Fraction(radius) * inner[factor]
    assert holds(algebra.boxed(moved, error, model.ids), inner, value(model, outer))
    assert (error <= 1e-13 * model.size_from(0) + 1e-200).all()


@given(generators)
def test_a_composition(rng):
    model = random_model(rng, count=4, errors=0)
    inner = rng.normal(size=model.polynomial.shape[1]) * rng.choice([0.01, 1])
    result, error = composed(model.polynomial[:, None].copy(), inner, model.monomials)
    point = random_point(rng, len(model.ids))
    argument = exact(inner) @ monomials_at(model.monomials.exponents, point)
    truth = sum(term * argument**power for power, term in enumerate(value(model, point)))
    assert holds(algebra.boxed(result, error, model.ids), point, np.array([truth]))


@given(generators)
def test_a_feasible_box_holds_a_point_on_all_its_limits(rng):
    model = random_model(rng, errors=0, decay=rng.choice([0.3, 1]))
    point = random_point(rng, len(model.ids))
    lo, hi = limits.feasible(with_zero_at(model, point, slice(None)))
    assert (lo <= point).all() and (point <= hi).all()


def test_a_feasible_box_is_tight_and_can_be_empty():
    def disc_beyond(least):
        """a² + b² <= 1/4 and a >= least."""
        disc, line = np.zeros((2, 6))
        disc[basis(2, 2).even], disc[0], line[:2] = 1.0, -0.25, (least, -1.0)
        return limits.feasible(algebra.boxed(np.array([disc, line]), np.zeros(2), fresh_ids(2)))

    assert disc_beyond(0.3) == pytest.approx(np.array([[0.3, -0.4], [0.5, 0.4]]), abs=0.03)
    assert disc_beyond(0.501) is None


@given(generators)
def test_linear_maps_and_stacks(rng):
    model = random_model(rng)
    (point, state), count = sample(rng, model), len(model.polynomial)
    matrix = np.vstack([rng.normal(size=(2, count)), -np.eye(count)[:1]])
    assert holds(algebra.mapped(model, matrix), point, exact(matrix) @ state)
    lo, hi = algebra.ranges(model)
    assert (lo <= state).all() and (state <= hi).all()
    other = value(model, point, random_point(rng, 2))
    assert holds(algebra.stacked(model, model), point, np.append(state, other))


@given(generators)
def test_other_factors_and_degrees(rng):
    model = random_model(rng)
    point, state = sample(rng, model)
    kept = rng.permutation(len(model.ids) + 1)[: rng.integers(len(model.ids) + 2)]
    ids, factors = np.append(model.ids, fresh_ids(1))[kept], np.append(point, Fraction(1, 3))[kept]
    assert holds(algebra.embedded(model, ids, int(rng.integers(1, 4))), factors, state)
    assert holds(algebra.trimmed(model, 0.3), point, state)


@given(generators)
def test_a_part_of_the_factors(rng):
    model = random_model(rng, factors=rng.integers(1, 4))
    lo, hi = np.sort(rng.choice([-1, -0.5, 0, 0.25, 1], (2, len(model.ids))), axis=0)
    inner, radii = random_point(rng, len(lo)), np.where(hi - lo < 2, (hi - lo) / 2 + 2.0**-51, 1)
    state = value(model, exact((lo + hi) / 2) + exact(radii) * inner, random_point(rng, 2))
    part = algebra.restricted(model, lo, hi)
    assert holds(part, inner, state) and ((part.ids == model.ids) == (hi - lo == 2)).all()


def on_an_equation(rng):
    """A region whose last row is steep in its first factor, with a point of it at which that row is 0."""
    region = random_model(rng, count=rng.integers(2, 4), factors=rng.integers(1, 4), errors=0.01, decay=0.2)
    region.polynomial[-1, 1] = 2 * region.size_from(0)[-1]
    point, noise = random_point(rng, len(region.ids)), random_point(rng, 2) * Fraction(999, 1000)
    region.polynomial[-1, 0] -= float(value(region, point, noise)[-1])
    noise[0] -= value(region, point, noise)[-1] / Fraction(region.errors[-1, 0])
    state = value(region, point, noise)
    assert state[-1] == 0 and abs(noise[0]) <= 1
    return region, point, state[:-1]


@given(generators, st.sampled_from([0.0, 0.2]))
def test_a_factor_is_traded_for_an_equation_however_poor_the_root(rng, spoiled):
    (region, point, state), root = on_an_equation(rng), elimination._root
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elimination, "_root", lambda *given: root(*given) * (1 - spoiled))
        solved, _ = elimination._without(region, 0)
    assert solved.ids.tolist() == region.ids[1:].tolist()
    assert holds(algebra.rows(solved, slice(len(state))), point[1:], state)
    assert (value(solved, point[1:]) <= solved.error_radius)[len(state) :].all()


@given(generators)
def test_a_cut_by_an_equation(rng):
    region, point, state = on_an_equation(rng)
    assert holds(elimination.cut(region), point, state)


@np.errstate(divide="ignore")  # as in the driver
def test_a_square_on_a_parabola_and_off_it():
    def on_parabola(height):
        """Of the points (a, b), those with b = height + a²/4."""
        polynomial = np.zeros((3, 6))
        polynomial[0, 1], polynomial[1:, 2], polynomial[2, [0, 3]] = 1.0, 1.0, (-height, -0.25)
        return elimination.on_surface(algebra.boxed(polynomial, np.zeros(3), fresh_ids(2)), 2, 1e-3)

    (found,) = on_parabola(0.0)
    assert len(found.ids) == 1 and (found.error_radius < 1e-12).all()
    assert np.array(algebra.ranges(found)) == pytest.approx(np.array([[-1, 0], [1, 0.25]]), abs=1e-9)
    assert on_parabola(1.001) == []


def sweep_of(model):
    """From a step whose last factor is the time."""
    tube = model.as_set()
    step = Step(1.0, tube, tube, None, {}, int(model.ids[-1]))
    return Sweep.of(step, len(model.polynomial), model.ids[:-1], None)


@given(generators)
def test_a_sweep_its_parts_and_its_instants(rng):
    model = random_model(rng, factors=rng.integers(1, 4))
    sweep, (low, share, high) = sweep_of(model), np.sort(rng.choice(16, 3, replace=False)) / 16
    point = np.append(random_point(rng, len(sweep.ids)), Fraction(2 * share - 1))
    state = value(model, point, random_point(rng, 2))
    assert holds(sweep.region()[0], point, state) and holds(sweep.at(share), point[:-1], state)
    inner = (point[-1] - Fraction(low + high - 1)) / Fraction(high - low + 2.0**-50)
    assert holds(sweep.part(low, high).region()[0], np.append(point[:-1], inner), state)


@given(generators)
def test_the_running_mean(rng):
    row = random_model(rng, count=1, factors=rng.integers(1, 4), errors=0)
    point = random_point(rng, len(row.ids))
    times = [-1, (point[-1] - 1) / 2, point[-1]]  # Simpson's rule is exact up to the degree 3
    first, middle, last = (value(row, [*point[:-1], time]) for time in times)
    assert holds(running_mean(row), point, (first + 4 * middle + last) / 6)


@settings(max_examples=8)
@given(generators)
def test_joined_steps_hold_each_step(rng):
    model = random_model(rng, factors=rng.integers(1, 4))
    size, whole, ends = len(model.polynomial), sweep_of(model), np.array([0, 0.25, 0.375, 1])
    steps = [whole.part(low, high) for low, high in pairwise(ends)]
    steps[1].terms[:, 0, 0] += 0.01 * model.size_from(1)  # so that no polynomial fits them all
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joining, "MOST_SWELLING", 1e9)
        (one,) = joining.joined(steps, np.diff(ends).tolist(), size, 1e6)
    for step, low, high in zip(steps, ends, ends[1:], strict=False):
        point = random_point(rng, len(model.ids))
        state = value(step.region()[0], point)
        point[-1] = (Fraction(low + high - 1) + Fraction(high - low) * point[-1]) * (1 - Fraction(20, 2**52))
        assert holds(one.region()[0], point, state)


@given(generators)
def test_a_simplified_region(rng):
    model = random_model(rng, count=3, decay=0.01)
    model.polynomial[0, 1:] = 0.01 * model.polynomial[0, 0]  # so that no factor only delays
    model.polynomial[:, model.monomials.exponents[:1].any(axis=0)] *= 1e-9
    point, state = sample(rng, model)
    simple = simplified(model, 3, 1e-12, 1e11)
    assert holds(simple, point[np.isin(model.ids, simple.ids)], state)


def test_factors_that_only_delay_become_one():
    polynomial = np.array([[0.0, 1, 0, 0], [5, 0.5, 1, 2]])
    model = algebra.boxed(polynomial, np.zeros(2), fresh_ids(3))
    simple = simplified(model, 2, 1e-3, 0.0)
    assert simple.ids[0] == model.ids[0] and simple.ids[1] not in model.ids
    assert simple.polynomial == pytest.approx(np.array([[0, 1, 0], [5, 0.5, 3]]))
    assert simple.polynomial[1, 2] >= 3


def branch_of(region, size):
    """All that a merge reads."""
    system = System(Problem({f"x{i}": 0 for i in range(size)}, {f"x{i}": 0 for i in range(size)}, 1), "main")
    return Branch(system=system, exits=None, now=0.0, current=None, model=region).hold(region)


@given(generators)
def test_a_merged_branch_holds_both(rng):
    size = int(rng.integers(1, 3))
    models = [random_model(rng, count=size) for _ in range(2)]
    first, second = (branch_of(model, size) for model in models)
    assert merging._merge(first, second, np.inf)
    assert not set(first.model.ids) & {*models[0].ids, *models[1].ids}
    for model in models:
        point, state = sample(rng, model)
        assert holds(first.model, [*point, 0, 0, 0][: len(first.model.ids)], state)


@pytest.mark.parametrize(("slope", "is_held"), [(1.0, True), (1.005, True), (-1.0, False)])
def test_a_flat_branch_holds_another_only_if_it_is_near(slope, is_held):
    def line(*direction):
        return branch_of(algebra.boxed(np.column_stack([[1, 2], direction]), np.zeros(2), fresh_ids(1)), 2)

    wide, short = line(1.0, 1.0), line(0.5, 0.5 * slope)
    boxes = [np.array(algebra.ranges(branch.model)) for branch in (wide, short)]
    assert merging._holds(wide, boxes[0], short, boxes[1], 0.01) == is_held
    factors = value(short.model, exact([1])) - exact([1, 2])  # that each row of the wide one asks for
    assert (abs(factors[0] - factors[1]) <= wide.model.error_radius.sum()) == is_held
