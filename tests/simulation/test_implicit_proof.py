"""The implicit step's enclosure must come from its bounds, and not from its solver's accuracy."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from reachlib import Problem, System, Zonotope
from reachlib.simulation.validated.implicit.collocation import Collocation
from reachlib.simulation.validated.implicit.models import pairs_of
from reachlib.simulation.validated.implicit.proof import linearize, prove
from reachlib.simulation.validated.implicit.rates import Rates

H = 0.5


def solution(start, rate, time):
    x, y = start
    return x / (1 + x * time) + np.array([0, (y - x) * np.exp(-rate * time)])


def holds(generators, point):
    normals = np.vstack([np.eye(2), generators.T @ [[0, 1], [-1, 0]]])
    return all(
        normal @ point <= Zonotope(np.zeros(2), generators).support(normal)
        for normal in [*normals, *-normals]
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([1.0, 20.0, 1e3, 1e8]),
    st.sampled_from([0.0, 1e-4]),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from([0.0, 1e-2]),
    st.sampled_from([1, 6]),
    st.integers(0, 1000),
)
def test_any_curve_and_variations_give_a_true_enclosure(rate, off_curve, off_variations, error, degree, seed):
    rng = np.random.default_rng(seed)
    problem = Problem({"x": "-x^2", "y": f"{rate}*(x - y) - x^2"}, {"x": 1, "y": 1}, 1)
    start, errors = np.array([[1.0, 0.05], [1.0, 0.05]]), error * rng.uniform(-1, 1, (2, 2))
    step = Collocation(Rates(System(problem, "main").function), start, H, np.ones(2), None)
    for each in range(degree):
        step.raise_to(1, each + 1)
    step.curve[:, :2, :3] += off_curve * rng.uniform(-1, 1, (2, 2, 3))
    variations = step.variations
    step.variations = lambda *given: (1 + off_variations) * variations(*given)
    linear = linearize(step, np.zeros(0), pairs_of(1, 1))
    proof = prove(step, linear, errors[:, None], pairs_of(1, degree), None)

    for a, *b in itertools.product([-1.0, 1.0], repeat=3):
        first, curve = start @ [1, a] + errors @ b, (a ** np.arange(degree + 1) @ step.curve).T
        for share in (0, 1e-3, 0.4):
            assert holds(
                proof.during, solution(first, rate, share * H) - chebyshev.chebval(2 * share - 1, curve)
            )
        moved = (proof.frame[:, 0] + a * proof.frame[:, 1]) @ b
        assert holds(
            np.hstack([proof.fresh, np.diag(proof.box)]), solution(first, rate, H) - curve.sum(axis=0) - moved
        )
    if degree > 1:
        assert np.abs(proof.fresh).sum() < 100 * off_curve + error + 1e-7
