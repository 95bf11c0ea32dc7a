"""One solution in discrete time, proved sample by sample."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.generators import radius
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.kernels.step_sets import carry
from reachlib.model import DomainError, Function
from reachlib.sets.reduction.rigorous import cascade


class ValidatedOrbit:
    """The images of a small box under a map.

    Boxes alone would double every few samples of a rotation. So the errors are carried by the Jacobian, by
    the mean-value theorem, and the box is the better of the two.
    """

    def __init__(self, function: Function, lower: Vector, upper: Vector) -> None:
        self._function = function
        self._restart(lower, upper)

    def _restart(self, lower: Vector, upper: Vector) -> None:
        self.box = lower, upper
        self._center, half = _centered(lower, upper)
        self._errors, self._levels = np.diag(half), tuple[int, ...]()

    def advance(self, inputs: Vector) -> None:
        """Go to the next sample. Raises DomainError if the map may be undefined."""
        n, function, point = len(self._center), self._function, np.append(self._center, inputs)
        plain = function.bounds(*(np.append(side, inputs) for side in self.box))
        lower, upper = np.minimum(self.box[0], self._center), np.maximum(self.box[1], self._center)
        try:
            slopes = function.jacobian_bounds(np.append(lower, inputs), np.append(upper, inputs))
        except DomainError:
            self._restart(*plain)
            return
        slope, doubt = _centered(slopes[0][:, :n], slopes[1][:, :n])
        self._center, rounding = _centered(*function.bounds(point, point))
        added = (rounding + doubt @ radius(self._errors)) * SLACK
        errors = carry(np.ascontiguousarray(slope), self._errors, np.zeros((n, 0)), added)
        if not np.abs(errors).max() < 1e100:
            self._restart(*plain)
            return
        self._errors, self._levels = cascade(errors, self._levels)
        reach = radius(self._errors) * SLACK
        self.box = (
            np.maximum(plain[0], np.nextafter(self._center - reach, -np.inf)),
            np.minimum(plain[1], np.nextafter(self._center + reach, np.inf)),
        )


def _centered(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    middle = np.clip(lower / 2 + upper / 2, lower, upper)
    return middle, np.maximum(upper - middle, middle - lower) * (1 + 2 * EPS)
