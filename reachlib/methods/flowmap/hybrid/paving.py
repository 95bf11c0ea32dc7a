"""Sets without limits that hold some regions, and reach little further than those."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.hybrid.algebra import halves, probes, ranges, rows, values_at
from reachlib.methods.flowmap.hybrid.limits import contracted
from reachlib.methods.flowmap.taylor_model import TaylorModel

MOST_WORK = 40_000  # coefficients in all the cells that are halved
FEWEST_HALVINGS, MOST_HALVINGS = 4, 200
MOST_FACTORS = 8  # beyond, halving one changes no bound much


class _Cell(NamedTuple):
    """A region, with bounds on each coordinate and then on its negative: proved ones, and attained ones."""

    region: TaylorModel
    outer: Vector
    inner: Vector

    @classmethod
    def of(cls, region: TaylorModel, size: int) -> "_Cell":
        lo, hi = ranges(region)
        extremes = np.sign(region.polynomial[:size, 1 : 1 + len(region.ids)])
        values = values_at(region, np.vstack([probes(len(region.ids)), extremes, -extremes]))
        errors = region.error_radius
        real = values[(values <= errors)[:, size:].all(axis=1), :size]
        inner = np.hstack([real, -real]).max(axis=0, initial=-np.inf) + np.tile(errors[:size], 2)
        outer = np.append(hi[:size], -lo[:size])
        if len(region.polynomial) == size:  # no halving could cut anything off
            return cls(region, inner, inner)
        return cls(region, outer, inner if len(region.ids) <= MOST_FACTORS else outer)


def paved(regions: list[TaylorModel], size: int, tolerance: float) -> list[TaylorModel]:
    """Cells are halved where a bound lies further out than a real point, by that share of the width."""
    if all(len(region.polynomial) == size for region in regions):
        return regions
    cells = [_Cell.of(region, size) for region in regions]
    largest = max(region.polynomial.shape[1] for region in regions)
    for _ in range(min(max(MOST_WORK // largest, FEWEST_HALVINGS), MOST_HALVINGS)):
        outer = np.array([cell.outer for cell in cells])
        top, attained = outer.max(axis=0), np.max([cell.inner for cell in cells], axis=0)
        widths = np.tile(top[:size] + top[size:], 2) + 1e-9 * np.abs(top) + NOTHING
        gaps = np.minimum((top - attained) / widths, 1.0)
        if not gaps.max() > tolerance:
            break
        side = int(gaps.argmax())
        region = cells.pop(int(outer[:, side].argmax())).region
        parts = [contracted(half, size) for half in halves(region, _heaviest(region, size, side % size))]
        cells += [_Cell.of(part, size) for part in parts if part]
        if not cells:
            break
    return [rows(cell.region, slice(size)) for cell in cells]


def _heaviest(region: TaylorModel, size: int, coordinate: int) -> int:
    """The factor with the largest share in a coordinate and in the limits."""
    weights = np.abs(region.polynomial[[coordinate, *range(size, len(region.polynomial))]])
    weights = weights @ region.monomials.exponents.T
    shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
    return int((shares[0] + shares[1:].mean(axis=0)).argmax())
