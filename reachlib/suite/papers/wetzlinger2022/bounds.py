"""The experiment of Figure 1: the four Hausdorff bounds on random zonotopes."""

import numpy as np

from reachlib.sets import Zonotope
from reachlib.sets.reduction.hausdorff import HausdorffBound

BOUNDS: tuple[HausdorffBound, ...] = ("max", "rad", "cut", "rad,cut")
# The paper's text gives neither the dimensions nor the numbers of generators.
DIMENSIONS = (2, 3, 4, 6, 8, 10, 15, 20)
ORDERS = (2, 10)


def mean_bounds(dimension: int, order: int, count: int = 1000) -> dict[str, float]:
    """Each bound's mean over zonotopes whose generators have entries uniform in [-1, 1]."""
    samples = np.random.default_rng(0).uniform(-1, 1, (count, dimension, order * dimension))
    zonotopes = [Zonotope(np.zeros(dimension), generators) for generators in samples]
    return {bound: float(np.mean([z.distance_to_box(bound) for z in zonotopes])) for bound in BOUNDS}
