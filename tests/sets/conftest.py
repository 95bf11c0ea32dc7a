"""Random sets, degenerate ones among them, and their points computed without the library."""

import numpy as np
import pytest

from reachlib.sets import PolyZonotope

# Coordinates, factors, monomials, independent generators, flat coordinates.
SHAPES = {
    "point": (2, 0, 0, 0, 0),
    "one-dimensional": (1, 2, 5, 3, 0),
    "only-independent": (2, 0, 0, 5, 0),
    "only-dependent": (2, 3, 7, 0, 0),
    "only-constants": (2, 0, 3, 1, 0),
    "unused-factors": (2, 2, 0, 1, 0),
    "all-flat": (2, 2, 4, 3, 2),
    "flat": (3, 3, 8, 5, 1),
    "general": (3, 4, 12, 6, 0),
}


@pytest.fixture(scope="session", params=SHAPES)
def make(request):
    n, p, h, q, flat = SHAPES[request.param]

    def build(seed):
        rng = np.random.default_rng(seed)
        generators = rng.normal(size=(n, h + q)) * 10 ** rng.uniform(-2, 0, h + q)
        generators[:flat] = 0
        exponents = rng.choice([0, 0, 0, 1, 1, 2, 3], (p, h))
        return PolyZonotope(rng.normal(size=n), generators[:, :h], generators[:, h:], exponents)

    return build


@pytest.fixture(scope="session")
def at():
    """The dependent part of a set at the factors {id: value}."""

    def evaluate(z, factors):
        values = np.array([factors[name] for name in z.ids.tolist()])
        return z.center + z.dependent @ np.prod(values[:, None] ** z.exponents, axis=0)

    return evaluate


@pytest.fixture(scope="session")
def witnesses(at):
    """Pairs of factors and a point of the set there; most of the factors are at an end."""

    def generate(z, count=8):
        rng = np.random.default_rng(0)
        for _ in range(count):
            values = rng.uniform(-2, 2, len(z.ids)).clip(-1, 1)
            factors = dict(zip(z.ids.tolist(), values, strict=True))
            yield factors, at(z, factors) + z.independent @ rng.choice([-1, 1], z.independent.shape[1])

    return generate
