"""A curve that nearly solves the ODE during a step, and its derivative in the start. Nothing here is proved.

Both are polynomials in the time that satisfy their equations at the Chebyshev nodes, and Taylor polynomials
in the factors. A slow mode starts where the set is. A fast one starts wherever its highest coefficient
vanishes: on the smooth solution that all others soon join.
"""

import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.chebyshev_models import ORDERS, Pairs
from reachlib.kernels.dense_polynomials import basis
from reachlib.simulation.validated.implicit.models import AT_START, SLOPES, along_first, extended
from reachlib.simulation.validated.implicit.modes import Modes, modes_of
from reachlib.simulation.validated.implicit.rates import Rates

STAGES = 11  # a step then covers about a time scale at twelve digits
NEWTON_STEPS = 8  # a step that needs more is too long for its accuracy too
SETTLED = 1e-6  # of each coordinate; the error after the next correction is the square of this
SMALLEST = 1e-12  # of the largest coordinate: one that grows out of 0 is not followed to a share of itself
TRUSTED = 0.1  # of the first term of a guess: if the last is larger, a constant does better

VALUES = chebyshev.chebvander(chebyshev.chebpts1(STAGES), ORDERS - 1).T  # by order and node
_KEPT = slice(STAGES + 1)
_RATES = SLOPES @ VALUES
_POWERS = np.arange(1, 5)  # of the time, in a guess
_POWER_CURVES = np.array(
    [np.pad(chebyshev.chebpow([0.5, 0.5], k), (0, ORDERS - 1 - int(k))) for k in _POWERS]
)
_END_SERIES = np.array([np.linalg.matrix_power(SLOPES, k).sum(axis=1) / math.factorial(k) for k in _POWERS]).T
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
    """One step of the length h, from polynomials for the coordinates and the other variables.

    Attributes:
        curve: By variable, monomial and order. It starts with the center's, of degree 0.
        scale: The size of each coordinate, which is at least `least`.
    """

    def __init__(self, rates: Rates, start: Matrix, h: float, least: Vector, trend: Matrix | None) -> None:
        """`trend` is that of the step before."""
        self.rates, self.start, self.h, n = rates, start, h, rates.size
        self.curve = np.zeros((len(start), 1, ORDERS))
        self.curve[:, 0, 0] = start[:, 0]
        self._least = least + np.abs(start[:n, 1:]).sum(axis=1)
        if trend is not None:
            terms = trend * h**_POWERS
            first, *_, last = (np.abs(terms) / self.scale[:, None]).max(axis=0)
            self.curve[:n, 0] += terms @ _POWER_CURVES * (last < TRUSTED * min(first, 1.0))
        settled = False
        for iteration in range(NEWTON_STEPS + 1):
            points = (self.curve[:, 0] @ VALUES).T
            slopes = rates.function.jacobians(points)[..., :n]
            if iteration == 0 or settled:
                self.modes = modes_of(h * rates.weights @ slopes.mean(axis=0), self.scale)
                self.weights = h * self.modes.rows @ rates.weights
            self.linearized = Linearized(self.weights @ slopes @ self.modes.columns, self.modes)
            change = self._correct(slice(1), rates.function.values(points)[..., None])
            if settled:
                return
            excess = (np.abs(change).sum(axis=(1, 2)) / self.scale).max()
            if not np.isfinite(excess):
                break
            settled = excess < SETTLED
        raise Diverged

    @property
    def scale(self) -> Vector:
        sizes = np.abs(self.curve[: self.rates.size, 0]).sum(axis=1) + self._least
        return np.asarray(sizes + SMALLEST * sizes.max())

    def trend(self) -> Matrix:
        """The first Taylor coefficients in time at the center's end, from which the next step guesses."""
        return np.asarray(self.curve[: self.rates.size, 0] @ _END_SERIES / self.h**_POWERS)

    def raise_to(self, factors: int, degree: int) -> slice:
        """Add the terms of the next degree, which depend linearly on those before. Returns their places."""
        monomials = basis(factors, degree)
        new = slice(*monomials.starts[-2:])
        self.curve = extended(self.curve, new.stop)
        if new.stop <= self.start.shape[1]:
            self.curve[:, new, 0] = self.start[:, new]
        at_nodes = (self.curve @ VALUES).transpose(2, 0, 1)
        self._correct(new, self.rates.on_polynomials(at_nodes, monomials)[..., new])
        return new

    def coupled(self) -> np.ndarray:
        """Which coordinates both depend on some and act on some, in the middle of the center's curve."""
        slopes = self.rates.function.jacobian(self.curve[:, 0] @ VALUES[:, STAGES // 2])
        links = self.rates.weights @ slopes[:, : self.rates.size] != 0
        return np.asarray(links.any(axis=0) & links.any(axis=1))

    def pace_effect(self) -> Matrix:
        """The derivative of the center's curve in the step's length, as a share of that."""
        rates = (self.modes.rows @ self.curve[: self.rates.size, 0] @ _RATES).T
        modes = self.linearized.solve(np.zeros((self.rates.size, 1)), rates[..., None])
        return along_first(self.modes.columns, modes[:, 0])

    def _correct(self, which: slice, values: np.ndarray) -> np.ndarray:
        """One step of Newton's method for some monomials, where the terms have these values at the nodes."""
        n, (rows, columns, fast, *_) = self.rates.size, self.modes
        curve = self.curve[:n, which]
        wanted = self.start[:n, which] if which.stop <= self.start.shape[1] else 0.0
        starts = np.where(fast[:, None], -rows @ curve[..., STAGES], rows @ (wanted - curve @ AT_START))
        residuals = self.weights @ values - rows @ (curve @ _RATES).transpose(2, 0, 1)
        change = along_first(columns, self.linearized.solve(starts, residuals))
        curve += change
        return change

    def variations(self, slopes: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The modes' derivatives in the slow ones at the start, where `slopes` are the terms of A.

        If A has one more column, that is for the pace, which gets the last row and column here too.
        """
        first, second, bounds, starts = pairs
        n, paced = len(slopes), int(self.rates.paced)
        slow = np.eye(n + paced)[:, np.append(~self.modes.fast, [True] * paced).astype(bool)]
        count = slow.shape[1]
        result = np.zeros((n + paced, count, starts[-1], ORDERS))
        if not count:
            return result
        result[n:, :, 0, 0] = slow[n:]
        at_nodes = (slopes @ VALUES).transpose(2, 3, 0, 1)
        result[:n, :, 0] = self.linearized.solve(slow[:n], at_nodes[0, ..., n:] @ slow[n:])
        for low, high in itertools.pairwise(starts[1:]):
            these = slice(bounds[low], bounds[high])
            products = (
                at_nodes[first[these]] @ (result[:, :, :high] @ VALUES).transpose(2, 3, 0, 1)[second[these]]
            )
            forcing = np.add.reduceat(products, bounds[low:high] - bounds[low]).transpose(1, 2, 3, 0)
            found = self.linearized.solve(np.zeros((n, count * (high - low))), forcing.reshape(STAGES, n, -1))
            result[:n, :, low:high] = found.reshape(n, count, -1, ORDERS)
        return result
