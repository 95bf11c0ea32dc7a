"""One validated step of the flow map, and the choice of its length, time order and degree."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.core.method import Split, Step, Stepper, next_time
from reachlib.kernels.dense_polynomials import polynomial_box
from reachlib.kernels.generators import radius, spread
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.kernels.step_proof import PROVED, Enclosure, dense_jacobian, enclose_step
from reachlib.kernels.step_sets import carry, polynomial_at_end, polynomial_during
from reachlib.kernels.taylor_models import model_series, sharp_series
from reachlib.methods.flowmap.edge import EdgeStepper
from reachlib.methods.flowmap.plan import MOST_COEFFICIENTS, Plan, highest_degree, products
from reachlib.methods.flowmap.rebasing import absorbed, rebased
from reachlib.methods.flowmap.taylor_model import TaylorModel, influential_factors
from reachlib.model import System
from reachlib.model.formulas.effort import TooLarge, checkpoint
from reachlib.sets import PolyZonotope, Set, SetUnion
from reachlib.sets.factors import fresh_ids
from reachlib.sets.operations import as_polynomial
from reachlib.sets.reduction.rigorous import cascade, girard

ORDER = 14  # of the remainder in time; the polynomial's own order is the lowest that will do
SHORTEST_STEP = 1e-9  # of the run
MOST_BEND = 0.3  # of a piece's length, when pieces may get new factors
MOST_ERROR = 0.01  # likewise; larger errors become factors
SHORTEST_BENT = 0.05  # of the widest set so far; a shorter piece may bend more
MOST_SHARP = 8  # coordinates, for bounds by Taylor models where terms cancel
MOST_FORCED = 100  # inaccurate steps, which may pass a corner of the dynamics but not a blow-up
FORCED_BELOW = 100 * SHORTEST_STEP  # of the run: a step this short is taken although it is inaccurate
OVERLONG = 1.2  # a step that is too long by no more than this factor is not worth proving again
LEAST_SHARE = 0.08  # of the roughness, that one factor must have for its halving to help
PIECE_SIZE = 10_000  # coefficients; a larger piece counts as several, which bounds the memory
STEP_WORK = 6e5  # what a step costs besides its arithmetic


class Target(NamedTuple):
    """For each coordinate, the set's half-width and the error that one step may add."""

    scale: Vector
    allowed: Vector


class ProvedStep(NamedTuple):
    """A proved step: Taylor models by coordinate and order in time, their errors, and the proof."""

    t_end: float
    terms: np.ndarray
    error: Matrix
    proof: Enclosure
    target: Target


def start_stepper(plan: Plan, system: System, start: Set, edges: bool = True) -> Stepper:
    if system.paced:  # a short detour with one more coordinate
        plan = Plan(accuracy=plan.accuracy, tolerance=plan.tolerance)
    start = as_polynomial(start)
    factors = np.sort(influential_factors(start))
    degree = min(max(int(start.exponents.sum(axis=0).max(initial=0)), 2), highest_degree(len(factors)))
    model = TaylorModel.of(start, factors, degree)
    if edges and not system.discrete and system.roots.radicands:
        return EdgeStepper(system, model, plan, lambda shape: start_stepper(plan, system, shape, edges=False))
    return FlowStepper(system, model, plan)


class FlowStepper(Stepper):
    """Carries a Taylor model. Its choices decide only how tight a step is, never whether it holds."""

    def __init__(self, system: System, model: TaylorModel, plan: Plan, length: float | None = None) -> None:
        self.system, self.model, self.plan = system, model, plan
        self.program = system.lowered.program
        self.duration = abs(system.problem.horizon - system.problem.start_time)
        self.length = length or self.duration / 10
        box = system.problem.input_box
        self.inputs = np.maximum(box.hi - system.input_center, system.input_center - box.lo) * (1 + 2 * EPS)
        if model.degree > self.highest:
            self.model = model.with_degree(self.highest)
        self.generators = self._generator_limit()
        self.series = sharp_series if self._cancels() else box_series
        self.forced = 0  # steps that were taken although inaccurate, because they were so short
        self.excess = 0.0  # the last truncation error, over the one allowed

    @property
    def highest(self) -> int:
        """The highest degree that is affordable for the model's factors."""
        return highest_degree(len(self.model.ids), self.program.plain * ORDER)

    def _cancels(self) -> bool:
        """Whether interval arithmetic bounds the Jacobian near the set far worse than Taylor models do."""
        if self.system.size > MOST_SHARP or self.system.discrete or not self.system.lowered.products:
            return False
        lower, upper, _ = self._box()
        extra = 1e-3 * np.abs(lower) * (np.arange(len(lower)) < self.system.size)
        plain, sharp = (
            series(self.program, lower - extra, upper + extra, 0.0, 1)[2][
                self.program.jacobian[:, 0], 0
            ].sum()
            for series in (box_series, sharp_series)
        )
        return bool(plain > 5 * sharp)

    def _generator_limit(self) -> int | None:
        """For Girard's reduction; or None for the cascade, which pays where old errors dominate and shear."""
        size = self.system.size
        if self.inputs.any():
            return max(4 * size, min(40 * size, 800))
        return None if size > 12 or not self.system.lowered.products else max(12 * size, 40)

    def advance(self, now: float, until: float) -> Step:
        if self.plan.rebasing and self.plan.widest.any():
            model, units = self.model, self._units()
            length = (model.size_from(1) / units).max()
            bend = (model.size_from(min(2, model.degree + 1)) / units).max()
            if length > SHORTEST_BENT and bend > MOST_BEND * length:
                self._split(units)
            if (model.error_radius / units).max() > MOST_ERROR:
                self.model = absorbed(model, units)
                self._split(units)
        if self.system.discrete:
            return self._iterate(until)
        expansion = self.expand(now, until)
        enclosure = self.tube(expansion)
        stats = {"degree": self.model.degree, "time_order": expansion.terms.shape[1] - 1}
        self.move(expansion)
        return Step(expansion.t_end, enclosure, self.model.as_set(), None, stats, int(enclosure.ids[-1]))

    def expand(self, now: float, until: float) -> ProvedStep:
        """Prove the next step, without taking it."""
        t_end, proof, target = self._prove(now, until)
        tails = np.cumsum(proof.rad[:, :0:-1], axis=1)  # what stopping before each order would cost
        wanted = int((tails > target.allowed[:, None]).any(axis=0).sum())
        order = min(max(wanted, 1), ORDER - 1)
        return ProvedStep(t_end, *self._series(abs(t_end - now), order, target), proof, target)

    def move(self, step: ProvedStep) -> None:
        """Go to the end of a step."""
        proof = step.proof
        polynomial, slack = polynomial_at_end(step.terms, step.error, proof.mid, proof.rad)
        box = slack + proof.strain + proof.wobble + proof.blur
        self._accept(polynomial, carry(proof.jacobian, self.model.errors, proof.pushed, box), step.target)

    def tube(self, step: ProvedStep) -> PolyZonotope:
        """The set during a step: a polynomial in the factors and in the time, which is the last factor."""
        proof, model = step.proof, self.model
        negligible = step.target.scale * self.plan.tolerance / (20 * step.terms.shape[2])
        coefficients, monomials, powers, slack = polynomial_during(
            step.terms, step.error, proof.mid, proof.rad, negligible
        )
        box = slack + proof.midway_strain + proof.wobble + proof.blur
        errors = carry(proof.midway, model.errors, proof.pushed, box)
        exponents = np.vstack(
            [model.monomials.exponents.take(monomials[1:], axis=1), powers[1:].astype(np.int16)]
        )
        return PolyZonotope(
            coefficients[:, 0], coefficients[:, 1:], errors, exponents, np.append(model.ids, fresh_ids(1))
        )

    def _units(self) -> Vector:
        """A length for each coordinate that does not depend on the piece."""
        result: Vector = self.plan.widest + 1e-9 * np.abs(self.model.polynomial[:, 0]) + 1e-100
        return result

    def _box(self) -> tuple[Vector, Vector, Vector]:
        """A box around the set, followed by the inputs' centers; and the errors' half-widths."""
        model, z = self.model, self.model.error_radius
        return *polynomial_box(model.polynomial, model.monomials.even, z, self.system.input_center), z

    def _prove(self, now: float, until: float) -> tuple[float, Enclosure, Target]:
        """The longest step that is proved and accurate."""
        lower, upper, z = self._box()
        while True:
            checkpoint()
            t_end = next_time(now, until, self.length)
            length, tick = abs(t_end - now), 2 * math.ulp(max(abs(now), abs(t_end)))
            proof = enclose_step(self.program, lower, upper, z, self.inputs, length, ORDER, tick, self.series)
            self.plan.work += STEP_WORK + 300 * len(self.program.code) * (1 + z.size / 10)
            too_long = 2.0
            if proof.status == PROVED:
                target, too_long = self._judge(proof, z, length / self.duration)
                forced = too_long > OVERLONG and length < FORCED_BELOW * self.duration
                self.forced += forced
                if too_long <= OVERLONG or (forced and self.forced < MOST_FORCED):
                    # Aim 10 % short, and at most double. A step that `until` cut short does not count.
                    self.length = max(length * 0.9 / max(too_long, 0.45), self.length * (t_end == until))
                    return t_end, proof, target
            self.length = length * 0.9 / min(too_long, 5)
            if self.length < SHORTEST_STEP * self.duration:
                self._split((upper - lower)[: z.size] + NOTHING)
                if proof.status >= 0:
                    raise self.system.lowered.error_at(proof.status)
                raise Stop(
                    "no step could be proved", "The solution may blow up here, or the system be very stiff."
                )

    def _judge(self, proof: Enclosure, z: Vector, share: float) -> tuple[Target, float]:
        """The target of a step over this share of the run, and by what factor the step is too long."""
        plan, rad, pushed, size = self.plan, proof.rad, radius(proof.pushed), np.abs(proof.mid).sum(axis=1)
        flat = rad[:, 0] < rad[:, 1]  # such a side gains its width in this step
        scale = np.where(flat, rad[:, :4].sum(axis=1), rad[:, 0]) + pushed + 1e-12 * size + NOTHING
        unavoidable = EPS * size + plan.accuracy * pushed  # rounding, and a share of the inputs' effect
        allowed = np.maximum(plan.accuracy * share * scale, unavoidable)
        late = float((rad[:, -1] / allowed).max())  # the remainder in time, which grows as length^ORDER

        # The Jacobian's spread should be what the set's size forces, not what interval arithmetic adds to it.
        strain, forced, carried = (float((v / scale).max()) for v in (proof.strain, proof.first_strain, z))
        added = strain - forced  # of second order in the length, hence the root below
        harmless = 0.01 * share * min(carried, plan.tolerance)  # grows the errors by 1 % over the whole run
        rounding = 1e-12 * carried
        strained = added / (forced + harmless + rounding + 1e-30)

        wobbly = 0.0
        if self.inputs.any():  # only the wobble that a shorter step would remove counts
            room = 3 * plan.tolerance * (float((pushed / scale).max()) + share)
            wobbly = float(((proof.wobble - proof.first_wobble) / scale).max()) / room
        return Target(scale, allowed), max(late ** (1 / ORDER), math.sqrt(max(strained, 0)), wobbly)

    def _series(self, length: float, order: int, target: Target) -> tuple[np.ndarray, Matrix]:
        """The Taylor models of the step, at a degree that is high enough or else the highest."""
        plan, (scale, allowed) = self.plan, target
        while True:
            checkpoint()
            model, monomials = self.model, self.model.monomials
            order = min(order, self._highest_order())
            failed, terms, error = model_series(
                self.program, monomials, model.polynomial, self.system.input_center, length, order
            )
            terms, error = terms[: scale.size].copy(), error[: scale.size]  # a view would keep all rows alive
            pairs = self.system.lowered.products * products(len(model.ids), model.degree)
            plan.work += order * (order * pairs / 2 + 8 * self.program.plain * terms.shape[2])
            if failed >= 0:
                self._split(scale)
                raise self.system.lowered.error_at(failed)
            sizes = np.abs(terms[:, 1:]).sum(axis=1)
            self.excess = float((error.sum(axis=1) / (allowed + 1e3 * EPS * sizes.sum(axis=1))).max())
            top = sizes[:, monomials.starts[max(model.degree - 1, 0)] :].sum(axis=1)
            if self.excess <= 1 or (top < 1e-3 * allowed).all():  # then it is rounding, which no degree helps
                return terms, error
            if model.degree >= self.highest:
                if not self.excess <= plan.split_above:
                    self._split(scale)
                plan.saturated = True
                return terms, error
            self.model = model.with_degree(model.degree + 1)

    def _highest_order(self) -> int:
        """The highest order in time whose Taylor models fit in memory. Intervals bound the later ones."""
        each: int = self.program.plain * self.model.polynomial.shape[1]
        if 2 * each > MOST_COEFFICIENTS:
            raise TooLarge(
                f"one step would take {2 * each} coefficients, and the limit is {MOST_COEFFICIENTS}",
                "Give fewer states a range, or try `linearization` with remainder_order=2.",
            )
        return MOST_COEFFICIENTS // each - 1

    def _split(self, scale: Vector) -> None:
        """Raise Split, if the budget allows and there is more to the set than its errors."""
        model, plan = self.model, self.plan
        if plan.may_split and (model.size_from(1) > model.error_radius).any():
            roughness = model.roughness(scale)
            if not roughness.max() >= LEAST_SHARE * roughness.sum():
                return
            plan.splits -= 1 + model.polynomial.size // PIECE_SIZE
            factor, length = int(roughness.argmax()), max(self.length, 1e-4 * self.duration)
            halves = [model.half(factor, side) for side in (-1.0, 1.0)]
            if plan.rebasing:
                halves = [rebased(half, self._units()) for half in halves]
            raise Split(
                int(model.ids[factor]),
                [(FlowStepper(self.system, h, plan, length), h.as_set()) for h in halves],
            )

    def _accept(self, polynomial: Matrix, errors: Matrix, target: Target) -> None:
        if not np.abs(polynomial).max() + np.abs(errors).max() < 1e100:
            raise Stop("the set grew without bound", "The solution may blow up. Try a shorter horizon.")
        errors, levels = (
            (girard(errors, self.generators), ()) if self.generators else cascade(errors, self.model.levels)
        )
        model, plan = TaylorModel(polynomial, errors, self.model.ids, self.model.degree, levels), self.plan
        width, z, center = model.size_from(1), model.error_radius, np.abs(polynomial[:, 0])
        plan.widest = np.maximum(plan.widest, width)
        room = plan.give_up_above * (plan.widest + 1e-6 * center + NOTHING)
        if (z > room)[plan.widest > 0].any():
            raise Stop(
                "the errors outgrew the set",
                "The solution may blow up here. If not, try a smaller tolerance or initial set.",
            )
        well_within = model.degree > 1 and self.excess < 0.1  # or the next step would raise the degree again
        spare = well_within and (model.size_from(model.degree) <= target.allowed).all()
        self.model = model.with_degree(model.degree - 1) if spare else model

    def _iterate(self, until: float) -> Step:
        """One step in discrete time: f of the polynomial, and its Jacobian on the errors and the inputs."""
        (lower, upper, z), before, n = self._box(), self.model.as_set(), self.system.size
        lower[n:] = np.nextafter(lower[n:] - self.inputs, -np.inf)
        upper[n:] = np.nextafter(upper[n:] + self.inputs, np.inf)
        failed, mid, rad = box_series(self.program, lower, upper, 1.0, 1)
        if failed >= 0:
            self._split((upper - lower)[:n] + NOTHING)
            raise self.system.lowered.error_at(failed)
        scale = np.where(rad[:n, 0] > 0, rad[:n, 0], rad[:n, 1]) + 1e-12 * np.abs(mid[:n, 1]) + NOTHING
        target = Target(
            scale, self.plan.accuracy * (self.system.problem.sample_time or 0) / self.duration * scale
        )
        terms, error = self._series(1.0, 1, target)
        slope, doubt, _ = dense_jacobian(self.program.jacobian, mid, rad, n, 0, len(lower))
        pushed = slope[:, n:] * self.inputs
        box = error[:, 1] + spread(doubt, np.append(z, self.inputs)) * SLACK + EPS * radius(pushed)
        stats = {"degree": self.model.degree}
        self.plan.work += STEP_WORK
        self._accept(terms[:, 1].copy(), carry(slope[:, :n].copy(), self.model.errors, pushed, box), target)
        after = self.model.as_set()
        return Step(until, SetUnion([before, after]), after, None, stats)
