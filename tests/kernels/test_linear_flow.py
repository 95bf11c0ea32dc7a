import numpy as np
import pytest
from scipy.linalg import expm

from reachlib.kernels.linear_flow import exponential_integral, series


@pytest.mark.parametrize("scale", [0.0, 0.1, 3.0, 40.0])
@pytest.mark.parametrize("n", [1, 3, 12])
def test_the_exponential_agrees_with_scipy(n, scale):
    a = scale * (np.random.default_rng(n).normal(size=(n, n)) - 2 * n**0.5 * np.eye(n))
    exact = expm(0.5 * np.block([[a, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n, n:]
    assert exponential_integral(a, 0.5) == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("terms", [0, 1, 4, 20])
def test_the_series_bounds_the_worst_input_signal(terms):
    rng = np.random.default_rng(1)
    a, generators, h = rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), 0.3
    mean = exponential_integral(a, h) / h
    times = (np.arange(2000) + 0.5) * h / 2000
    worst = sum(np.abs((expm(a * s) - mean) @ generators).sum(axis=1) for s in times) * h / 2000
    bound = series(a, h, generators, terms, 0.0)[0]
    assert (worst <= bound).all()
    assert terms < 4 or (bound < 2 * worst).all()
