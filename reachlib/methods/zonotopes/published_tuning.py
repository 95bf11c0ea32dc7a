"""The tuning of [Wetzlinger et al. 2022] as published, where `tuning.py` departs from it."""

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.linearized_step import Abstraction
from reachlib.methods.zonotopes.trial import Trials
from reachlib.methods.zonotopes.tuning import (
    MOST_SHORTENING,
    SHORTEST_HORIZON,
    AdaptiveTiming,
    OrderTuner,
    attempt,
    equation_noise,
)

LONGEST_HORIZON = 100  # of the system's time scale; line 1 of Algorithm 2 has a pole at the gain ζ_δ


def linear_terms(a: Matrix, length: float, tolerance: float, most: int) -> int:
    """η_lin of Equation 45: the first term that adds less than `tolerance` to the curvature's matrix."""
    term, widths, norm = a * length, np.zeros_like(a), 0.0
    for p in range(2, most):
        term = term @ a * (length / p)
        widths += (p ** (-1 / (p - 1)) - p ** (-p / (p - 1))) * np.abs(term)
        before, norm = norm, float(np.linalg.norm(widths))
        if not norm - before > tolerance * norm:
            return p
    return most


def error_terms(a: Matrix, length: float, error: Vector, tolerance: float, most: int) -> int:
    """η_abs of Equation 46: likewise for the widest coordinate of the effect of errors within ±`error`."""
    term = a * (length / 2)
    widths = error + np.abs(term) @ error
    row = widths.argmax()
    width = widths[row]
    for p in range(2, most):
        term = term @ a * (length / (p + 1))
        added = np.abs(term[row]) @ error
        width += added
        if not added > tolerance * width:
            return p
    return most


class PublishedOrders(OrderTuner):
    """Compares the abstraction orders by the norms of their errors, as the authors' toolbox does."""

    def error_size(self, step: Abstraction) -> float:
        return math.hypot(*step.error_widths)

    def _suffices(self, rough: Abstraction, fine: Abstraction, share: float) -> bool:
        return self.error_size(fine) >= share * self.error_size(rough)


class PublishedTiming(AdaptiveTiming):
    """Definition 5's gain, of errors without the allowance for rounding, and line 1 of Algorithm 2 itself."""

    def _next_horizon(self, wanted: float, scale: float) -> float:
        """A set that has just left a point keeps a point's low gain, so the horizon needs a floor."""
        change = (self.delta - wanted) / max(self.delta - self.gain, 1e-9)
        return min(max(self.horizon * change, SHORTEST_HORIZON * scale), LONGEST_HORIZON * scale)

    def _near_the_end(self, count: int, left: float, scale: float) -> int:
        """A horizon may span most of the run, so Equation 59 decides until only one step is left."""
        shortest_step = SHORTEST_HORIZON * scale / MOST_SHORTENING
        return 0 if left <= max(self.last_step, shortest_step) else count

    def _pass(self, trials: Trials, length: float, guess: Vector) -> Abstraction:
        accuracy, n = self.orders.accuracy, trials.system.size
        a, most = trials.at_center.slope[:, :n], accuracy.taylor_terms
        accuracy = accuracy._replace(
            taylor_terms=linear_terms(a, length, accuracy.linear_tolerance, most),
            error_terms=error_terms(a, length, guess[:n], accuracy.error_tolerance, most),
            linear_tolerance=0.0,
            error_tolerance=0.0,
        )
        return attempt(trials, length, guess, accuracy)

    def _gain(self, trials: Trials, length: float, longer: Abstraction, shorter: Abstraction) -> float:
        erring = longer.error_widths > length * equation_noise(trials)
        ratios = shorter.error_widths[erring] / longer.error_widths[erring]
        return float(ratios.max()) if erring.any() else self.delta

    def _is_rounding(self, trials: Trials, length: float, step: Abstraction) -> bool:
        return bool((step.error_widths <= length * equation_noise(trials)).all())
