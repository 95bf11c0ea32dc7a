"""Guards and resets, composed with the polynomials of a region."""

import functools

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.generators import radius
from reachlib.kernels.operations import FIRST_FUNCTION
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.kernels.taylor_models import model_series
from reachlib.methods.flowmap.hybrid.algebra import assembled, boxed, embedded, ranges, stacked, top_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import DomainError, Function, System
from reachlib.model.formulas.recurrences import Lowered
from reachlib.sets import Set
from reachlib.sets.factors import all_even
from reachlib.sets.operations import as_polynomial

Box = tuple[Vector, Vector]  # lower and upper ends, over a system's coordinates and inputs


def with_inputs(system: System, lo: Vector, hi: Vector) -> Box:
    """From bounds whose first entries are the coordinates'."""
    inputs, n = system.problem.input_box, system.size
    return np.concatenate([lo[:n], inputs.lo]), np.concatenate([hi[:n], inputs.hi])


def box_of(system: System, region: TaylorModel) -> Box:
    return with_inputs(system, *ranges(region))


def box_around(system: System, shape: Set) -> Box:
    """Term by term, like a set's own interval bounds, but several times as quick."""
    tube = as_polynomial(shape)
    terms, even = tube.dependent, all_even(tube.exponents)
    both = np.abs(terms) @ ~even + np.abs(tube.independent).sum(axis=1) + 2 * EPS * np.abs(tube.center)
    below, above = ((both + np.maximum(sign * terms, 0.0) @ even) * SLACK + UNDERFLOW for sign in (-1, 1))
    return with_inputs(system, tube.center - below, tube.center + above)


class Formulas:
    """A function of a system's variables. Inputs may have any value."""

    def __init__(self, system: System, function: Function) -> None:
        self.system, self.function = system, function

    @functools.cached_property
    def _lowered(self) -> Lowered:
        return Lowered(self.function)

    def bounds(self, box: Box) -> Box:
        """Infinite where it may be undefined."""
        try:
            return self.function.bounds(*box)
        except DomainError:
            return np.full(len(self.function.outputs), -np.inf), np.full(len(self.function.outputs), np.inf)

    @functools.cached_property
    def has_series(self) -> bool:
        """Whether it has a function or a quotient, whose series may fail on a large region."""
        program = self._lowered.program
        return bool((program.code[: program.plain, 0] >= FIRST_FUNCTION).any())

    def is_blurred(self, region: TaylorModel) -> bool:
        """Whether some output would be more error than polynomial."""
        try:
            found = self._composed(region, box_of(self.system, region))
        except DomainError:
            return True
        allowed = found.size_from(1) + 1e-9 * found.size_from(0)
        return bool((found.error_radius > allowed)[len(region.polynomial) :].any())

    def appended(self, region: TaylorModel, more_degrees: int = 3) -> TaylorModel:
        """The region, and then the outputs as rows that share its errors. Raises DomainError."""
        if self._lowered.products:
            degree = min(region.degree + more_degrees, top_degree(len(region.ids)))
            region = embedded(region, region.ids, max(degree, region.degree))
        box = box_of(self.system, region)
        try:
            return self._composed(region, box)
        except DomainError:  # a root at the edge of its domain still has bounds
            lo, hi = self.function.bounds(*box)
            spread = (hi - lo) / 2 + EPS * (np.abs(lo) + np.abs(hi))
            return stacked(region, boxed((lo / 2 + hi / 2)[:, None], spread, region.ids[:0]))

    def _composed(self, region: TaylorModel, box: Box) -> TaylorModel:
        """f(p + e, u) = f(p, u₀) + J·(e, u - u₀), for a mean J of the Jacobians in the box."""
        n, centers, program = self.system.size, self.system.input_center, self._lowered.program
        zero, errors = np.zeros(n), region.errors
        still = program._replace(outputs=np.zeros(n, np.int64))  # only the order 0 in time is read
        failed, terms, cut = model_series(
            still, region.monomials, region.polynomial[:n], zero, centers, 1.0, 1, zero
        )
        if failed >= 0:
            raise self._lowered.error_at(failed)
        below, above = self.function.jacobian_bounds(*box)
        slope, strays = below / 2 + above / 2, np.maximum(box[1][n:] - centers, centers - box[0][n:])
        doubt = (above - below) / 2 + (len(box[0]) + 4) * EPS * np.abs(slope)
        loose = cut[program.outputs, 0] + doubt @ np.concatenate([radius(errors[:n]), strays])
        count, old = len(errors), errors.shape[1]
        shared = np.zeros((count + len(slope), old + len(strays)))
        shared[:count, :old], shared[count:, :old] = errors, slope[:, :n] @ errors[:n]
        shared[count:, old:] = slope[:, n:] * strays
        polynomial = np.concatenate([region.polynomial, terms[program.outputs, 0]])
        return assembled(polynomial, shared, np.concatenate([np.zeros(count), loose]), region.ids)
