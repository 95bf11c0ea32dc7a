"""Errors at the level of rounding, which are all that a step of a linear system has.

As generators of their own they would call for a reduction in every step. Its box would be boxed again in the
next, and so grow exponentially wherever the flow turns. So they stretch the generators that are there.
"""

import numpy as np

from reachlib.kernels.generators import radius
from reachlib.kernels.linearized_step import Abstraction

DUST = 1e-12  # of a coordinate's size
# One stretch may add this share of a coordinate's width, which the limit on steps keeps below 1 % in all,
# and this multiple of the dust itself, for a coordinate that has no other width.
MOST_GROWTH, MOST_DUST = 1e-8, 10.0
MOST_RESIDUAL = 1e-6  # of the dust; the stretch is doubled, which leaves room for that


def without_dust(step: Abstraction, dependent: int) -> Abstraction:
    """The step with its errors absorbed by the independent generators, if that costs next to nothing.

    Errors E = GW lie in the zonotope of G with each column scaled by the 1-norm of its row of W.
    """
    dust, widths = radius(step.errors), radius(step.mapped)
    if step.driven.size or not (dust <= DUST * (np.abs(step.center) + widths)).all():
        return step
    free = step.mapped[:, dependent:]
    units = np.abs(free).sum(axis=1)
    live = units > 0
    if not live.any() or dust[~live].any():
        return step
    weights = np.linalg.lstsq(free[live] / units[live, None], step.errors[live] / units[live, None])[0]
    stretch = 2 * np.abs(weights).sum(axis=1)
    residual = np.abs(free @ weights - step.errors).sum(axis=1)
    is_spanned = (residual <= MOST_RESIDUAL * dust.clip(min=2.0**-52 * DUST * units)).all()
    if not (is_spanned and (np.abs(free) @ stretch <= MOST_GROWTH * widths + MOST_DUST * dust).all()):
        return step
    stretched = free * np.nextafter(1 + stretch, np.inf)
    return step._replace(mapped=np.hstack([step.mapped[:, :dependent], stretched]), errors=step.errors[:, :0])
