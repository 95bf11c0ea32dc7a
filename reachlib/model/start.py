"""Where a run begins: at the problem's initial set, at a part of it, or where an earlier run ended."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.model.problem import Problem
from reachlib.sets import Interval, PolyZonotope, Set
from reachlib.sets.operations import as_polynomial


@dataclass(frozen=True, slots=True, eq=False)
class Start:
    """The states and uncertain parameters at one time, in one mode.

    Attributes:
        shape: Its factor -1-k is generator k of `problem.start_set`, rescaled from `domain` to [-1, 1].
        rounding: How far each coordinate of `shape` may be from the exact one with the same factors.
        domain: The box of the start set's factors whose trajectories it holds; None for all.
        region: The set of states that `shape` was made to hold, where a run goes on from one.
        algebraic: A box around that run's last algebraic variables. It says which solution is meant.
    """

    time: float
    mode: str
    shape: PolyZonotope
    rounding: Vector
    domain: Interval | None = None
    region: Set | None = None
    algebraic: Interval | None = None

    @property
    def enclosure(self) -> PolyZonotope:
        """Outer and rigorous: `shape` with generators for its rounding."""
        shape = self.shape
        independent = np.hstack([shape.independent, np.diag(self.rounding)])
        return PolyZonotope(shape.center, shape.dependent, independent, shape.exponents, shape.ids)

    @classmethod
    def of(cls, problem: Problem, domain: Interval | None = None) -> Start:
        """The problem's own start, or the part of it whose factors lie in a box."""
        whole, rounding = problem.start_set, problem.start_rounding
        center, generators, count = whole.center, whole.generators, whole.generators.shape[1]
        if domain is not None:
            rounding = rounding + (count + 2) * EPS * _magnitude(center, generators)
            center, generators = center + generators @ domain.center, generators * domain.radius
        shape = PolyZonotope(center, generators, (), np.eye(count, dtype=np.int16), -1 - np.arange(count))
        return cls(problem.start_time, problem.initial_mode, shape, rounding, domain)

    @classmethod
    def later(cls, problem: Problem, time: float, mode: str, states: Set, domain: Interval | None) -> Start:
        """From a set of states that a run has reached. The parameters share their factors with it again."""
        shape = as_polynomial(states)
        first, n, count = cls.of(problem, domain), shape.dim, len(problem.uncertain)
        columns = slice(len(first.shape.ids) - count, None)  # the parameters' generators come last
        factors = first.shape.ids[columns]
        ids = np.append(shape.ids, np.setdiff1d(factors, shape.ids))
        exponents = np.hstack(
            [np.pad(shape.exponents, ((0, len(ids) - len(shape.ids)), (0, 0))), ids[:, None] == factors]
        )
        dependent = np.pad(shape.dependent, ((0, count), (0, count)))
        dependent[n:, shape.dependent.shape[1] :] = first.shape.dependent[n:, columns]
        center = np.append(shape.center, first.shape.center[n:])
        independent = np.pad(shape.independent, ((0, count), (0, 0)))
        joint = PolyZonotope(center, dependent, independent, exponents.astype(np.int16), ids)
        # Converting the set, and merging its equal monomials, each round once per generator at most.
        generators = np.hstack([dependent, independent])
        rounding = (generators.shape[1] + 8) * EPS * _magnitude(center, generators)
        rounding = rounding + np.append(np.zeros(n), first.rounding[n:])
        return cls(time, mode, joint.compact(), rounding, domain, states)


def exact_hull(problem: Problem) -> list[tuple[Fraction, Fraction]]:
    """The box around the initial states and the uncertain parameters, as they were written."""
    start = problem.exact_start
    radii = [Fraction(0)] * len(start.center)
    for generator in start.generators:
        for index, entry in generator.items():
            radii[index] += max(-entry.lo, entry.hi)
    return [
        (center.lo - radius, center.hi + radius) for center, radius in zip(start.center, radii, strict=True)
    ]


def _magnitude(center: Vector, generators: Matrix) -> Vector:
    total: Vector = np.abs(center) + np.abs(generators).sum(axis=1)
    return total
