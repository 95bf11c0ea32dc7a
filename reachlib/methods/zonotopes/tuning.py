"""Tuning step and abstraction order [Wetzlinger et al. 2022, Sec. 5]. See docs/methods/zonotopes.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import Stop
from reachlib.core.method import next_time
from reachlib.kernels.generators import radius
from reachlib.kernels.linearized_step import Abstraction, Accuracy
from reachlib.kernels.tuning import best_shortening, fit_gain
from reachlib.methods.zonotopes.trial import Trials
from reachlib.model import DomainError, System

SHORTEST_HORIZON = 0.01  # of the system's time scale, unless a step fails
SHORTEST_STEP = 1e-7  # of the run; the run is given up if even that fails
NOISE = 1e-13  # an error below this share of the state is rounding
MOST_SHORTENING = 100  # the step is at least the horizon over this


def error_radius(step: Abstraction) -> float:
    """rad(R_abs). Monomials are exact, so they do not count."""
    return math.hypot(*radius(step.errors))


def attempt(trials: Trials, length: float, guess: Vector, accuracy: Accuracy) -> Abstraction:
    """A trial step whose guess of the error is never at the level of rounding.

    A linear equation's error is rounding alone. Whether that exceeded its guess would decide how many rounds
    the error loop takes. That moves the other equations' bounds, and with them every later step.
    """
    n, raised = trials.system.size, guess.copy()
    raised[:n] = np.fmax(guess[:n], equation_noise(trials))
    return trials.attempt(length, raised, accuracy)


def equation_noise(trials: Trials) -> Vector:
    """The error in each equation's value that rounding alone explains."""
    n, affine = trials.system.size, trials.at_center
    terms = np.abs(affine.slope[:, :n]) @ (np.abs(trials.center) + radius(trials.generators))
    noise: Vector = NOISE * (terms + np.abs(affine.offset[:n]))
    return noise


def gain_order(trials: Trials) -> int:
    """The q of Definition 6, at most 2, from which coordinates have zero width.

    A quadratic term is of order Δt in each of its variables that has no width at the start. The matrix
    exponential only passes an error on at a higher order, so the lowest order over the terms decides.
    """
    system = trials.system
    tape = system.function.tape(2)
    wide = np.concatenate([trials.generators.any(axis=1), system.input_radius > 0])
    flat = ~np.append(wide, np.abs(trials.at_center.lift[:, : wide.size]) @ wide > 0)
    hessian = tape.entries[tape.levels[2, 0] :]
    return int(flat[hessian[:, 2:4]].sum(axis=1).min(initial=2))


class OrderTuner:
    """Chooses the abstraction order κ: the cheaper one while it is nearly as tight (Sec. 5.2)."""

    def __init__(self, accuracy: Accuracy, zeta_k: float | None) -> None:
        self.accuracy, self.zeta_k = accuracy, zeta_k
        self.compared_at = math.nan

    def update(self, trials: Trials, length: float, step: Abstraction) -> None:
        """Compare both orders, if the error per unit of time has changed since they were last compared."""
        rate = self.error_size(step) / length
        if self.zeta_k is None or abs(rate - self.compared_at) <= (1 - self.zeta_k) * self.compared_at:
            return
        self.compared_at = rate
        order = self.accuracy.remainder_order
        try:
            other = attempt(trials, length, step.error, self.accuracy._replace(remainder_order=5 - order))
        except (Stop, DomainError):
            return
        rough, fine = (step, other) if order == 2 else (other, step)
        self.accuracy = self.accuracy._replace(
            remainder_order=2 if self._suffices(rough, fine, self.zeta_k) else 3
        )

    def error_size(self, step: Abstraction) -> float:
        return error_radius(step)

    def _suffices(self, rough: Abstraction, fine: Abstraction, share: float) -> bool:
        """Equation 48."""
        return bool((radius(fine.errors) >= share * radius(rough.errors)).all())

    @property
    def stats(self) -> dict[str, float]:
        return {"abstraction_order": self.accuracy.remainder_order - 1}


@dataclass
class SampledTiming:
    """Discrete time: the model fixes the step."""

    orders: OrderTuner

    def choose(self, trials: Trials, now: float, until: float) -> tuple[float, Abstraction, dict[str, float]]:
        stats, step = (
            self.orders.stats,
            trials.attempt(1.0, np.zeros(trials.system.size), self.orders.accuracy),
        )
        self.orders.update(trials, 1.0, step)
        return until, step, stats


class AdaptiveTiming:
    """Algorithm 2: a pass over a finite horizon, then one over the step that minimizes the predicted size."""

    def __init__(
        self,
        system: System,
        orders: OrderTuner,
        zeta_h: Mapping[int, float],
        zeta_delta: float,
        growth: float,
    ) -> None:
        self.orders, self.zeta_h, self.delta, self.growth = orders, zeta_h, zeta_delta, growth
        self.duration = abs(system.problem.horizon - system.problem.start_time)
        self.horizon = math.nan
        self.gain, self.last_step = zeta_delta, 0.0
        self.gain_order, self.wide = 0, -1
        self.guesses = [np.zeros(len(system.function.outputs))] * 2  # of the two passes

    def choose(self, trials: Trials, now: float, until: float) -> tuple[float, Abstraction, dict[str, float]]:
        slope = trials.at_center.slope[:, : trials.system.size]
        rate = float(np.abs(np.linalg.eigvals(slope)).max()) if np.isfinite(slope).all() else 0.0
        scale = 1 / max(rate, 10 / self.duration)
        self._update_horizon(trials, scale)
        while True:
            try:
                t_end, step = self._two_passes(trials, now, until, float(np.trace(slope)), scale)
                break
            except (Stop, DomainError):
                self.horizon = min(self.horizon, abs(until - now)) / 2
                self.guesses = [0 * self.guesses[0]] * 2
                if self.horizon < SHORTEST_STEP * self.duration:
                    raise
        self.last_step = abs(t_end - now)
        stats = self.orders.stats | {
            "finite_horizon": self.horizon,
            "gain": self.gain,
            "gain_order": self.gain_order,
        }
        self.orders.update(trials, self.last_step, step)
        return t_end, step, stats

    def _update_horizon(self, trials: Trials, scale: float) -> None:
        wide = np.count_nonzero(trials.generators.any(axis=1))
        if wide != self.wide:
            self.wide, self.gain_order = int(wide), gain_order(trials)
        wanted = self.zeta_h[self.gain_order]
        if not math.isnan(self.horizon):
            self.horizon = self._next_horizon(wanted, scale)
            return
        self.horizon, shortest = min(scale, self.duration / 100), SHORTEST_HORIZON * scale  # Equation 60
        while self._measured_gain(trials, self.horizon) < wanted and self.horizon > shortest:
            self.horizon *= self.delta

    def _next_horizon(self, wanted: float, scale: float) -> float:
        """Line 1 of Algorithm 2, kept away from its pole and within the system's time scale."""
        limit, shortest = self.delta ** (self.gain_order + 1), SHORTEST_HORIZON * scale
        change = min(max((limit - wanted) / max(limit - self.gain, 1e-9), 0.5), 1.5)
        return min(max(self.horizon * change, min(shortest, 1.5 * self.horizon)), scale)

    def _near_the_end(self, count: int, left: float, scale: float) -> int:
        """How often to shorten a horizon that is all the time `left`. Steps must not creep up on the end."""
        return min(count, max(0, math.floor(math.log(self.last_step / left) / math.log(self.delta))))

    def _pass(self, trials: Trials, length: float, guess: Vector) -> Abstraction:
        return attempt(trials, length, guess, self.orders.accuracy)

    def _gain(self, trials: Trials, length: float, longer: Abstraction, shorter: Abstraction) -> float:
        """The ratio of the errors' norms. Unlike Definition 5, no negligible coordinate can decide it."""
        return error_radius(shorter) / error_radius(longer) if longer.errors.any() else self.delta

    def _is_rounding(self, trials: Trials, length: float, step: Abstraction) -> bool:
        noise = NOISE * (np.abs(trials.center) + radius(trials.generators))
        return bool((radius(step.errors) <= noise).all())

    def _measured_gain(self, trials: Trials, length: float, longer: Abstraction | None = None) -> float:
        """The gain, from a pass that is shorter by ζ_δ."""
        try:
            longer = longer or self._pass(trials, length, self.guesses[0])
            shorter = self._pass(trials, self.delta * length, self.delta * longer.error)
        except (Stop, DomainError):
            return 0.0
        self.gain = self._gain(trials, length, longer, shorter)
        return self.gain

    def _two_passes(
        self, trials: Trials, now: float, until: float, trace: float, scale: float
    ) -> tuple[float, Abstraction]:
        t_end = next_time(now, until, self.horizon)
        horizon = abs(t_end - now)
        first = self._pass(trials, horizon, self.guesses[0])
        self.guesses[0] = first.error
        error, size = self.orders.error_size(first), math.hypot(*radius(trials.generators))
        n, inputs = first.driven.shape[0], trials.system.input_radius.size
        # A set that is still nearly a point has nothing that reduction could spoil; it gets a nominal size.
        size = max(size, 1e-4 * scale * math.hypot(*trials.at_center.offset[:n]))
        wobble = math.hypot(*radius(first.driven[:, inputs:].copy()))
        most = int(math.log(MOST_SHORTENING) / -math.log(self.delta))
        count = best_shortening(
            size, error, wobble, horizon * trace, self.growth, self.gain, self.delta, most
        )
        if self._is_rounding(trials, horizon, first):  # only the tube's bend asks for short steps
            error, self.gain = 0.0, self.delta
            count = max(
                count * (wobble > 0), math.ceil(math.log(0.1 * scale / horizon) / math.log(self.delta))
            )
        if t_end == until and self.last_step:
            count = self._near_the_end(count, horizon, scale)
        if count == 0:
            if error:
                self._measured_gain(trials, horizon, first)
            return t_end, first
        t_end = next_time(now, until, horizon * self.delta**count)
        second = self._pass(trials, abs(t_end - now), self.guesses[1])
        self.guesses[1] = second.error
        limit = self.delta ** (self.gain_order + 1)
        self.gain = (
            fit_gain(self.orders.error_size(second) / error, count, limit, self.delta)
            if error
            else self.delta
        )
        return t_end, second
