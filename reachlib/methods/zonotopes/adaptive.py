"""Linearization and polynomialization that tune themselves [Wetzlinger et al. 2022, Algorithm 2]."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from reachlib.core.method import Stepper
from reachlib.core.options import option
from reachlib.driver.loop import HybridMethod
from reachlib.errors import InputError
from reachlib.kernels.linearized_step import Accuracy
from reachlib.methods.zonotopes.fixed import Restructuring, restructured
from reachlib.methods.zonotopes.published_tuning import PublishedOrders, PublishedTiming
from reachlib.methods.zonotopes.stepper import AbstractionStepper, Shape, Timing
from reachlib.methods.zonotopes.tuning import AdaptiveTiming, OrderTuner, SampledTiming
from reachlib.model import System
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.operations import as_polynomial

MOST_TERMS = 50
FOLDED = 0.05  # times sqrt(zeta_z): the share of the generators that the quadratic map takes as a box
# Products per state that keep their direction in the quadratic map. A zonotope's reduction soon boxes all but
# a few. Monomials need many, and the paper sets no limit.
FEW_PAIRS, MANY_PAIRS = 10, 100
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
        rule: `paper` tunes and restructures as published. `guarded` adds safeguards of our own.
    """

    zeta_t_lin: float = option(0.0005, least=0, most=1)
    zeta_t_abs: float = option(0.005, least=0, most=1)
    zeta_z: float = option(0.0005, above=0, most=0.5)
    zeta_h0: float = option(0.85, above=0)
    zeta_h1: float = option(0.76, above=0)
    zeta_h2: float = option(0.68, above=0)
    zeta_delta: float = option(0.9, least=0.1, most=0.99)
    bound: Literal["max", "rad", "cut", "rad,cut"] = "max"
    rule: Literal["guarded", "paper"] = "guarded"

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

    def _reduced(self, shape: Shape) -> Shape:
        return shape.reduce_within(self.zeta_z, self.bound).reduce(MOST_ORDER)

    def _thins(self, system: System) -> bool:
        """The authors' toolbox, which made the paper's tables, also reduces the linear flow's image."""
        return self.rule == "paper" and not system.discrete

    def _timing(self, system: System, pairs_per_state: int, zeta_k: float | None, growth: float) -> Timing:
        columns = max(250, 3 * system.size) + 2 * len(system.input_radius)
        pairs = min(pairs_per_state * system.size, max(2000, 4 * system.size))
        fold = FOLDED * math.sqrt(self.zeta_z)
        accuracy = Accuracy(3, MOST_TERMS, self.zeta_t_lin, self.zeta_t_abs, 0.1, columns, fold, pairs)
        if system.discrete:
            return SampledTiming(OrderTuner(accuracy, zeta_k))
        constants = (self._thresholds(), self.zeta_delta, growth * self.zeta_z)
        if self.rule == "paper":
            return PublishedTiming(system, PublishedOrders(accuracy, zeta_k), *constants)
        return AdaptiveTiming(system, OrderTuner(accuracy, zeta_k), *constants)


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
        timing = self._timing(system, MANY_PAIRS if self.rule == "paper" else FEW_PAIRS, self.zeta_k, 1.0)
        thin = self._reduced if self._thins(system) else None
        return AbstractionStepper(system, start.enclosing_zonotope(), timing, self._reduced, thin)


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
        timing = self._timing(system, MANY_PAIRS, None, 0.6)
        thin = self._reduced if self._thins(system) else None
        return AbstractionStepper(system, as_polynomial(start), timing, self._tidy, thin)

    def _tidy(self, end: PolyZonotope) -> PolyZonotope:
        way: Restructuring = "pca" if self.rule == "paper" else "guarded"
        return restructured(self._reduced(end), self.max_volume_ratio, 50 * end.dim, way)
