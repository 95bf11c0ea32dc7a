"""Inner sets that use the inputs: images of families of signals, around the center and the extremal ones."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.core.steering import Steering
from reachlib.driver.loop import domain_stop
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.inner.covering import covered_shares
from reachlib.methods.flowmap.inner.families import Linearization, aspect, grouping
from reachlib.methods.flowmap.inner.scaling import scaled, scaling_rounding
from reachlib.methods.flowmap.inner.signals import SignalFlow
from reachlib.methods.flowmap.inner.steady import FINEST_ACCURACY
from reachlib.methods.flowmap.plan import HIGHEST_DEGREE, Plan, highest_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import DomainError, Problem
from reachlib.sets import PolyZonotope

FLAT = 1e-11  # a family with a lower aspect is thinner than its rounding
SIZES = tuple(2.0**-k for k in (0, 1, 2, 3, 4, 6, 8, 10))  # where the last fails, its size is not the cause
UNSTEERED_SIZE = 1 / 4  # to begin with, if the central signal gave no hint
NEAR = 3  # times the tolerance: an end that is missed by less counts as reached
DETOUR = 0.1  # of the way to another signal, from an extremal one around which nothing can be proved
DETOUR_SIZE = 2.0**-4  # the largest power of 2 below that
SLIGHT_SHARE = 0.15  # of the work: beyond it, the last percent is not worth another family
BRIDGING_SHARE = 0.25  # of the work, for the families that widen no bound
NARROWEST_BRIDGE = 1 / 16  # smaller families add next to no volume
MOST_FLOOR = 0.1  # of a family's factors, that errors may cost however small it is
GIVE_UP_ABOVE = 0.3  # of the width: such errors leave nothing to prove
MANY_STATES, CHEAP_DEGREE = 8, 3  # with so many, each degree above this takes several times as long
CHEAP_LOSS = 2  # times the tolerance: the cheap degree is kept as long as no family loses more


class Patch(NamedTuple):
    """A set of states that are all reached, and how."""

    states: PolyZonotope
    steering: Steering


class SteeredProver:
    """A family's size is the share of every range that it spans.

    Attributes:
        patches: What has been proved so far.
        trouble: Why the last family failed.
    """

    def __init__(
        self, problem: Problem, tolerance: float, most_patches: int, most_work: float, budget: Budget
    ) -> None:
        self.flow, self.n = SignalFlow(problem, budget), len(problem.states)
        self.linearization = Linearization(problem, self.flow.radii > 0, tolerance)
        self.tolerance, self.most_patches, self.most_work = tolerance, most_patches, most_work
        self.patches: list[Patch] = []
        self.work, self.trouble = 0.0, "the linearized flow is flat along every signal that was tried"
        self.reached = np.full(2 * self.n, -np.inf)  # along each axis, and then against it
        self.most_degree = CHEAP_DEGREE if self.n >= MANY_STATES else HIGHEST_DEGREE

    def spans(self) -> bool:
        """Whether the start and the inputs together move the final state in every direction."""
        trials = [self.linearization.generic, *self.linearization.extremals]
        return any(aspect(self.linearization.effects(trial)) > FLAT for trial in trials)

    @property
    def shortfalls(self) -> Vector:
        """For each end of each state, the share of the width that lies beyond the patches."""
        goals = self.linearization.goals
        widths = np.tile(goals[: self.n] + goals[self.n :], 2) + NOTHING
        return np.asarray(np.minimum((goals - self.reached) / widths, 1.0))

    @property
    def exhausted(self) -> bool:
        return self.work > self.most_work or len(self.patches) == self.most_patches

    def cover(self) -> None:
        """Prove a central family, then one at each extreme that is still far, then those between."""
        center = np.zeros_like(self.linearization.generic)
        central = next((size for size in SIZES if self.prove(center, size, center)), 0.0)
        self._bridge(self._reach_extremes(central or UNSTEERED_SIZE), central)

    def _bridge(self, tips: list[tuple[Vector, float]], central: float) -> None:
        """Families on the lines from the corners to the central one. One that fails leaves two halves."""
        limit = self.work + BRIDGING_SHARE * self.most_work
        waiting = [
            (size, position, corner)
            for corner, size in tips
            for position in np.arange(1 - 3 * size, central - size, -2 * size).tolist()
        ]
        while waiting and self.work < limit and not self.exhausted:
            waiting.sort(key=lambda family: family[:2])  # the largest and outermost are tried first
            size, position, corner = waiting.pop()
            if not self.prove(position * corner, size, np.zeros_like(corner)) and size > NARROWEST_BRIDGE:
                waiting += [(size / 2, position + side * size / 2, corner) for side in (-1, 1)]

    def _reach_extremes(self, size: float) -> list[tuple[Vector, float]]:
        """Serve the ends that are missed most, in turns. Returns their corners and largest proved sizes."""
        trials = {
            end: self._approaches(signal, size) for end, signal in enumerate(self.linearization.extremals)
        }
        attempts, tips = np.zeros(len(trials)), dict[int, tuple[Vector, float]]()
        while trials and not self.exhausted:
            shortfalls = self.shortfalls
            end = max(trials, key=(shortfalls / (1 + attempts)).__getitem__)
            near = self.tolerance * (1 if self.work < SLIGHT_SHARE * self.most_work else NEAR)
            if shortfalls[end] <= near or (trial := next(trials[end], None)) is None:
                del trials[end]
                continue
            attempts[end] += 1
            corner, size = trial
            if self.prove((1 - size) * corner, size, corner):
                tips.setdefault(end, trial)
                if size <= self.tolerance:  # a smaller family would be no nearer to its corner
                    del trials[end]
        return list(tips.values())

    def _approaches(self, extremal: Vector, size: float) -> Iterator[tuple[Vector, float]]:
        """Corners and sizes to try. A signal such as driving straight may leave a direction unsteered."""
        detour = (1 - DETOUR) * extremal + DETOUR * self.linearization.generic
        for corner, largest in ((extremal, size), (detour, min(size, DETOUR_SIZE))):
            yield from ((corner, smaller) for smaller in SIZES if smaller <= largest)

    def prove(self, center: Vector, size: float, corner: Vector) -> bool:
        """Try the family of this size around a center, with the signs of `corner`."""
        if self.exhausted:
            return False
        center = np.clip(center, size - 1, 1 - size)  # exact, as the size is a power of 2
        effects = self.linearization.effects(center)
        if not aspect(effects) > FLAT:
            return False
        groups = grouping(effects, corner)
        if not (thinness := aspect(effects @ groups)) > FLAT:
            return False
        steering = self.flow.steering(self.linearization.switches, center, size * groups)
        # The errors must be small against the thinnest extent. Most of them lie along the others.
        accuracy = self.tolerance / 10 * thinness**0.5
        patch = self._patch(steering, size, accuracy)
        if self.most_degree < highest_degree(groups.shape[1]) and not (
            patch and (1 - patch.steering.shares.min()) * size <= CHEAP_LOSS * self.tolerance
        ):
            self.most_degree = HIGHEST_DEGREE
            patch = self._patch(steering, size, accuracy) or patch
        if patch:
            self._keep(patch)
        return patch is not None

    def _patch(self, steering: Steering, size: float, accuracy: float) -> Patch | None:
        """Raise the accuracy until the errors cost little, or the degree is at its limit."""
        while True:
            plan = Plan(
                accuracy=accuracy,
                tolerance=self.tolerance,
                give_up_above=GIVE_UP_ABOVE,
                most_degree=self.most_degree,
            )
            if (image := self._image(steering, plan)) is None:
                return None
            rounding = scaling_rounding(image.polynomial, image.degree)
            errors = np.hstack([image.errors, np.diag(rounding)])
            covering = covered_shares(image.polynomial, image.monomials, errors, self.tolerance / size)
            self.work += covering.work
            excess = covering.floor * size / self.tolerance
            good = excess <= 1 and covering.floor < MOST_FLOOR
            if good or plan.saturated or accuracy <= FINEST_ACCURACY:
                break
            # Errors fall in proportion to the accuracy: aim at a fifth of what is allowed.
            accuracy = max(accuracy / min(max(5 * excess, 30), 1e4), FINEST_ACCURACY)
        if covering.shares is None:
            self.trouble = "the errors or the bends of the sets were too large for their thickness"
            return None
        polynomial, exponents = scaled(image, covering.shares).polynomial, image.monomials.exponents
        states = PolyZonotope(polynomial[:, 0], polynomial[:, 1:], (), exponents[:, 1:])
        return Patch(states, dataclasses.replace(steering, shares=covering.shares))

    def _image(self, steering: Steering, plan: Plan) -> TaylorModel | None:
        """The states at the horizon, if the flow gets there."""
        try:
            model = self.flow.final(steering, plan, self.most_work / 2)
            return TaylorModel(model.polynomial[: self.n], model.frame[: self.n], model.ids, model.degree)
        except (Stop, DomainError) as error:
            stop = domain_stop(error) if isinstance(error, DomainError) else error
            if stop.final:
                raise
            self.trouble = stop.cause
            return None
        finally:
            self.work += plan.work

    def _keep(self, patch: Patch) -> None:
        """Notes its reach at the corners that its linear terms favor, and where all factors are 1."""
        self.patches.append(patch)
        states, count = patch.states, len(patch.steering.shares)
        rows: Matrix = np.vstack([states.dependent, -states.dependent])
        negative = np.vstack([rows[:, :count] < 0, np.zeros(count)])  # by corner and factor
        monomials = 1 - 2 * (negative @ states.exponents % 2)
        values = np.append(states.center, -states.center) + (rows @ monomials.T).max(axis=1)
        self.reached = np.maximum(self.reached, values)
