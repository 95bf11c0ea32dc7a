"""Steps that solve the algebraic equations along the way. They suit inputs, and many equations."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Split, Step, Stepper, next_time
from reachlib.kernels.dense_polynomials import basis, halve
from reachlib.kernels.flow_steps import OVERLONG, SHORTEST_STEP
from reachlib.kernels.frames import joined
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.methods.flowmap.algebraic.branch import (
    Branch,
    center_of,
    is_near_singular,
    may_be_singular,
    require_branch,
)
from reachlib.methods.flowmap.algebraic.defect import (
    MEANS,
    ORDER,
    Curves,
    Proof,
    curves_from,
    in_time_factor,
    prove,
)
from reachlib.methods.flowmap.carrier import SPLIT_ABOVE, UNLIMITED, generator_limit
from reachlib.methods.flowmap.plan import Plan, highest_degree, products
from reachlib.methods.flowmap.splitting import LEAST_SHARE
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame, influential_factors
from reachlib.model import DomainError
from reachlib.model.formulas.effort import TooLarge, checkpoint
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import fresh_ids
from reachlib.sets.reduction.rigorous import cascade
from reachlib.simulation.validated.algebraic import Equations
from reachlib.simulation.validated.trajectory import Unproved

MOST_PAIRS = 1e6  # of coefficients, in all products of one order: a step then takes about a tenth of a second
LEAST_SPLIT_DEGREE = 4  # below it, a halving gains less than it costs
STRAINED_ABOVE = 3.0  # times the tolerance, that the Jacobian's spread may add at the present rate
MOST_STRAINED = 8  # pieces, up to which that calls for a halving: each only halves it
LOOSEST = 100.0  # times the set's width, that errors may reach when no other attempt will follow
MOST_VARIABLES = 200  # the Jacobian's Taylor models take up to three times their cube in floats
PATIENCE = 50  # steps in a row at the limit of the fastest mode, before the rest is judged by them
STIFF_STEPS = 2000  # still to go at that limit: from here on implicit steps pay
HOPELESS_STEPS = 100_000  # the like where there are none: minutes
STEP_WORK = 6e6  # what a step costs besides its products, in multiplications
LONGEST_TURN = 0.6  # of the fastest mode in one step, in radians: the errors' bounds grow with it
MOST_FAILURES = 8  # in a row, each of which shortens the step to a third: then the set is at fault
ROUNDING_SHARE = 1e-12  # of a coordinate's size, that a step may miss in any case


class TooStiff(Stop):
    """The fastest mode would call for too many steps."""


@dataclass(frozen=True, slots=True)
class Piece:
    """A set of states, and what tells the branch on it.

    Attributes:
        guide: Polynomials for y. For any factors, a solution on the branch is within `doubt` of the states'
            polynomials and these.
        length: Of the next step; infinite while no step has told the time scale.
        widest: Each coordinate's greatest half-width so far.
    """

    model: TaylorModel
    guide: Matrix
    doubt: Vector
    length: float
    widest: Vector


class DirectStepper(Stepper):
    """Carries a Taylor model of the states alone. Until its first step, `branch` says which y are meant."""

    def __init__(self, equations: Equations, plan: Plan, piece: Piece, branch: Branch | None) -> None:
        self.equations, self.plan, self.piece, self.branch = equations, plan, piece, branch
        problem = equations.system.problem
        self.duration = abs(problem.horizon - problem.start_time)
        self.highest = min(_highest(equations, len(piece.model.ids)), plan.most_degree)
        self.most_steps, self.hindered, self.at_limit = HOPELESS_STEPS, 0, False

    @classmethod
    def of(cls, equations: Equations, plan: Plan, start: PolyZonotope, branch: Branch) -> "DirectStepper":
        factors, y = np.sort(influential_factors(start)), equations.algebraic
        if (count := len(equations.function.variables)) > MOST_VARIABLES:
            cause = (
                f"there are {count} states, algebraic variables and inputs, and the limit is {MOST_VARIABLES}"
            )
            plan.exhausted = True
            raise TooLarge(cause, "Try `linearization`.")
        degree = max(int(start.exponents.sum(axis=0).max(initial=0)), 2)
        model = TaylorModel.of(start, factors, min(degree, _highest(equations, len(factors))))
        guide = np.zeros((y.stop - y.start, model.polynomial.shape[1]))
        guide[:, 0] = center_of(equations, start.center, branch)[y]
        return cls(equations, plan, Piece(model, guide, np.zeros(y.stop), np.inf, np.zeros(y.start)), branch)

    def advance(self, now: float, until: float) -> Step:
        if self.hindered >= PATIENCE and (left := abs(until - now) / self.piece.length) > self.most_steps:
            cause = f"the model is stiff, and the rest would take about {left:.1g} steps"
            raise TooStiff(cause, "Make its fastest states algebraic, or its inputs parameters.")
        length, failures = min(self.piece.length, self.duration / 10), 0
        while True:
            checkpoint()
            t_end = next_time(now, until, length)
            tick = 2 * float(np.spacing(max(abs(now), abs(t_end))))
            h = abs(t_end - now) + tick  # so that the decimal instant lies within the step
            try:
                curves, proof, too_long, excess = self._attempt(h)
            except Unproved as error:
                length, failures = h / 3, failures + (self.piece.length < np.inf)
                if failures > MOST_FAILURES or length < SHORTEST_STEP * self.duration:
                    self._split(None, rough=False)
                    raise self._failure(error.__cause__) from None
                continue
            if too_long <= OVERLONG:
                break
            length = h * 0.9 / min(too_long, 5.0)
            if length < SHORTEST_STEP * self.duration:
                raise self._failure(None)
        if excess > SPLIT_ABOVE or self._is_strained(curves, proof):
            self._split(curves, rough=excess > SPLIT_ABOVE)
        self.hindered = self.hindered + 1 if self.at_limit else 0
        self.plan.saturated |= excess > 1
        step = self._take(curves, proof, h, 2 * tick / h, t_end)
        longer = max(h * 0.9 / max(too_long, 0.45), length * (t_end == until))
        self.piece = dataclasses.replace(self.piece, length=longer)
        return step

    def _attempt(self, h: float) -> tuple[Curves, Proof, float, float]:
        """At a degree that is high enough, or the highest. Also by what factors its length and its
        truncation are too large.
        """
        n, plan, share = self.equations.algebraic.start, self.plan, h / self.duration
        rates = np.abs(self.equations.whole.jacobian(center := self._center())) @ np.abs(center)
        while True:
            model, guide = self.piece.model, self.piece.guide
            curves = curves_from(self.equations, np.vstack([model.polynomial, guide]), model.monomials, h)
            pairs = self.equations.lowered.products * products(len(model.ids), model.degree)
            plan.work += STEP_WORK + ORDER**2 * pairs
            doubt = self.piece.doubt.copy()
            doubt[n:] += np.abs(curves.terms[n:, 0, 0] - guide[:, 0])
            proof = prove(self.equations, curves, model.errors, doubt, h)

            linear, reach = proof.linear, proof.reach
            weights, sizes = h * np.abs(linear.left[:n]), np.abs(curves.terms[:n])
            scale = sizes[:, :, 1:].sum(axis=(1, 2)) + reach[:n] + NOTHING
            rounding = ROUNDING_SHARE * (sizes.sum(axis=(1, 2)) + weights @ rates)
            allowed = plan.accuracy * share * scale + rounding
            missed = weights @ curves.left_over * MEANS / allowed[:, None]
            excess = float(missed[:, :-1].sum(axis=1).max())
            late = float(missed[:, -1].max()) ** (1 / (ORDER + 1))
            if excess <= 1 or model.degree >= self.highest or late > OVERLONG:
                break
            raised = model.with_degree(model.degree + 1)
            guide = np.pad(guide, ((0, 0), (0, raised.polynomial.shape[1] - guide.shape[1])))
            self.piece = dataclasses.replace(self.piece, model=raised, guide=guide)

        # The Jacobian's spread should be what the set's size forces, and not what the motion adds to it.
        moving, whole = (
            (h * part[:n] @ reach / (scale + rounding)).max() for part in (linear.moving, linear.radius)
        )
        strained = np.sqrt(moving / (max(whole - moving, 0) / 2 + plan.tolerance * share))
        # Of what the degree cuts off, a shorter step removes the later powers of the time.
        first, later = missed[:, 0].max(), missed[:, 1:-1].sum(axis=1).max()
        rough = later / (first / 2 + 1)
        turn = np.abs(np.linalg.eigvals(np.abs(proof.flow[1]))).max()
        longest = (
            min(LONGEST_TURN, np.sqrt(3 * plan.tolerance)) if self.equations.strays.any() else LONGEST_TURN
        )
        self.at_limit = bool(turn > longest / 2)
        return curves, proof, max(late, strained, rough, turn / longest), excess

    def _is_strained(self, curves: Curves, proof: Proof) -> bool:
        """Whether the Jacobian varies so much over the set that the inputs' effect is notably too wide."""
        if self.plan.pieces >= MOST_STRAINED or not self.equations.strays.any():
            return False
        n = self.equations.algebraic.start
        scale = np.abs(curves.terms[:n, :, 1:]).sum(axis=(1, 2)) + proof.reach[:n] + NOTHING
        scale = np.maximum(scale, self.piece.widest)
        added = proof.linear.wide[:n] @ proof.reach * self.duration
        return bool((added > STRAINED_ABOVE * self.plan.tolerance * scale).any())

    def _center(self) -> Vector:
        piece = self.piece
        return np.concatenate(
            [piece.model.polynomial[:, 0], piece.guide[:, 0], self.equations.system.input_center]
        )

    def _take(self, curves: Curves, proof: Proof, h: float, haste: float, t_end: float) -> Step:
        """Go to the end of a proved step. `haste` is the share of it within which the time is uncertain."""
        n, y, model = self.equations.algebraic.start, self.equations.algebraic, self.piece.model
        sizes = np.abs(curves.terms).sum(axis=2)
        blur = haste * (sizes @ np.arange(ORDER + 1))
        enclosure, algebraic = _tubes(curves, proof, model, blur, self.plan.tolerance / 20)
        if self.branch:
            x_box, y_box = (part.bounding_box(bounds="interval") for part in (enclosure, algebraic))
            lower, upper = np.append(x_box.lo, y_box.lo), np.append(x_box.hi, y_box.hi)
            start = np.vstack([model.polynomial, curves.terms[y, 0]])
            require_branch(self.equations, start, model.monomials, (lower, upper), self.branch)
            self.branch = None

        after, doubt = curves.terms.sum(axis=1), (ORDER + 2) * EPS * sizes.sum(axis=1)
        moved, pushed, box = _errors_after(proof, model.errors, h, haste)
        limit = generator_limit(self.equations.system)
        frame = joined(constant_frame(moved), pushed, (box + doubt[:n] + blur[:n]) * SLACK, limit)
        model = model.moved(after[:n].copy(), frame)
        if limit == UNLIMITED:
            errors, levels = cascade(frame[:, 0], model.levels)
            model = dataclasses.replace(model, frame=constant_frame(errors), levels=levels)
        doubt[y] += proof.reach[y]
        widest = np.maximum(self.piece.widest, model.size_from(1))
        floor = widest + 1e-6 * np.abs(after[:n, 0]) + NOTHING
        most = max(self.plan.give_up_above, LOOSEST * self.plan.exhausted)
        if ((widest > 0) & (model.error_radius > most * floor)).any():
            raise Stop("the errors outgrew the set", _GROWTH)
        self.piece = Piece(model, after[y].copy(), doubt * SLACK, h, widest)
        stats = {"degree": model.degree, "time_order": ORDER}
        return Step(t_end, enclosure, model.as_set(), algebraic, stats, int(enclosure.ids[-1]))

    def _split(self, curves: Curves | None, *, rough: bool) -> None:
        """Raise Split, if the budget allows and a factor is to blame."""
        piece, plan, model = self.piece, self.plan, self.piece.model
        if self.highest < LEAST_SPLIT_DEGREE:
            plan.exhausted |= rough
            return
        plan.wanted_split = True
        if not (plan.may_split and (model.size_from(1) > model.error_radius).any()):
            return
        terms = np.vstack([model.polynomial, piece.guide])[:, None] if curves is None else curves.terms
        sizes = np.abs(terms[:, :, 1:]).sum(axis=1)
        weights = (sizes / (sizes.sum(axis=1, keepdims=True) + NOTHING)).sum(axis=0)
        if rough:
            weights[: model.monomials.starts[model.degree - 1] - 1] = 0.0
        blame = model.monomials.exponents[:, 1:] @ weights
        if not blame.max() > LEAST_SHARE * blame.sum() or (curves is None and self._center_is_stuck()):
            return
        plan.pieces, plan.splits, factor = plan.pieces + 1, plan.splits - 1, int(blame.argmax())
        halves = [self._half(factor, side) for side in (-1.0, 1.0)]
        raise Split(int(model.ids[factor]), [(half, half.piece.model.as_set()) for half in halves])

    def _half(self, factor: int, side: float) -> "DirectStepper":
        piece, model = self.piece, self.piece.model
        both, rounding = halve(np.vstack([model.polynomial, piece.guide]), model.monomials, factor, side)
        guide, doubt = both[len(model.polynomial) :].copy(), (piece.doubt + rounding) * SLACK
        if self.branch:  # no step has proved the guide yet
            guide[:, 0] = center_of(self.equations, both[: len(model.polynomial), 0], self.branch)[
                self.equations.algebraic
            ]
        half = dataclasses.replace(
            piece, model=model.half(factor, side), guide=guide, doubt=doubt, length=np.inf
        )
        stepper = copy.copy(self)
        stepper.piece, stepper.hindered = half, 0
        return stepper

    def _center_is_stuck(self) -> bool:
        """Whether no halving could help, as the errors and the inputs alone defeat even a short step."""
        piece, h = self.piece, 1e-5 * self.duration
        center = np.vstack([piece.model.polynomial, piece.guide])[:, :1].copy()
        try:
            curves = curves_from(self.equations, center, basis(0, 0), h)
            prove(self.equations, curves, piece.model.errors, piece.doubt, h)
        except Unproved:
            return True
        return False

    def _failure(self, cause: BaseException | None) -> Exception:
        if isinstance(cause, DomainError):
            return cause
        model, center, y = self.piece.model, self._center(), self.equations.algebraic
        reach = np.concatenate(
            [model.size_from(1) + model.error_radius, self.piece.doubt[y], self.equations.strays]
        )
        if is_near_singular(self.equations, center, reach):
            return may_be_singular()
        return Stop("no step could be proved", _GROWTH)


_GROWTH = f"{MAY_BLOW_UP}try a smaller tolerance, initial set or horizon, or narrower inputs."


def _highest(equations: Equations, factors: int) -> int:
    lowered = equations.lowered
    degree = highest_degree(factors, lowered.program.plain * ORDER)
    while degree > 2 and lowered.products * products(factors, degree) > MOST_PAIRS:
        degree -= 1
    return degree


def _errors_after(proof: Proof, errors: Matrix, h: float, haste: float) -> tuple[Matrix, Matrix, Vector]:
    """The errors at the end: the old ones moved, the inputs' effect along the chord of V B, and a box."""
    n, linear, flow = len(errors), proof.linear, proof.flow
    count = len(linear.left)
    whole, push = flow.sum(axis=0), h * linear.middle[:n, count:] * proof.reach[count:]
    powers = np.arange(2, len(flow))
    sag = (1 / 2 - 1 / (powers + 1)) @ np.abs(flow[2:] @ push).sum(axis=2)  # the mean of s - s^k
    sizes = np.abs(errors).sum(axis=1) + np.abs(push).sum(axis=1)
    rounding = 2 * (n + len(flow) + 4) * EPS * np.abs(flow).sum(axis=0) @ sizes
    speed = h * (np.abs(linear.middle[:n]) + linear.radius[:n]) @ proof.reach + (ORDER + 1) * proof.rest
    return whole @ errors, np.hstack([whole @ push, push]) / 2, proof.rest + sag + rounding + haste * speed


def _tubes(
    curves: Curves, proof: Proof, model: TaylorModel, blur: Vector, pruning: float
) -> tuple[PolyZonotope, PolyZonotope]:
    """x and y during the step. Their smallest terms are boxed, up to the share `pruning` of the width."""
    errors, flow, right = model.errors, proof.flow, proof.linear.right
    (n, count), size = (len(errors), len(curves.terms)), curves.terms.shape[2]
    columns, rounding = in_time_factor(curves.terms)
    sizes = np.abs(columns[:, 1:])
    width = sizes[:, : size - 1].sum(axis=1) + np.abs(right[:count]) @ proof.reach + NOTHING
    shares = (sizes / width[:, None]).max(axis=0)
    ranked = np.argsort(shares, kind="stable")
    small, large = np.split(ranked, [np.searchsorted(np.cumsum(shares[ranked]), pruning)])
    powers, which = np.divmod(1 + np.sort(large), size)
    exponents = np.vstack([model.monomials.exponents[:, which], powers]).astype(np.int16)
    kept, ids = columns[:, 1 + np.sort(large)], np.append(model.ids, fresh_ids(1))

    # V(s) is I + H/2, plus or minus H/2 and the later terms.
    turned, z = flow[1] @ errors / 2, np.abs(errors).sum(axis=1)
    later = (np.abs(flow[2:]).sum(axis=0) + 4 * (n + 4) * EPS * np.abs(flow).sum(axis=0)) @ z
    midway, rest = errors + turned, proof.reach.copy()
    rest[:n] = later + proof.forced
    box = (np.abs(right[:count]) @ rest + sizes[:, small].sum(axis=1) + rounding + blur) * SLACK
    box[:n] += np.abs(turned).sum(axis=1) * SLACK
    # y has its errors in a box, and that is widest at an end of the step.
    ends = [np.abs(right[n:count, :n] @ end).sum(axis=1) for end in (errors, midway + turned)]
    following = np.maximum(*ends)
    states = PolyZonotope(columns[:n, 0], kept[:n], np.hstack([midway, np.diag(box[:n])]), exponents, ids)
    return states, PolyZonotope(
        columns[n:, 0], kept[n:], np.diag((following + box[n:]) * SLACK), exponents, ids
    )
