"""Changes of variables in a thread must keep every one of its points."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from reachlib.kernels.dense_polynomials import basis
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.methods.flowmap.threads import _sheared, _slid, _with_one_factor

DEGREE = 6
seeds = st.integers(0, 10**6)


def drawn(rng, factors):
    """A model whose terms fall with their degree, with four generators of degree 2."""
    monomials = basis(factors, DEGREE)
    sizes = 0.3 ** monomials.exponents.sum(axis=0)
    frame = 0.01 * rng.normal(size=(2, monomials.starts[3], 4)) * sizes[: monomials.starts[3], None]
    return TaylorModel(rng.normal(size=(2, len(sizes))) * sizes, frame, np.arange(factors), DEGREE)


def values(model, factors):
    return np.prod(np.asarray(factors)[:, None] ** model.monomials.exponents, axis=0)


def point(model, factors, errors):
    """And the half-widths of the generators after those that `errors` fixes."""
    terms = values(model, factors)
    generators = model.frame.transpose(0, 2, 1) @ terms[: model.frame.shape[1]]
    fixed, free = generators[:, : len(errors)], generators[:, len(errors) :]
    return model.polynomial @ terms + fixed @ errors, np.abs(free).sum(axis=1)


def assert_holds(new, factors, errors, true):
    middle, radius = point(new, factors, errors)
    assert (np.abs(factors) <= 1).all() and (np.abs(true - middle) <= radius + 1e-14).all()
    assert radius.max() < 0.05


@given(seeds, st.integers(1, 3))
@settings(max_examples=15)
def test_sliding_the_errors(seed, count):
    rng = np.random.default_rng(seed)
    model, slides = drawn(rng, count), 0.03 * rng.normal(size=4)
    new = _slid(model, 0, slides, model.monomials)
    for _ in range(10):
        factors, errors = rng.uniform(-1.5, 1.5, count).clip(-1, 1), rng.choice([-1.0, 1.0], 4)
        moved = (factors[0] + slides @ errors) / (1 + np.abs(slides).sum()) / (1 + 2.0**-30)
        assert_holds(new, [moved, *factors[1:]], errors, point(model, factors, errors)[0])


@given(seeds)
@settings(max_examples=15)
def test_shearing_the_factors(seed):
    rng = np.random.default_rng(seed)
    model, shear = drawn(rng, 2), 0.04 * rng.normal(size=6) * (basis(2, 2).exponents[1] > 0)
    new, reach = _sheared(model, 0, shear, model.monomials), (1 + np.abs(shear).sum()) * (1 + 2.0**-30)
    for _ in range(10):
        (u, other), errors = rng.uniform(-1.5, 1.5, 2).clip(-1, 1), rng.choice([-1.0, 1.0], 4)
        moved = brentq(
            lambda v, u=u, other=other: reach * v - shear @ values(model, [v, other])[:6] - u,
            -1,
            1,
            xtol=1e-16,
        )
        assert_holds(new, [moved, other], errors, point(model, [u, other], errors)[0])


@given(seeds)
@settings(max_examples=15)
def test_other_factors_become_errors(seed):
    rng = np.random.default_rng(seed)
    model = drawn(rng, 2)
    new = _with_one_factor(model, 1)
    for _ in range(10):
        (other, u), errors = rng.uniform(-1.5, 1.5, 2).clip(-1, 1), rng.choice([-1.0, 1.0], 4)
        true = point(model, [other, u], errors)[0]
        assert_holds(new, [u], np.append(errors, other ** np.arange(1, DEGREE + 1)), true)
