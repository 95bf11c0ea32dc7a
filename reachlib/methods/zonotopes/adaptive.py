"""Linearization and polynomialization that tune themselves [Wetzlinger et al. 2022, Algorithm 2]."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from reachlib.core.method import Stepper
from reachlib.core.options import option
from reachlib.driver.loop import HybridMethod
from reachlib.errors import InputError
from reachlib.kernels.linearized_step import Accuracy
from reachlib.methods.zonotopes.fixed import restructured
from reachlib.methods.zonotopes.stepper import AbstractionStepper, Timing
from reachlib.methods.zonotopes.tuning import AdaptiveTiming, OrderTuner, SampledTiming
from reachlib.model import System
from reachlib.sets import PolyZonotope, Set, Zonotope
from reachlib.sets.operations import as_polynomial

MOST_TERMS = 50
FOLDED = 0.05  # times sqrt(zeta_z): the share of the generators that the quadratic map takes as a box
MOST_ORDER = 100  # bounds time and memory, whatever the tolerance asks for


@dataclass(frozen=True, slots=True, kw_only=True)
class _AdaptiveMethod(HybridMethod):
    """What the two methods share.

    Attributes:
        zeta_t_lin: The states' series ends with the first term that adds less than this share.
        zeta_t_abs: Likewise for the series of the abstraction error.
        zeta_z: One reduction may move the set by this share of its box's diagonal.
        zeta_h0: The finite horizon is as long as keeps the gain above this, where the gain order is 0.
        zeta_h1: Likewise where it is 1.
        zeta_h2: Likewise where it is 2.
        zeta_delta: The ratio between candidate steps.
        bound: The bound on the Hausdorff distance that reduction uses.
    """

    zeta_t_lin: float = option(0.0005, least=0, most=1)
    zeta_t_abs: float = option(0.005, least=0, most=1)
    zeta_z: float = option(0.0005, above=0, most=0.5)
    zeta_h0: float = option(0.85, above=0)
    zeta_h1: float = option(0.76, above=0)
    zeta_h2: float = option(0.68, above=0)
    zeta_delta: float = option(0.9, least=0.1, most=0.99)
    bound: Literal["max", "rad", "cut", "rad,cut"] = "max"

    def __post_init__(self) -> None:
        HybridMethod.__post_init__(self)
        for order, wanted in self._thresholds().items():
            if wanted >= self.zeta_delta ** (order + 1):
                raise InputError(
                    f"the option 'zeta_h{order}' of '{self.name}' must be below the limit gain, "
                    f"zeta_delta^{order + 1} = {self.zeta_delta ** (order + 1):.4g}; got {wanted:g}."
                )

    def _thresholds(self) -> dict[int, float]:
        return {0: self.zeta_h0, 1: self.zeta_h1, 2: self.zeta_h2}

    def _timing(self, system: System, pairs_per_state: int, zeta_k: float | None, growth: float) -> Timing:
        columns = max(250, 3 * system.size) + 2 * len(system.input_radius)
        pairs = min(pairs_per_state * system.size, max(2000, 4 * system.size))
        fold = FOLDED * math.sqrt(self.zeta_z)
        orders = OrderTuner(
            Accuracy(3, MOST_TERMS, self.zeta_t_lin, self.zeta_t_abs, 0.1, columns, fold, pairs), zeta_k
        )
        if system.discrete:
            return SampledTiming(orders)
        return AdaptiveTiming(system, orders, self._thresholds(), self.zeta_delta, growth * self.zeta_z)


@dataclass(frozen=True, slots=True, kw_only=True)
class AdaptiveLinearization(_AdaptiveMethod):
    """Linearization that chooses its steps, orders and reductions [Wetzlinger et al. 2022].

    Attributes:
        zeta_k: The cheaper remainder is used while the dearer one's error is above this share of its own.
    """

    name: ClassVar[str] = "adaptive-linearization"
    takes: ClassVar[frozenset[str]] = frozenset(
        {"inputs", "parameters", "algebraic", "discrete", "timed", "hybrid"}
    )

    zeta_k: float = option(0.9, least=0, most=1)

    def stepper(self, system: System, start: Set) -> Stepper:
        timing = self._timing(system, 10, self.zeta_k, 1.0)
        return AbstractionStepper(system, start.enclosing_zonotope(), timing, self._tidy)

    def _tidy(self, end: Zonotope) -> Zonotope:
        return end.reduce_within(self.zeta_z, self.bound).reduce(MOST_ORDER)


@dataclass(frozen=True, slots=True, kw_only=True)
class AdaptivePolynomialization(_AdaptiveMethod):
    """Polynomialization that chooses its steps, orders and reductions [Wetzlinger et al. 2022].

    Attributes:
        max_volume_ratio: Restructure when the independent generators' box, over the dependent ones', has
            a larger volume than this per dimension.
    """

    name: ClassVar[str] = "adaptive-polynomialization"
    takes: ClassVar[frozenset[str]] = AdaptiveLinearization.takes - {"algebraic"}

    zeta_z: float = option(0.0001, above=0, most=0.5)
    zeta_h0: float = option(0.8, above=0)
    zeta_h1: float = option(0.8, above=0)
    zeta_h2: float = option(0.63, above=0)
    max_volume_ratio: float = option(0.05, least=0)

    def stepper(self, system: System, start: Set) -> Stepper:
        return AbstractionStepper(
            system, as_polynomial(start), self._timing(system, 100, None, 0.6), self._tidy
        )

    def _tidy(self, end: PolyZonotope) -> PolyZonotope:
        end = end.reduce_within(self.zeta_z, self.bound).reduce(MOST_ORDER)
        return restructured(end, 50 * end.dim) if end.volume_ratio() > self.max_volume_ratio else end
