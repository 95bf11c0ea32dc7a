"""A curve that nearly solves the ODE during a step, and its derivative in the start. Nothing here is proved.

Both are polynomials in the time that satisfy their equations at the Chebyshev nodes, and Taylor polynomials
in the factors. A slow mode starts where the set is. A fast one starts wherever its highest coefficient
vanishes: on the smooth solution that all others soon join.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.chebyshev_models import ORDERS, Pairs
from reachlib.kernels.dense_polynomials import basis
from reachlib.simulation.validated.implicit.models import AT_START, SLOPES
from reachlib.simulation.validated.implicit.modes import Modes, modes_of
from reachlib.simulation.validated.implicit.rates import Rates

STAGES = 11  # a step then covers about a time scale at twelve digits
NEWTON_STEPS = 8  # a step that needs more is too long for its accuracy too
SETTLED = 1e-7  # of each coordinate; the error after the next correction is the square of this

VALUES = chebyshev.chebvander(chebyshev.chebpts1(STAGES), ORDERS - 1).T  # by order and node
_KEPT = slice(STAGES + 1)
_RATES = SLOPES @ VALUES
_HIGHEST = np.eye(ORDERS)[STAGES]


class Diverged(ArithmeticError):
    """Newton's method found no curve."""


class Linearized:
    """Solves y' - A y = residual at the nodes, for modes y. A has the axes node, row and column."""

    def __init__(self, slopes: np.ndarray, modes: Modes) -> None:
        n, every = len(modes.fast), np.arange(len(modes.fast))
        matrix = np.zeros((n, STAGES + 1, n, STAGES + 1))
        matrix[:, 1:] = -slopes.transpose(1, 0, 2)[..., None] * VALUES[_KEPT].T[:, None]
        matrix[every, 1:, every] += _RATES[_KEPT].T
        matrix[every, 0, every] = np.where(modes.fast[:, None], _HIGHEST, AT_START)[:, _KEPT]
        square = matrix.reshape(n * (STAGES + 1), -1)
        self._units = np.abs(square).max(axis=1)[:, None]
        self._factors = lapack.dgetrf(square / self._units)[:2]

    def solve(self, starts: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Coefficients by mode, case and order; for starts by mode and case, and residuals by node too."""
        n, count = starts.shape
        right = np.concatenate([starts[:, None], residuals.transpose(1, 0, 2)], axis=1)
        found = lapack.dgetrs(*self._factors, right.reshape(n * (STAGES + 1), count) / self._units)[0]
        result = np.zeros((n, count, ORDERS))
        result[..., _KEPT] = found.reshape(n, STAGES + 1, count).transpose(0, 2, 1)
        return result


class Collocation:
    """One step of the length h, from polynomials for the coordinates and the other variables."""

    def __init__(self, rates: Rates, start: Matrix, h: float, least: Vector) -> None:
        """No coordinate's scale is below `least`."""
        self.rates, self.start, self.h, n = rates, start, h, rates.size
        self.curve = np.zeros((len(start), 1, ORDERS))
        self.curve[:, 0, 0] = start[:, 0]
        settled, least = False, least + np.abs(start[:n, 1:]).sum(axis=1)
        for iteration in range(NEWTON_STEPS + 1):
            points = (self.curve[:, 0] @ VALUES).T
            slopes = rates.function.jacobians(points)[..., :n]
            self.scale = np.abs(self.curve[:n, 0]).sum(axis=1) + least
            if iteration == 0 or settled:
                self.modes = modes_of(h * rates.weights @ slopes.mean(axis=0), self.scale)
                self.weights = h * self.modes.rows @ rates.weights
            self.linearized = Linearized(self.weights @ slopes @ self.modes.columns, self.modes)
            change = self._correct(slice(1), rates.function.values(points)[..., None])
            if settled:
                return
            excess = (np.abs(change).sum(axis=(1, 2)) / (np.abs(self.curve[:n, 0]).sum(axis=1) + least)).max()
            if not np.isfinite(excess):
                break
            settled = excess < SETTLED
        raise Diverged

    def raise_to(self, factors: int, degree: int) -> slice:
        """Add the terms of the next degree, which depend linearly on those before. Returns their places."""
        monomials = basis(factors, degree)
        new = slice(*monomials.starts[-2:])
        self.curve = np.pad(self.curve, ((0, 0), (0, new.stop - new.start), (0, 0)))
        if new.stop <= self.start.shape[1]:
            self.curve[:, new, 0] = self.start[:, new]
        at_nodes = (self.curve @ VALUES).transpose(2, 0, 1)
        self._correct(new, self.rates.on_polynomials(at_nodes, monomials)[..., new])
        return new

    def pace_effect(self) -> Matrix:
        """The derivative of the center's curve in the step's length, as a share of that."""
        rates = (self.modes.rows @ self.curve[: self.rates.size, 0] @ _RATES).T
        modes = self.linearized.solve(np.zeros((self.rates.size, 1)), rates[..., None])
        return self.modes.columns @ modes[:, 0]

    def _correct(self, which: slice, values: np.ndarray) -> np.ndarray:
        """One step of Newton's method for some monomials, where the terms have these values at the nodes."""
        n, (rows, columns, fast, *_) = self.rates.size, self.modes
        curve = self.curve[:n, which]
        wanted = self.start[:n, which] if which.stop <= self.start.shape[1] else 0.0
        starts = np.where(fast[:, None], -rows @ curve[..., STAGES], rows @ (wanted - curve @ AT_START))
        residuals = self.weights @ values - rows @ (curve @ _RATES).transpose(2, 0, 1)
        change: np.ndarray = np.tensordot(columns, self.linearized.solve(starts, residuals), 1)
        curve += change
        return change

    def variations(self, slopes: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The modes' derivatives in the slow ones at the start, where `slopes` are the terms of A."""
        first, second, bounds, starts = pairs
        slow = np.eye(len(slopes))[:, ~self.modes.fast]
        n, count = slow.shape
        result = np.zeros((n, count, starts[-1], ORDERS))
        if not count:
            return result
        result[:, :, 0] = self.linearized.solve(slow, np.zeros((STAGES, n, count)))
        at_nodes = (slopes @ VALUES).transpose(2, 3, 0, 1)
        for low, high in zip(starts[1:-1], starts[2:], strict=True):
            these = slice(bounds[low], bounds[high])
            products = at_nodes[first[these]] @ (result[:, :, :high] @ VALUES).transpose(2, 3, 0, 1)[second[these]]
            forcing = np.add.reduceat(products, bounds[low:high] - bounds[low]).transpose(1, 2, 3, 0)
            found = self.linearized.solve(np.zeros((n, count * (high - low))), forcing.reshape(STAGES, n, -1))
            result[:, :, low:high] = found.reshape(n, count, -1, ORDERS)
        return result
