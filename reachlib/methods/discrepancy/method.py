"""The method's options, and the cover of the initial set."""

import importlib
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from reachlib.arrays import Matrix
from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Method, Split, Step, Stepper, furthest
from reachlib.core.options import option
from reachlib.core.run import Run
from reachlib.driver.loop import Driver
from reachlib.errors import InputError
from reachlib.methods.discrepancy import planning
from reachlib.methods.discrepancy.carried import CarriedStepper
from reachlib.methods.discrepancy.derivatives import Derivatives
from reachlib.methods.discrepancy.optimal import VertexOptimum, center_optimum
from reachlib.methods.discrepancy.planning import MetricSchedule, Origin
from reachlib.methods.discrepancy.rates import Frame, round_frame
from reachlib.methods.discrepancy.search import LineSearch, Programs
from reachlib.methods.discrepancy.stepper import RateStepper
from reachlib.model import DomainError, Problem, Start, System
from reachlib.sets import Ellipsoid, PolyZonotope, Set, Zonotope
from reachlib.sets.interval_matrix import IntervalMatrix

MAX_VARYING = 8  # entries of the Jacobian, for the vertex bound
FEW_VARYING = 4  # and for it to be the default
LEAST_GAIN = 0.02  # of the time left, that a finer cover must get further for a yet finer one to be tried
FEW_FACTORS = 3  # with more, halving one of them shrinks the ellipsoid too little to prevent divergence


@dataclass(frozen=True, slots=True, kw_only=True)
class Discrepancy(Method):
    """Ellipsoids around a validated simulation, in locally optimal metrics [Fan, Kapinski, Jin, Mitra 2016].

    Attributes:
        bound: How the rate is bounded over an interval Jacobian: at each `vertex`, by its `norm`, or in the
            `euclidean` metric alone, which is the ATVA baseline. Without it, `vertex` if at most four
            entries of the Jacobian vary, else `norm`. The `carried` rule takes none.
        rule: How the metric changes. `carried`: along with the linearized flow. `planned`: where that lowers
            the expected final volume. `paper`: whenever the rate rises. Without it, `planned` if a bound is
            given, else `carried`. The `euclidean` bound has no use for it.
        hessians: Also bound the rate by second derivatives, and take the lower. False is the paper's bound.
        block: For the `euclidean` bound: transform the coordinates anew after each span of this length.
        step: The time step. Without it, steps follow the change of the Jacobian.
        min_pieces: Cover the initial set by at least this many ellipsoids, rounded up to a power of two.
        max_pieces: And where they diverge, by up to this many, rounded down to a power of two.
        line_search: For the `paper` rule, where the search for a metric ends. `volume`: where a lower rate
            no longer pays for the larger ellipsoid. `rate`: at the least rate, whatever that costs.
    """

    name: ClassVar[str] = "discrepancy"
    takes: ClassVar[frozenset[str]] = frozenset({"parameters", "timed"})

    bound: Literal["vertex", "norm", "euclidean"] | None = None
    rule: Literal["carried", "planned", "paper"] | None = None
    hessians: bool = True
    block: float | None = option(None, above=0)
    step: float | None = option(None, above=0)
    min_pieces: int = option(1, least=1, most=4096)
    max_pieces: int = option(32, least=1, most=4096)
    line_search: Literal["volume", "rate"] = "volume"

    def __post_init__(self) -> None:
        Method.__post_init__(self)
        if self.block is not None and self.bound != "euclidean":
            raise InputError(f"the option 'block' of '{self.name}' needs bound=euclidean.")
        if self.line_search != "volume" and self.rule != "paper":
            raise InputError(f"the option 'line_search' of '{self.name}' needs rule=paper.")
        if self.rule == "carried" and self.bound is not None:
            raise InputError(f"the option 'bound' of '{self.name}' needs rule=planned or rule=paper.")

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        cover = _Cover(self, budget)
        system, best = System(problem, start.mode), None
        with suppress(Stop), budget.watching():  # the driver meets the same stop, and reports it
            cover.bound(system)
        factors = start.shape.enclosing_zonotope().generators.shape[1]
        while True:
            cover.deepest, cover.fresh = 0, True
            latest = Driver(system, start, self, cover.stepper, budget).run()
            left = abs(problem.horizon - latest.reached_time)
            gain = math.inf if best is None else abs(latest.reached_time - best.reached_time)
            stalled = gain < LEAST_GAIN * left
            best = furthest(best, latest, budget)
            if best.status == "complete" or budget.over or stalled or not factors:
                return best
            if cover.deepest >= cover.most:
                return best
            cover.least = min(cover.deepest + min(factors, 2), cover.most)


class _Cover:
    """What the pieces of a run share.

    Attributes:
        least: How often every piece is halved.
        most: How often one may be.
        deepest: How often one has been, in this attempt.
        fresh: The next stepper is the attempt's first, and so carries its start.
        factors: For each generator of that, the factor that halving it halves.
    """

    def __init__(self, method: Discrepancy, budget: Budget) -> None:
        self.method, self.budget = method, budget
        self.least, self.most = math.ceil(math.log2(method.min_pieces)), int(math.log2(method.max_pieces))
        self.deepest, self.fresh = 0, True
        self.factors: list[int | None] = []
        self.vertex_optimum = VertexOptimum()
        self._programs: Programs = {}
        self._derivatives: dict[str, Derivatives] = {}
        self._proposed: dict[str, list[Frame]] = {}

    def derivatives(self, system: System) -> Derivatives:
        if system.mode not in self._derivatives:
            self._derivatives[system.mode] = Derivatives(system, self.method.hessians)
        return self._derivatives[system.mode]

    def bound(self, system: System) -> str:
        varying = int(self.derivatives(system).varies.sum())
        if self.method.bound == "vertex" and varying > MAX_VARYING:
            raise InputError(
                f"the vertex bound of '{self.method.name}' would need 2^{varying} vertices, as {varying} "
                f"entries of the Jacobian vary, and its limit is 2^{MAX_VARYING}. Use bound=norm."
            )
        return self.method.bound or ("vertex" if varying <= FEW_VARYING else "norm")

    def stepper(self, system: System, start: Set) -> Stepper:
        fresh, self.fresh = self.fresh, False
        if fresh and isinstance(start, PolyZonotope):
            self.factors = _plain_factors(start)
            return _Piece(self, system, start.enclosing_zonotope(), 0)
        return _Piece(self, system, start if isinstance(start, Ellipsoid) else start.enclosing_zonotope())

    def plan(self, system: System, start: Origin, duration: float) -> MetricSchedule:
        method, derivatives, bound = self.method, self.derivatives(system), self.bound(system)
        searched = bound == "vertex" or (bound == "norm" and method.rule == "paper")
        solved = searched and derivatives.size > 1 and derivatives.varies.any()
        with self.budget.uncounted():
            for library in ("scipy.integrate", "scipy.linalg", *(["cvxpy"] if solved else [])):
                importlib.import_module(library)
        if method.block:
            return planning.in_blocks(derivatives, start.center, duration, method.block)
        if bound == "euclidean" or method.rule == "paper" or derivatives.size == 1:
            return MetricSchedule([(0.0, round_frame(derivatives.size))])

        def propose(points: Matrix) -> list[Frame]:
            """Problem (10) at both ends of the simulation, solved for the first piece and kept for all."""
            if solved and system.mode not in self._proposed:
                frames = self._proposed[system.mode] = []
                reach = np.abs(start.generators[: derivatives.size]).sum(axis=1)
                for point in points[[0, -1]]:
                    try:
                        frames.append(self.vertex_optimum(derivatives.around(point, point, reach).mean))
                    except DomainError:
                        continue
            return self._proposed.get(system.mode, [])

        return planning.cheapest(derivatives, start, duration, propose)

    def carried(self, system: System, start: Origin, now: float) -> CarriedStepper:
        with self.budget.uncounted():
            importlib.import_module("scipy.linalg")
        return CarriedStepper(system, self.derivatives(system), start, now, self.method.step)

    def tube(self, system: System, start: Origin, now: float, plan: MetricSchedule) -> RateStepper:
        bound, line_search = self.bound(system), LineSearch(self._programs)

        def optimum(
            jacobians: IntervalMatrix, present: Frame, radius_in: Callable[[Frame], float], time_left: float
        ) -> Frame:
            # A constant Jacobian is solved for once, so no later change has to be paid for (Sec. 5.3).
            if self.method.line_search == "volume" and self.derivatives(system).varies.any():
                return line_search(jacobians, bound, present, radius_in, time_left)
            return self.vertex_optimum(jacobians) if bound == "vertex" else center_optimum(jacobians.center)

        literal = self.method.rule == "paper" and bound != "euclidean"
        return RateStepper(
            system,
            self.derivatives(system),
            start,
            now,
            plan,
            bound=bound,
            step=self.method.step,
            optimum=optimum if literal else None,
        )


class _Piece(Stepper):
    """Before its first step, splits or plans. `depth` counts halvings; None after a change of mode."""

    def __init__(self, cover: _Cover, system: System, start: Origin, depth: int | None = None) -> None:
        self.cover, self.system, self.start, self.depth = cover, system, start, depth
        self.tube: Stepper | None = None

    def advance(self, now: float, until: float) -> Step:
        if self.tube is None:
            cover, depth = self.cover, self.depth if self.start.generators.size else None
            if depth is not None and depth < cover.least:
                raise self._halved(depth)
            if cover.method.rule in ("carried", None) and cover.method.bound is None:
                self.tube = cover.carried(self.system, self.start, now)
                return self.tube.advance(now, until)
            plan = cover.plan(self.system, self.start, abs(until - now))
            halving_helps = plan.diverges and self.start.generators.shape[1] <= FEW_FACTORS
            if halving_helps and depth is not None and depth < cover.most:
                raise self._halved(depth)
            self.tube = cover.tube(self.system, self.start, now, plan)
        return self.tube.advance(now, until)

    def _halved(self, depth: int) -> Split:
        self.cover.deepest = max(self.cover.deepest, depth + 1)
        generators = self.start.generators.copy()
        longest = int(np.argmax(np.linalg.norm(generators, axis=0).astype(np.float32)))
        generators[:, longest] /= 2
        halves = [Zonotope(self.start.center + side * generators[:, longest], generators) for side in (-1, 1)]
        return Split(
            self.cover.factors[longest], [(_Piece(self.cover, self.system, z, depth + 1), z) for z in halves]
        )


def _plain_factors(shape: PolyZonotope) -> list[int | None]:
    """For each generator of the enclosing zonotope, the identifier of the factor that it is, if it is one."""
    monomials = [powers for powers in shape.exponents.T if powers.any()]
    plain = [int(shape.ids[powers.argmax()]) if powers.sum() == 1 else None for powers in monomials]
    return plain + [None] * shape.independent.shape[1]
