"""Line 11 of Algorithm 1: a line search over the rate, with a semidefinite program for each trial.

The paper leaves open where the search ends, and which of the many feasible metrics a trial returns. Here a
trial returns the best conditioned one, and the search ends where a lower rate no longer pays for the larger
ellipsoid. It only proposes: rates are computed elsewhere.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from reachlib.arrays import Matrix
from reachlib.methods.discrepancy.optimal import MetricProgram, abscissa, lyapunov
from reachlib.methods.discrepancy.rates import RATES, Frame, frame_of, measure, round_frame
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets.interval_matrix import IntervalMatrix

MAX_SOLVED = 16  # coordinates; the work for a program grows with the sixth power
_SHARES = (0.9, 0.7, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01)  # of the gap to the least rate, that each trial leaves
_TOLERANCE = 0.1  # a change in the logarithm of the final radius that is not worth a search

Programs = dict[tuple[int, ...], "_Roundest"]  # by the shape of their stack of matrices


class LineSearch:
    """The searches along one simulation. Setting up a program is slow, so pieces share their `programs`."""

    def __init__(self, programs: Programs) -> None:
        self._programs = programs
        self._settled = math.inf  # how far above the least rate the last search ended

    def __call__(
        self,
        jacobians: IntervalMatrix,
        bound: str,
        present: Frame,
        radius_in: Callable[[Frame], float],
        time_left: float,
    ) -> Frame:
        """The metric whose ellipsoid would end smallest if the Jacobians stayed. It may be the present one.

        Args:
            radius_in: The radius that holds the present set in another metric (line 12).
        """

        def final_log_radius(frame: Frame) -> float:
            return math.log(radius_in(frame)) + RATES[bound](jacobians, frame) * time_left

        # Lemma 4.1 holds in any coordinates, so the best metric is the one nearest the present. The error
        # term of Lemma 4.2 grows with the condition in the states' own coordinates.
        ball = round_frame(len(jacobians.center))
        if bound == "vertex":
            matrices, reference = jacobians.vertices(), present
        else:
            matrices, reference = jacobians.center[None], ball
        least = abscissa(matrices)
        gap = RATES[bound](jacobians, present) - least
        if not radius_in(present) or min(gap, abs(gap - self._settled)) * time_left < _TOLERANCE:
            return present
        best = reference
        for trial in self._trials(matrices, reference, least):
            if final_log_radius(trial) >= final_log_radius(best):
                break
            best = trial
        best = min(present, ball, best, key=final_log_radius)  # the paper's search starts at the ball
        self._settled = RATES[bound](jacobians, best) - least
        return best

    def _trials(self, matrices: Matrix, reference: Frame, least: float) -> Iterator[Frame]:
        """Metrics of ever lower rates, from the reference's towards `least`, while there are any."""
        gap = measure(matrices, reference) - least
        local = reference.to_ball @ matrices @ reference.from_ball
        for share in _SHARES if gap > 0 else ():
            checkpoint()
            metric = self._contracting(local - (least + share * gap) * np.eye(len(reference.widths)))
            found = None if metric is None else frame_of(reference.to_ball.T @ metric @ reference.to_ball)
            if found is None:
                return
            yield found

    def _contracting(self, matrices: Matrix) -> Matrix | None:
        """A metric in which none of the matrices expands."""
        count, size, _ = matrices.shape
        if count == 1 and size > MAX_SOLVED:
            return lyapunov(matrices[0], 0.0, np.eye(size))
        if matrices.shape not in self._programs:
            self._programs[matrices.shape] = _Roundest(count, size)
        return self._programs[matrices.shape].metric_for(matrices / (np.abs(matrices).max() or 1.0))


class _Roundest(MetricProgram):
    """The M of least condition number with AᵀM + MA ⪯ 0 for all A."""

    def __init__(self, count: int, size: int) -> None:
        import cvxpy as cp

        super().__init__(count, size, semidefinite=False)
        condition = cp.Variable()
        between = [self.metric >> np.eye(size), self.metric << condition * np.eye(size)]
        self.problem = cp.Problem(cp.Minimize(condition), [*between, *(decay << 0 for decay in self.decays)])
