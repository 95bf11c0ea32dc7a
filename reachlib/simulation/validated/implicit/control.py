"""Chooses the length and the degrees of implicit steps. No choice can affect soundness."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.chebyshev_models import DEGREE, ROUNDING, TIME
from reachlib.kernels.frames import joined
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.model import DomainError
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.validated.implicit.clocks import Clocks, Pacer
from reachlib.simulation.validated.implicit.collocation import STAGES, Collocation, Diverged
from reachlib.simulation.validated.implicit.majorant import Uncontained
from reachlib.simulation.validated.implicit.models import AT_END, SLOPES, extended, pairs_of, upper, value_of
from reachlib.simulation.validated.implicit.proof import (
    DEGREE_STRAIN,
    INPUTS,
    TIME_STRAIN,
    Linear,
    Proof,
    linearize,
    prove,
)
from reachlib.simulation.validated.implicit.rates import Rates

STEPS = 100  # among which the accuracy is shared; their lengths differ too much to go by
RESOLUTION = 1e-13  # of a coordinate: about what rounding adds in a step
FADED = 1e-4  # of its greatest size: a coordinate that dies out is not followed to a share of itself
LEAST_SCALE = 1e-50  # of any coordinate, so that the ratios of scales stay far from overflow
MOST_GROWTH = 3.0  # the comparison system may grow a step's errors by e to this power
MOST_SURPLUS = 0.05  # and the inputs' effect by this much more than the flow does
MOST_STRAIN = 0.02  # of the old errors, in a step
SHORTEST_STEP = 1e-13  # of the time that has passed
MOST_TRIES = 60
STRIDE = 4.0  # the most by which one length differs from the next that is tried


class State(NamedTuple):
    """The set p(a) + F(a)·b, with what it has learned on its way.

    Attributes:
        length: Of the next step to try.
        largest: Each coordinate's greatest size so far.
        clocks: None while all trajectories are at one time.
        trend: See `Collocation`.
        fitting: The length that would have suited the last step; 0 if that is not known.
    """

    polynomial: Matrix
    frame: np.ndarray
    degree: int
    frame_degree: int
    length: float
    largest: Vector
    clocks: Clocks | None = None
    trend: Matrix | None = None
    fitting: float = 0.0


class Stride(NamedTuple):
    """A proved step.

    Attributes:
        curve: With the generators `during`, the set in the step, by coordinate, monomial and order.
        rate: That of the fastest mode that decays.
        excess: The error that the degree caused, over the one allowed.
        slowest: A lower bound on the pace.
        cramped: Whether its proof limits its length, and not its accuracy.
    """

    t_end: float
    curve: np.ndarray
    during: Matrix
    after: State
    rate: float
    excess: float
    slowest: float
    cramped: bool = False


class NoStep(ArithmeticError):
    """No step that is long enough can be proved. `cramped` is as in `Stride`."""

    def __init__(self, cramped: bool = False) -> None:
        super().__init__()
        self.cramped = cramped


class Rough(Exception):
    """The highest degree cannot follow the set. Has the step's curve, and the error allowed in each state."""

    def __init__(self, curve: np.ndarray, allowed: Vector) -> None:
        super().__init__()
        self.curve, self.allowed = curve, allowed


class _TooLong(Exception):
    def __init__(self, share: float, cramped: bool) -> None:
        super().__init__()
        self.cramped = cramped
        self.share = share if share > 1 / STRIDE else 1 / STRIDE


class _Excess(NamedTuple):
    """Errors over the allowed: those that call for a shorter step, a higher degree, and a higher frame."""

    late: float
    rough: float
    strained: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Control:
    """Takes implicit steps for sets with a number of factors.

    Attributes:
        centers: With `radii`, the box of the inputs.
        began: The time at which the run started.
        accuracy: The share of the set's width that the errors of all steps may add up to.
        resolution: The share of a coordinate that one step may add besides.
        highest: The degree of the polynomial, at most.
        highest_frame: That of the frame.
        split_above: Rough is raised where the highest degree leaves so many times the error allowed.
        rejoining: With paced `rates`, whether to bring the clocks together.
    """

    rates: Rates
    centers: Vector
    radii: Vector
    began: float
    factors: int = 0
    accuracy: float = 0.0
    resolution: float = RESOLUTION
    highest: int = 0
    highest_frame: int = 0
    split_above: float = math.inf
    rejoining: bool = False

    def step(self, state: State, now: float, until: float, shortest: float = 0.0) -> Stride:
        """One step toward `until`, that reaches it or is at least `shortest` long."""
        shortest = max(shortest, SHORTEST_STEP * abs(now - self.began), 16 * EPS * abs(now), NOTHING)
        length, cramped = state.length, False
        for _ in range(MOST_TRIES):
            checkpoint()
            arrives = abs(until - now) <= 1.1 * length
            if length < shortest and not arrives:
                break
            t_end = until if arrives else now + math.copysign(length, until - now)
            try:
                with np.errstate(all="ignore"):
                    stride = self._trial(state, t_end, abs(t_end - now))
            except _TooLong as verdict:
                length, cramped = abs(t_end - now) * verdict.share, verdict.cramped
            except (Diverged, Uncontained, np.linalg.LinAlgError, DomainError) as error:
                length, cramped = abs(t_end - now) / STRIDE, not isinstance(error, Diverged)
            else:
                after = _paced_on(state, stride.after, length, arrives)
                return stride._replace(after=after, cramped=cramped or stride.cramped)
        raise NoStep(cramped)

    def _trial(self, state: State, t_end: float, h: float) -> Stride:
        n, size = state.polynomial.shape
        others = extended(np.append(self.centers, [1.0] * self.rates.paced)[:, None], size)
        least = FADED * state.largest + LEAST_SCALE
        step = Collocation(self.rates, np.vstack([state.polynomial, others]), h, least, state.trend)
        pacer = Pacer(step, state.clocks, self.rejoining) if state.clocks else None
        degree, frame_degree, wanted = 0, state.frame_degree, state.degree
        while True:
            for each in range(degree + 1, wanted + 1):
                new = step.raise_to(self.factors, each)
                if pacer:
                    pacer.adjust(new)
            degree, allowed = wanted, self._allowed(step, state)
            if pacer and self.rejoining and pacer.share < 1:
                raise NoStep
            linear = linearize(step, self.radii, pairs_of(self.factors, frame_degree))
            room = self._check_growth(step, linear)
            proof = prove(step, linear, state.frame, pairs_of(self.factors, degree), pacer)
            excess = _excess(proof, linear, allowed)
            share = 0.85 * max(excess.late, 1e-9) ** (-1 / STAGES)
            if not excess.late <= 2:
                raise _TooLong(min(share, room), cramped=False)
            if excess.rough > 1 and degree < self.highest:
                wanted += 1
            elif excess.strained > 1 and frame_degree < min(self.highest_frame, degree):
                frame_degree += 1
            else:
                break
        if excess.rough > self.split_above:
            raise Rough(step.curve[:n], allowed)
        if (
            np.abs(step.curve[:n, :, STAGES - 1 :]).sum(axis=(1, 2)) < EPS * step.scale
        ).all() and excess.late < 0.2:
            share = max(share, STRIDE - 1)  # the error in time is hidden by rounding
        state = state._replace(degree=degree, frame_degree=frame_degree, length=h * min(share, room, STRIDE))
        clocks, slowest = pacer.after(proof.nudge) if pacer else (None, 1.0)
        state = self._at_end(state._replace(clocks=clocks), step, proof, allowed * (excess.rough < 0.1))
        if not (slowest > 0 and np.isfinite(state.frame).all() and np.isfinite(proof.during).all()):
            raise Uncontained
        rate, cramped = step.modes.stiffness / h, room < min(share, 2.0)
        return Stride(t_end, step.curve[:n], proof.during, state, rate, excess.rough, slowest, cramped)

    def _at_end(self, state: State, step: Collocation, proof: Proof, allowed: Vector) -> State:
        """The set at the end of a step; without its top degree, if that is well within `allowed`."""
        n, degree = self.rates.size, state.degree
        polynomial, box = value_of(step.curve[:n], AT_END)
        top = pairs_of(self.factors, degree).starts[-2]
        spare = np.abs(polynomial[:, top:]).sum(axis=1)
        if degree > 1 and (spare < allowed / 10).all():
            polynomial, box, degree = polynomial[:, :top].copy(), box + spare, degree - 1
        generators = max(4 * n, min((40 if self.radii.any() else 12) * n, 200), 40)
        frame = joined(proof.frame, proof.fresh, upper(box + proof.box), generators)
        largest = np.maximum(state.largest, np.abs(polynomial).sum(axis=1))
        return state._replace(
            polynomial=polynomial, frame=frame, degree=degree, largest=largest, trend=step.trend()
        )

    def _allowed(self, step: Collocation, state: State) -> Vector:
        """The error that a step may add to each coordinate."""
        curve = step.curve[: self.rates.size]
        sizes = np.abs(curve).sum(axis=2)
        at_end = np.abs(curve[:, 1:] @ AT_END).sum(axis=1)
        width = np.maximum(at_end, sizes[:, 1:].sum(axis=1) / 10)  # it may pass through 0
        if state.clocks:  # the width that the clocks hide
            speed = np.abs(curve[:, 0] @ SLOPES).sum(axis=1) / step.h
            width += np.minimum(speed * state.clocks.spread, sizes[:, 0]) / 100
        return np.asarray(self.accuracy / STEPS * width + self.resolution * step.scale)

    def _check_growth(self, step: Collocation, linear: Linear) -> float:
        """The share of the step's length at which the comparison system would grow as much as it may."""
        growth = linear.majorant.growth
        excess = max(growth / MOST_GROWTH, (growth - step.modes.growth) / MOST_SURPLUS * self.radii.any())
        share = 0.85 / math.sqrt(max(excess, 1e-9))
        if excess > 1.5:
            raise _TooLong(share, cramped=True)
        return share


def _paced_on(before: State, after: State, tried: float, arrives: bool) -> State:
    """With the length to try next. A fall in the fitting length is expected to go on [Gustafsson 1994]."""
    if arrives:  # a step that was cut short says little of the next
        return after._replace(length=max(after.length, tried), fitting=0.0)
    length = min(after.length, tried) if tried < before.length else after.length
    trend = min(max(after.length / before.fitting, 0.5), 1.0) if before.fitting else 1.0
    return after._replace(length=length * trend, fitting=after.length)


def _excess(proof: Proof, linear: Linear, allowed: Vector) -> _Excess:
    to_states = linear.columns.size
    ends, peaks = to_states @ proof.ends, to_states @ proof.peaks
    floor = ends[:, ROUNDING] + 1e-3 * ends[:, INPUTS]  # what no refinement would show beside
    strain = MOST_STRAIN * (to_states @ proof.old + allowed + floor)
    # Accuracy in time is cheap, so it gets a tenth. Within the step, errors are not carried on.
    at_end, within = ends[:, TIME] / (allowed / 10 + floor), peaks[:, TIME] / (100 * (allowed + floor))
    return _Excess(
        late=float(np.max([at_end, within, ends[:, TIME_STRAIN] / strain])),
        rough=float((ends[:, DEGREE] / (allowed + floor)).max()),
        strained=float((ends[:, DEGREE_STRAIN] / strain).max()),
    )
