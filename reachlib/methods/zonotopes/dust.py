"""Errors at the level of rounding, which are all that a step of a linear system has.

As generators of their own they would call for a reduction in every step. Its box would be boxed again in the
next, and so grow exponentially wherever the flow turns. So they stretch the generators that are there.
"""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.generators import radius
from reachlib.kernels.linearized_step import Abstraction

DUST = 1e-12  # of a coordinate's size
# One stretch may add this share of a coordinate's width, which the limit on steps keeps below 1 % in all,
# and this multiple of the dust itself, for a coordinate that has no other width.
MOST_GROWTH, MOST_DUST = 1e-8, 10.0
MOST_RESIDUAL = 1e-6  # of the dust; the stretch is doubled, which leaves room for that
MOST_CHEAP = 20  # coordinates, up to which a try takes about a millisecond


class DustAbsorber:
    """Looks at the steps of one set in turn.

    In a large system a try can cost several times as much as the step, and on a flat set it fails again and
    again. So there, after k failures in a row, k steps are let pass.
    """

    def __init__(self) -> None:
        self.failures = self.pause = 0

    def without_dust(self, step: Abstraction, dependent: int) -> Abstraction:
        """The step with its errors absorbed by the independent generators, if that costs next to nothing."""
        dust, sizes = radius(step.errors), np.abs(step.center) + radius(step.mapped)
        if step.driven.size or not dust.any() or not (dust <= DUST * sizes).all():
            return step
        if self.pause and len(dust) > MOST_CHEAP:
            self.pause -= 1
            return step
        mapped = _stretched(step.mapped, step.errors, dependent)
        self.failures = self.pause = self.failures + 1 if mapped is None else 0
        return step if mapped is None else step._replace(mapped=mapped, errors=step.errors[:, :0])


def _stretched(generators: Matrix, errors: Matrix, dependent: int) -> Matrix | None:
    """Errors E = GW lie in the zonotope of G with each column scaled by the 1-norm of its row of W.

    A coordinate without errors stays exact, so no generator that reaches into one is stretched.
    """
    dusty = errors.any(axis=1)
    columns = dependent + np.flatnonzero(~generators[~dusty, dependent:].any(axis=0))
    free, errors = generators[np.ix_(dusty, columns)], errors[dusty]
    dust, widths, units = (np.abs(part).sum(axis=1) for part in (errors, generators[dusty], free))
    if not (units > 0).all():
        return None
    try:
        weights = np.linalg.lstsq(free / units[:, None], errors / units[:, None])[0]
    except np.linalg.LinAlgError:  # the decomposition may not converge on a nearly flat set
        return None
    stretch = 2 * np.abs(weights).sum(axis=1)
    is_spanned = (np.abs(free @ weights - errors).sum(axis=1) <= MOST_RESIDUAL * dust).all()
    if not (is_spanned and (np.abs(free) @ stretch <= MOST_GROWTH * widths + MOST_DUST * dust).all()):
        return None
    result = generators.copy()
    result[:, columns] *= np.nextafter(1 + stretch, np.inf)
    return result
