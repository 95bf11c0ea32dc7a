"""Integrates many trajectories of one ODE or index-1 DAE as a single system, with SciPy's solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.sampled.implicit import follow_alone, implicit_solver

_FLOOR = 1e-30  # the least absolute tolerance: a state that starts at 0 needs one
_REVIEW_STEPS = 8
_STIFFNESS_STEPS = 64
_MAX_STEPS = 100_000
_STALLED_STEPS = 500  # of LSODA without a Jacobian; it usually asks for one within fifty
_STIFF_LEAP = 1e8  # the jump of a relaxation oscillation begins like a blow-up, so it gets this much room
_OUT_OF_STEP = 20  # how much further than the median trajectory one must move in a step to be alone in a jump
_LONE_STEPS = 400  # implicit steps that served such a one, after which each trajectory goes by itself
_FINER_ALONE = 1e-3  # of the absolute tolerances, which are not reviewed while a trajectory goes by itself
_AT_STOP = 1e-10  # of the span: a stop this near counts as reached, or rounding would force tiny steps


@dataclass(frozen=True, slots=True, eq=False)
class Stride:
    """One step of the trajectories `rows`. Valid until the next step.

    Attributes:
        time: When it ends.
        points: The model's variables then, a row per trajectory.
        states: Gives the states at times within the step, shape (len(rows), len(times), n).
        atol: Gives their absolute tolerances.
    """

    time: float
    rows: NDArray[np.intp]
    points: Matrix
    states: Callable[[Vector], NDArray[np.float64]]
    atol: Callable[[], Vector]

    @classmethod
    def held(
        cls,
        time: float,
        rows: NDArray[np.intp],
        points: Matrix,
        n: int,
        rtol: float,
        noise: Vector | float = 0.0,
    ) -> Stride:
        """A step in which the n states do not move."""
        return cls(
            time,
            rows,
            points,
            lambda times: np.repeat(points[:, None, :n], len(times), axis=1),
            lambda: 0.1 * rtol * np.median(np.abs(points[:, :n]), axis=0) + noise,
        )


class Bundle:
    """Trajectories that advance together. One that blows up or leaves a function's domain is dropped.

    Attributes:
        time: The current time.
        points: The current values of the model's variables, a row per trajectory, the states first.
            Between calls of `advance` the caller may change them, for example to switch an input.
        rows: The trajectories that are still followed.
    """

    def __init__(
        self,
        points: Matrix,
        states: int,
        clock: int,
        span: float,
        rtol: float,
        stops: ArrayLike = (),
        asked: Vector | None = None,
    ) -> None:
        """`clock` is the column of the time, and `span` the signed duration of the whole simulation.

        DOP853 ends a step at each time in `stops`. It controls its error only there: at the edge of
        stability, its dense output misses the tolerance a thousandfold. LSODA's does not, so it only keeps
        its steps as short as the widest gap between stops.

        If the times that will be `asked` of the steps are known, stiff trajectories may part company.
        """
        self.points = points.copy()
        self.time = float(points[0, clock])
        self.rows = np.arange(len(points))
        self._n, self._clock, self._span, self._rtol = states, clock, abs(span), rtol
        self._direction = np.sign(span)
        self._large = 100 * (np.abs(points[:, :states]).max() or 1.0)
        self._step = 1e-4 * self._span
        self._stops = np.unique(self._direction * np.asarray(stops, dtype=float))
        self._longest = self._span / 16
        if len(self._stops) > 1:
            self._longest = min(self._longest, float(np.diff(self._stops).max()))
        self._steps, self._max_steps = 0, _MAX_STEPS + len(self._stops)
        self._stiff, self._asked, self._lone_steps = False, asked, 0
        self._undefined, self._stalled = np.zeros(len(points), bool), False

    def advance(self, dynamics: Dynamics, until: float) -> Iterator[Stride]:
        """Yield the steps up to `until`. DOP853 takes them, or LSODA once the model proves stiff."""
        while self.time != until and len(self.rows):
            self._settle(dynamics)
            atol = self._tolerances(dynamics)
            if self._is_scattered(dynamics):
                yield self._one_by_one(dynamics, until)
                return
            solver = self._solver(dynamics, until, atol)
            first_step = self._steps
            while solver is not None and solver.status == "running":
                self._undefined[:] = False
                if len(self._stops) and not self._stiff:
                    solver.max_step = min(self._longest, self._to_next_stop())
                checkpoint()
                solver.step()
                self._steps += 1
                if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t == self.time:
                    self._recover(dynamics)
                    break
                self.time = solver.t
                if solver.status == "running":
                    self._step = solver.step_size
                if self._stiff and self._steps % _REVIEW_STEPS == 0:
                    self._note_lone_step(solver.y.reshape(-1, self._n))
                self.points[self.rows, : self._n] = solver.y.reshape(-1, self._n)
                self.points[:, self._clock] = self.time
                self._settle(dynamics)
                yield Stride(
                    self.time, self.rows, self.points[self.rows], partial(_dense, solver, self._n), atol.copy
                )
                if self._stalls(solver, self._steps - first_step, dynamics) or self._needs_restart(
                    dynamics, atol
                ):
                    break
            if self._steps >= self._max_steps:
                self.rows = self.rows[:0]

    def _stalls(self, solver: Any, steps: int, dynamics: Dynamics) -> bool:
        """Where its errors are all rounding, LSODA may never notice the stiffness, and stay explicit."""
        if not self._stiff or self._stalled or steps != _STALLED_STEPS or solver.njev:
            return False
        is_limited = self._step * dynamics.fastest_decay(self.points[self.rows[0]]) > 0.1
        self._stalled = is_limited and self._span > _MAX_STEPS / 10 * self._step
        return self._stalled

    def _note_lone_step(self, ends: Matrix) -> None:
        """Relaxation oscillations jump one after the other, and a common step must resolve every jump."""
        sizes = np.abs(ends).max(axis=0) + _FLOOR
        moves = (np.abs(ends - self.points[self.rows, : self._n]) / sizes).max(axis=1)
        self._lone_steps += _REVIEW_STEPS * bool(moves.max() > _OUT_OF_STEP * np.median(moves))

    def _is_scattered(self, dynamics: Dynamics) -> bool:
        return self._lone_steps >= _LONE_STEPS and self._asked is not None and not dynamics.guess.size

    def _one_by_one(self, dynamics: Dynamics, until: float) -> Stride:
        """Each trajectory with its own steps, as one stride that knows the asked times only."""
        assert self._asked is not None
        direction, rows = self._direction, self.rows
        keys = np.unique(direction * np.append(self._asked, [self.time, until]))
        keys = keys[(direction * self.time <= keys) & (keys <= direction * until)]
        atol = self._tolerances(dynamics, _FINER_ALONE)
        given = self._n, self._clock, direction * keys, self._rtol, atol, self._longest
        paths = np.array([follow_alone(dynamics, point, *given) for point in self.points[rows]])
        self.time = self.points[:, self._clock] = until
        self.points[rows, : self._n] = paths[:, -1]
        self._drop(_undefined(paths[:, -1]))
        return Stride(
            until,
            rows,
            self.points[rows],
            lambda times: paths[:, keys.searchsorted(direction * times)],
            atol.copy,
        )

    def _to_next_stop(self) -> float:
        now = self._direction * self.time
        following = int(self._stops.searchsorted(now + _AT_STOP * self._span, "right"))
        return float(self._stops[following] - now) if following < len(self._stops) else np.inf

    def _settle(self, dynamics: Dynamics) -> None:
        """Algebraic variables follow from one accepted step to the next, and so stay on their branch."""
        if dynamics.guess.size:
            self.points[self.rows] = dynamics.consistent(self.points[self.rows])

    def _solver(self, dynamics: Dynamics, until: float, atol: Vector) -> Any:
        """A solver from the current points; None, after dropping them, if some have no derivative."""
        from scipy.integrate import DOP853

        n, rows, points = self._n, self.rows, self.points[self.rows]
        if self._drop(_undefined(dynamics.values(points))):
            return None

        def placed(time: float, flat: Vector) -> Matrix:
            if dynamics.guess.size:
                points[:] = self.points[rows]
            points[:, :n], points[:, self._clock] = flat.reshape(-1, n), time
            return points

        def derivative(time: float, flat: Vector) -> Vector:
            rates = dynamics.values(placed(time, flat))
            if not np.isfinite(rates.sum()):
                self._undefined[rows] |= _undefined(rates)
            return rates.ravel()

        arguments = (derivative, self.time, points[:, :n].flatten(), until)
        options = {"rtol": self._rtol, "atol": np.tile(atol, len(rows)), "max_step": self._longest}
        if self._stiff:  # the trajectories do not interact, so the Jacobian is banded
            return implicit_solver(
                *arguments,
                lambda time, flat: dynamics.banded_jacobian(placed(time, flat)),
                dynamics.band,
                options,
                always=self._stalled,
            )
        options["max_step"] = self._longest_explicit_step(dynamics)
        return DOP853(*arguments, first_step=min(self._step, abs(until - self.time)), **options)

    def _longest_explicit_step(self, dynamics: Dynamics) -> float:
        return self._longest

    def _tolerances(self, dynamics: Dynamics, share: float = 1.0) -> Vector:
        """Per coordinate: relative to its typical size now, but above the rounding noise of its rate."""
        points = self.points[self.rows]
        typical: Vector = np.median(np.abs(points[:, : self._n]), axis=0)
        lasting: Vector | float = self._step
        if self._stiff:  # a state forgets the noise as fast as it decays
            decay = np.abs(dynamics.banded_jacobian(points[:1])[dynamics.band])
            lasting = 1 / np.maximum(decay, 1 / self._step)
        return 0.1 * share * self._rtol * typical + dynamics.noise(points[0]) * lasting + _FLOOR

    def _needs_restart(self, dynamics: Dynamics, atol: Vector) -> bool:
        """Drop hopeless trajectories, and say whether the solver no longer suits those that remain."""
        if self._step < 1e-7 * self._span and self._undefined.any() and self._drop(self._leaving(dynamics)):
            return True
        if self._step < 1e-4 * self._span and self._drop(self._escaping(dynamics)):
            return True
        if self._steps % _STIFFNESS_STEPS == 0 and not self._stiff and self._is_stiff(dynamics):
            self._stiff = True
            return True
        if self._steps % (_STIFFNESS_STEPS if self._stiff else _REVIEW_STEPS):
            return self._steps >= self._max_steps
        if self._is_scattered(dynamics):
            return True
        ratio = self._tolerances(dynamics) / atol
        if self._stiff:  # a new start takes LSODA a hundred steps to regain its order and its step
            return bool(ratio.min() < 0.01 or ratio.max() > 1e4 or self._steps >= self._max_steps)
        return bool(ratio.min() < 0.03 or ratio.max() > 100 or self._steps >= self._max_steps)

    def _leaving(self, dynamics: Dynamics) -> NDArray[np.bool_]:
        """Undefined in a trial step, which may have been wild, and again just ahead on its tangent."""
        ahead, step = self.points[self.rows], 4 * self._direction * self._step
        ahead[:, : self._n] += step * dynamics.values(ahead)
        ahead[:, self._clock] += step
        leaving: NDArray[np.bool_] = _undefined(dynamics.values(ahead)) & self._undefined[self.rows]
        return leaving

    def _escaping(self, dynamics: Dynamics) -> NDArray[np.bool_]:
        """Huge already, and growing at a rate that would overflow within 1 % of the span."""
        points = self.points[self.rows]
        large = self._large * (_STIFF_LEAP if self._stiff else 1.0)
        if np.abs(points[:, : self._n]).max() <= large:
            return np.zeros(len(points), bool)
        largest = np.arange(len(points)), np.abs(points[:, : self._n]).argmax(axis=1)
        ahead, rates = points.copy(), dynamics.values(points)
        growth = rates[largest] / points[largest]
        ahead[:, : self._n] += rates * (0.01 / growth[:, None])
        quickening = dynamics.values(ahead)[largest] / ahead[largest] / growth > 1  # unlike a fast transient
        fast = self._direction * growth * self._span > 7e4
        escaping: NDArray[np.bool_] = (np.abs(points[largest]) > large) & fast & quickening
        return escaping

    def _is_stiff(self, dynamics: Dynamics) -> bool:
        """Whether many steps lie ahead because of a fast decaying mode."""
        if (
            self._span < 250 * max(dynamics.band + 1, 4) * self._step
        ):  # an implicit step's cost grows with that
            return False
        return self._step * dynamics.fastest_decay(self.points[self.rows[0]]) > 0.7

    def _recover(self, dynamics: Dynamics) -> None:
        """After a failed step, fall back on the explicit solver; if that was it, drop the culprits."""
        if self._stiff:
            self._stiff = False
        elif not self._drop(self._undefined[self.rows]):
            points = self.points[self.rows]
            sizes = np.abs(points[:, : self._n])
            speeds = (np.abs(dynamics.values(points)) / (sizes + sizes.mean(axis=0) + _FLOOR)).max(axis=1)
            self._drop(~(speeds < speeds.max()))

    def _drop(self, lost: NDArray[np.bool_]) -> bool:
        if lost.any():
            self.rows = self.rows[~lost]
        return bool(lost.any())


def _dense(solver: Any, n: int, times: Vector) -> NDArray[np.float64]:
    values: Matrix = solver.dense_output()(times)
    return values.reshape(-1, n, len(times)).transpose(0, 2, 1)


def _undefined(rates: Matrix) -> NDArray[np.bool_]:
    return np.asarray(~np.isfinite(rates).all(axis=1))
