"""`Problem`: what is to be analysed, apart from how."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from reachlib.arrays import Vector
from reachlib.model.document.contents import KEYS, Contents, read_contents
from reachlib.model.document.fields import Scope, changed
from reachlib.model.formulas.expressions import Expression
from reachlib.model.formulas.function import Function
from reachlib.model.numbers import nearest, round_down, round_up
from reachlib.model.parts import Spec
from reachlib.sets import Interval, Zonotope

_SAME_INSTANT = 4  # units of rounding within which a time is a sample, as 3*0.1 is for 0.3
Value = float | str | Fraction | Decimal  # a number, or a formula of numbers and fixed parameters


class Problem(Contents):
    """A system, its initial set, a horizon and any specifications. The arguments are a model file's keys.

    >>> problem = Problem(dynamics={"x": "-k*x"}, parameters={"k": [1, 2]}, initial={"x": 1}, horizon=3)
    >>> problem.states, problem.uncertain
    (('x',), ('k',))

    A problem cannot be changed; `replace` makes another.
    """

    def __init__(
        self,
        dynamics: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | Interval | Zonotope | None = None,
        horizon: Value | None = None,
        *,
        start_time: Value | None = None,
        sample_time: Value | None = None,
        parameters: Mapping[str, Any] | None = None,
        inputs: Mapping[str, Any] | None = None,
        algebraic: Mapping[str, Any] | None = None,
        modes: Mapping[str, Mapping[str, Any]] | None = None,
        initial_mode: str | None = None,
        transitions: Sequence[Mapping[str, Any]] | None = None,
        jump_limit: int | str | None = None,
        stay_limit: Value | None = None,
        outputs: Mapping[str, Any] | None = None,
        specs: Sequence[Mapping[str, Any]] | None = None,
        name: str | None = None,
        source: str | None = None,
        provenance: str | None = None,
        notes: str | None = None,
        format: int | str | None = None,
        **misspelt: None,
    ) -> None:
        arguments = locals()
        given = {key: arguments[key] for key in KEYS} | misspelt
        document = {key: value for key, value in given.items() if value is not None}
        vars(self).update(vars(read_contents(document)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem cannot be changed. Use problem.replace({name}=...).")

    @classmethod
    def from_function(
        cls, fun: Callable[..., Any], initial: Any, horizon: float | str, *, args: Any = (), **others: Any
    ) -> "Problem":
        """The problem y' = fun(t, y, *args), by tracing. `parameters` and `inputs` reach `fun` as keywords.

        `initial` names the states in their order; for a set or a list of ranges they are y0, y1, ...

        >>> Problem.from_function(lambda t, y, k: -k * y, {"x": [1, 2]}, 3, parameters={"k": [1, 2]}).states
        ('x',)
        """
        from reachlib.model.tracing.trace import traced_problem

        return traced_problem(fun, initial, horizon, args, others)

    @classmethod
    def from_matrices(
        cls,
        A: Any,
        B: Any = None,
        *,
        initial: Any,
        horizon: Value,
        inputs: Any = None,
        offset: Any = None,
        outputs: Any = None,
        states: Sequence[str] | None = None,
        **others: Any,
    ) -> "Problem":
        """The problem x' = Ax + Bu + offset, from NumPy arrays or SciPy's sparse ones.

        `initial` is a set, a number or a range for each state, or a table by name in which the states that
        are left out are 0. `inputs` is a range for each column of B, as a list, a box or a table by name.
        `outputs` is a matrix C, or a table of its rows or of formulas. The default names are x0, u0, y0, ...

        >>> Problem.from_matrices([[0, 1], [-2, -1]], initial={"x0": 1}, horizon=3).document()["dynamics"]
        {'x0': 'x1', 'x1': '- 2*x0 - x1'}
        """
        from reachlib.model.matrices import matrix_document

        return cls(**matrix_document(A, B, offset, initial, inputs, outputs, states, others), horizon=horizon)

    @cached_property
    def start_set(self) -> Zonotope:
        """The states and uncertain parameters at the start, in the nearest floats. No generator is zero."""
        exact = self.exact_start
        generators = np.zeros((len(exact.center), len(exact.generators)))
        for column, generator in enumerate(exact.generators):
            generators[list(generator), column] = [float(entry) for entry in generator.values()]
        return Zonotope(np.array([float(entry) for entry in exact.center]), generators)

    @cached_property
    def start_rounding(self) -> Vector:
        """How far each coordinate of `start_set` may be from the exact one with the same factors."""
        errors = [Fraction(0)] * len(self.exact_start.center)
        for vector in (dict(enumerate(self.exact_start.center)), *self.exact_start.generators):
            for index, entry in vector.items():
                rounded = Fraction(float(entry))
                errors[index] += max(entry.hi - rounded, rounded - entry.lo)
        return np.array([round_up(error) for error in errors])

    @cached_property
    def initial_set(self) -> Zonotope:
        """The states at the start."""
        n, start = len(self.states), self.start_set
        return Zonotope(
            start.center[:n], start.generators[:n, : start.generators.shape[1] - len(self.uncertain)]
        )

    @cached_property
    def input_box(self) -> Interval:
        """The inputs' ranges, rounded outward."""
        ranges = [self.ranges[name] for name in self.inputs]
        return Interval(
            np.array([round_down(r.lo.lo) for r in ranges]), np.array([round_up(r.hi.hi) for r in ranges])
        )

    @cached_property
    def is_hybrid(self) -> bool:
        """False if the modes follow one another at fixed times, with no choice and no jump in the state."""
        if self.stay_limit is not None or (self.transitions and self.jump_limit is not None):
            return True
        leaving = [(move.source, move.time) for move in self.transitions]
        return len(set(leaving)) < len(leaving) or any(
            move.time is None or move.conditions or move.reset or (move.target, move.time) in leaving
            for move in self.transitions
        )

    def next_sample(self, now: float) -> float:
        """In discrete time, the instant after the sample at `now`. One that rounds to the horizon is that."""
        start, period = self.exact_times["start_time"].lo, self.exact_times["sample_time"].lo
        return self._sample(round((Fraction(now) - start) / period) + 1)

    def _sample(self, count: int) -> float:
        sample = nearest(self.exact_times["start_time"].lo + count * self.exact_times["sample_time"].lo)
        return self.horizon if abs(sample - self.horizon) <= _SAME_INSTANT * math.ulp(sample) else sample

    def samples_within(self, early: float, late: float) -> tuple[float, float]:
        """In discrete time, the first and last sample from `early` to `late`; reversed if there is none."""
        start, period = self.exact_times["start_time"].lo, self.exact_times["sample_time"].lo

        def count(time: float, side: int) -> Fraction:
            return (Fraction(time) + side * Fraction(_SAME_INSTANT * math.ulp(time)) - start) / period

        last = late if late == math.inf else self._sample(math.floor(count(late, 1)))
        return self._sample(math.ceil(count(early, -1))), last

    def window(self, spec: Spec) -> tuple[float, float]:
        """The earliest and the latest instant at which a specification applies; reversed if there is none."""
        early, late = sorted(spec.during or (self.start_time, self.horizon))
        return self.samples_within(early, late) if self.sample_time else (early, late)

    def variables(self, mode: str) -> tuple[str, ...]:
        """Everything that a formula in this mode may depend on."""
        return (*self.states, *self.uncertain, "t", *self.inputs, *self.modes[mode].algebraic)

    def scope(self, variables: Sequence[str]) -> Scope:
        """A fresh graph in which the fixed parameters have their values."""
        return Scope(self.constants, variables)

    def function(self, expressions: Sequence[Expression], variables: Sequence[str]) -> Function:
        """Formulas of this problem as a function of `variables`."""
        scope = self.scope(variables)
        return Function(scope.graph, [scope.insert(expression) for expression in expressions], variables)

    def document(self) -> dict[str, Any]:
        """The arguments that rebuild this problem. Numbers are text, so JSON keeps them exactly."""
        return copy.deepcopy(self.written)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with other values. `initial`, `parameters` and `inputs` may name only what changes."""
        return Problem(**changed(self.document(), changes))

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.states)} states, horizon {self.horizon:g}>"
