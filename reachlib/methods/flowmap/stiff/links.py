"""Implicit steps as the sets that the driver takes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.method import Step
from reachlib.core.run import Run
from reachlib.core.time_factor import narrowed
from reachlib.kernels.chebyshev_models import ORDERS
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.frames import flattened
from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.taylor_model import degree_for
from reachlib.sets import PolyZonotope
from reachlib.sets.deferred import DeferredSet
from reachlib.sets.factors import fresh_ids
from reachlib.simulation.validated.implicit.collocation import STAGES
from reachlib.simulation.validated.implicit.control import Stride
from reachlib.simulation.validated.implicit.models import upper

IMPLICIT = "implicit"  # among the statistics of such a step
# Row k is the k-th Chebyshev polynomial, by power.
_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, ORDERS - 1 - k)) for k, row in enumerate(np.eye(ORDERS))]
)


class Link(NamedTuple):
    """A step or a part of one, ready to be handed out.

    Attributes:
        now: All trajectories have passed this time at its end.
        blurs: How far its start and its end move within the rounding of their times.
        latest: If its trajectories end at different times, the latest.
        shares: In a detour, where in the step it starts and ends.
    """

    stride: Stride
    now: float
    blurs: tuple[Vector, Vector]
    latest: float | None = None
    shares: tuple[float, float] | None = None

    def as_step(self, ids: IntVector, pruning: float) -> Step:
        curve, during, state = self.stride.curve, self.stride.during, self.stride.after
        time, blur, shares = int(fresh_ids(1)[0]), np.maximum(*self.blurs), self.shares or (0, 1)
        enclosure = DeferredSet(
            lambda: narrowed(_tube(curve, during, blur, pruning, ids, time), time, *shares),
            len(curve),
            curve.nbytes + during.nbytes,
        )
        stats = {"degree": state.degree, "time_order": STAGES, IMPLICIT: 1}
        if self.latest is not None:
            return Step(self.now, enclosure, enclosure, None, stats, latest=self.latest)
        errors = np.hstack([flattened(state.frame), np.diag(self.blurs[1])])
        exponents = basis(len(ids), state.degree).exponents[:, 1:]
        end = PolyZonotope(state.polynomial[:, 0], state.polynomial[:, 1:], errors, exponents, ids)
        return Step(self.now, enclosure, end, None, stats, None if self.shares else time)


def went_implicit(run: Run) -> bool:
    return any(IMPLICIT in segment.stats for segment in run.segments)


def _tube(
    curve: np.ndarray, during: Matrix, blur: Vector, pruning: float, ids: IntVector, time: int
) -> PolyZonotope:
    """A polynomial in the factors and in the time, whose smallest terms are boxed."""
    n, size, _ = curve.shape
    columns = (curve @ _POWERS).reshape(n, -1)
    rounding = ORDERS * EPS * np.abs(curve).sum(axis=1) @ np.abs(_POWERS).sum(axis=1)
    sizes = np.abs(columns[:, 1:])
    width = np.abs(columns[:, ORDERS::ORDERS]).sum(axis=1)
    budget = pruning * width + np.abs(during).sum(axis=1) / 10 + rounding
    ranked = np.argsort((sizes / budget[:, None]).max(axis=0))
    boxed = int((np.cumsum(sizes[:, ranked], axis=1) <= budget[:, None]).all(axis=0).sum())
    kept = np.sort(ranked[boxed:]) + 1
    box = upper(sizes[:, ranked[:boxed]].sum(axis=1) + rounding + blur)
    monomials = basis(len(ids), degree_for(len(ids), size)).exponents
    exponents = np.vstack([monomials[:, kept // ORDERS], kept % ORDERS]).astype(np.int16)
    errors = np.hstack([during, np.diag(box)])
    return PolyZonotope(columns[:, 0], columns[:, kept], errors, exponents, np.append(ids, time))
