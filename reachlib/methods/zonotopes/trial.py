"""Trial steps from one set, for each kind of system: ODEs, index-1 DAEs and discrete time."""

from functools import cached_property

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.kernels.generators import radius
from reachlib.kernels.linearized_step import (
    DIVERGED,
    SETTLED,
    Abstraction,
    Accuracy,
    Affine,
    abstract_step,
    add_cancellation,
    linearize,
)
from reachlib.kernels.remainders import add_lagrange, add_slack_terms, quadratic_map
from reachlib.kernels.tapes import Tape
from reachlib.model import System
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Interval, PolyZonotope, Zonotope

NEWTON_ROUNDS = 50


def _singular() -> Stop:
    return Stop(
        "the Jacobian of the algebraic equations in the algebraic variables may be singular on the set",
        "The model must have index 1. If it has, try a smaller initial set or a shorter horizon.",
    )


class Trials:
    """Tries steps of any length from one set.

    `algebraic` is a box around the algebraic variables' last values. It says which solution is meant.
    """

    def __init__(
        self, system: System, start: Zonotope | PolyZonotope, algebraic: Interval | None = None
    ) -> None:
        self.system, self.algebraic = system, algebraic
        self.center = start.center.copy()
        if isinstance(start, Zonotope):
            self.generators, self.dependent = start.generators.copy(), 0
        else:
            self.generators = np.concatenate([start.dependent, start.independent], axis=1)
            self.dependent = start.dependent.shape[1]
        self.others = system.input_center  # the values of (u, y) at the center
        if system.guess.size:
            guess = system.guess if algebraic is None else algebraic.center
            self.others = self._consistent(self.center, np.append(self.others, guess)).point[system.size :]
            self.algebraic = algebraic or Interval(self.others[-guess.size :], self.others[-guess.size :])

    @cached_property
    def at_center(self) -> Affine:
        """The linear model at the set's center."""
        return self._affine(self.system.function.tape(2), 0.0)

    def attempt(self, length: float, guess: Vector, accuracy: Accuracy) -> Abstraction:
        """One step. Raises Stop if the error does not settle, and DomainError outside a domain."""
        checkpoint()  # a step may take many trials, and one of a large model takes seconds
        system = self.system
        tape = system.function.tape(accuracy.remainder_order)
        if system.discrete:
            step = self._iterate(tape, accuracy)
        else:
            shape = (self.center, self.generators, self.dependent)
            affine = self._affine(tape, length)
            step = abstract_step(tape, affine, *shape, system.input_radius, length, guess, accuracy)
        if step.status == DIVERGED:
            if self.algebraic is not None:
                self._check_index(step, self.algebraic)
            raise Stop(
                "the linearization error grew without bound",
                f"{MAY_BLOW_UP}try a smaller step or initial set.",
            )
        if step.status != SETTLED:
            raise system.function.error_at(step.status)
        if self.algebraic is not None:
            self._check_index(step, self.algebraic)
        return step

    def _consistent(self, state: Vector, others: Vector) -> Affine:
        """The expansion at a state, with the algebraic variables solved for by Newton's method."""
        n, count, tape = self.system.size, self.system.guess.size, self.system.function.tape(2)
        others = others.copy()
        for _ in range(NEWTON_ROUNDS):
            affine = linearize(tape, state, others, 0.0)
            try:
                change = np.linalg.solve(affine.slope[n:, -count:], affine.offset[n:])
            except np.linalg.LinAlgError:
                raise _singular() from None
            if (np.abs(change) <= 1e-9 * np.abs(others[-count:]) + 1e-12).all():
                return affine
            others[-count:] -= change
        raise Stop(
            "the algebraic equations have no solution near the guess, or their Jacobian is singular there",
            "Give a better guess, and check that the model has index 1.",
        )

    def _affine(self, tape: Tape, length: float) -> Affine:
        """The linear model. Algebraic variables are eliminated as in [Althoff, Krogh 2014]."""
        affine = linearize(tape, self.center, self.others, length)
        n, count = self.system.size, self.system.guess.size
        if not count:
            return affine
        affine = self._consistent(affine.point[:n].copy(), self.others)
        mix = np.eye(n + count)  # y = -F⁻¹(g + Dx + Eu + remainder), and f takes C times that
        mix[n:, n:] = -np.linalg.inv(affine.slope[n:, -count:])
        mix[:n, n:] = affine.slope[:n, -count:] @ mix[n:, n:]
        offset, slope = mix @ affine.offset, mix @ affine.slope[:, :-count]
        return Affine(affine.point, affine.values, offset[:n], slope[:n], slope[n:], mix, offset[n:])

    def _check_index(self, step: Abstraction, before: Interval) -> None:
        """Prove that the equations have at most one solution in a box around this step and the last."""
        n, count, widths = self.system.size, before.dim, radius(step.tube)
        lo, hi = step.tube_center - widths, step.tube_center + widths
        lo[-count:], hi[-count:] = np.minimum(lo[-count:], before.lo), np.maximum(hi[-count:], before.hi)
        if not np.isfinite(hi - lo).all():
            return  # the step has failed already
        lower, upper = (bound[n:, -count:] for bound in self.system.function.jacobian_bounds(lo, hi))
        try:
            excess = np.abs(np.linalg.inv(lower + upper)) @ (upper - lower)
            if np.abs(np.linalg.eigvals(excess)).max() < 0.999:  # Beeck's test
                return
        except np.linalg.LinAlgError:
            pass
        raise _singular()

    def _iterate(self, tape: Tape, accuracy: Accuracy) -> Abstraction:
        """One step in discrete time. The error is bounded once, over the set itself."""
        (n, q), order, levels = self.generators.shape, accuracy.remainder_order, tape.levels
        affine, inputs = self.at_center, self.system.input_radius
        both: Matrix = np.zeros((n + inputs.size, q + inputs.size))
        both[:n, :q], both[n:, q:] = self.generators, np.diag(inputs)
        hessian = tape.entries[levels[2, 0] : levels[2, 1] if order == 3 else 0]
        terms = quadratic_map(
            hessian,
            affine.values,
            n,
            both,
            self.dependent,
            accuracy.columns,
            accuracy.fold_tolerance,
            accuracy.pairs,
        )
        add_slack_terms(hessian, affine.values, terms.coupling, terms.folded, terms.box)
        code, highest = tape.code[: levels[order, 2]], tape.entries[levels[order, 0] : levels[order, 1]]
        status = add_lagrange(
            code, tape.constants, highest, affine.point, radius(both), terms.center, terms.box
        )
        status = max(add_cancellation(tape, affine.point, radius(both), terms.box), status)
        center, image = affine.offset + terms.center, affine.slope @ both
        errors = np.concatenate([terms.free, np.diag(terms.box)], axis=1)
        error = radius(errors) + radius(terms.monomials)
        if status == SETTLED and not (np.abs(center) + radius(image) + error).max() < 1e150:
            status = DIVERGED
        linear = (image[:, :q], terms.monomials, terms.pairs, image[:, q:])
        return Abstraction(
            status, center, *linear, errors, radius(errors), affine.point, both, error, (1, 0, 0)
        )
