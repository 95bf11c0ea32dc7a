"""Keeping the zonotope of errors small without wrapping it. Rounding is enclosed."""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.rounding import EPS, SLACK

FAN_IN = 6  # parallelotopes that are merged into one


def rigorous_parallelotope(generators: Matrix) -> tuple[Matrix, Matrix]:
    """A box along the axes or the principal components, whichever is smaller; and a box for its rounding."""
    box = np.abs(generators).sum(axis=1) * SLACK
    live = box > 0
    units = np.exp2(np.ceil(np.log2(box[live])))[:, None]  # powers of two, so that scaling is exact
    block = generators[live] / units
    axes, n = np.linalg.eigh(block @ block.T)[1], len(block)
    # Each row of the block sums to at most 1, which bounds the rounding and the axes' skew.
    sides = np.abs(axes.T @ block).sum(axis=1) * SLACK + n * (n + 2) * EPS
    if not np.log(sides).sum() < np.log(box[live] / units[:, 0]).sum():
        return np.diag(box), generators[:, :0]
    turned = np.zeros((len(generators), n))
    turned[live] = axes * sides * units
    box[live] = (np.abs(np.eye(n) - axes @ axes.T).sum(axis=1) + 4 * n * (n + 2) * EPS) * units[:, 0] * SLACK
    return turned, np.diag(box)


def cascade(errors: Matrix, levels: tuple[int, ...]) -> tuple[Matrix, tuple[int, ...]]:
    """Merge generators of like age, as a counter carries its digits (Kühn's cascade).

    Each is then enclosed a logarithmic number of times. `levels` counts the leading generators that were
    merged once, twice and so on; the most merged stand first, and the fresh ones last.
    """
    n = len(errors)
    counts, rounding = [errors.shape[1] - sum(levels), *levels, 0], []
    for level in range(len(counts) - 1):
        if counts[level] <= (FAN_IN - 1) * n:
            break
        first = sum(counts[level + 1 :])
        merged, box = rigorous_parallelotope(errors[:, first:])
        errors = np.hstack([errors[:, :first], merged])
        counts[level], counts[level + 1] = 0, counts[level + 1] + merged.shape[1]
        rounding.append(box)
    return np.hstack([errors, *rounding]), tuple(counts[1:] if counts[-1] else counts[1:-1])
