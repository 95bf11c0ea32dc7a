"""Event functions as SciPy takes them, traced beside the right-hand side."""

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from reachlib.errors import InputError
from reachlib.kernels.operations import (
    ADD,
    ATAN,
    CONSTANT,
    COS,
    DIV,
    EXP,
    LOG,
    MUL,
    NEG,
    OPERATIONS,
    POWER,
    SIN,
    SQRT,
    SUB,
    TAN,
    TANH,
    VARIABLE,
)
from reachlib.model import DomainError, Function
from reachlib.model.formulas.graph import Graph
from reachlib.model.tracing.trace import Trace
from reachlib.sets import Interval

Signs = tuple[int, int]  # the least and the greatest sign that a function may have on a set
UNKNOWN: Signs = (-1, 1)
_RATIONAL_VALUES = {(op, 0): 0 for op in (SIN, TAN, TANH, ATAN, SQRT)} | {
    (COS, 0): 1,
    (EXP, 0): 1,
    (LOG, 1): 0,
    (SQRT, 1): 1,
}


class Event:
    """A function g of the states and then the time.

    Attributes:
        direction: 1 or -1 if only the zeros count at which g rises or falls as the run goes on; else 0.
        limit: The run ends at this occurrence.
        rate: The derivative of g along the solutions, in the direction of the run.
    """

    def __init__(self, fun: Any, name: str, field: Trace, args: Sequence[Any], backward: bool) -> None:
        self.name, self.trace = name, Trace(fun, field.states, args, name=name, beside=field)
        self.direction, self.limit = _direction(fun, name), _limit(fun, name)
        self.level, graph = self.trace.function, field.graph
        self.states = len(field.states)
        self.reads_states = graph.support(self.trace.outputs[0]) % 2**self.states != 0
        rates = [*field.function.outputs, graph.one]
        slopes = graph.gradient(self.level.outputs[0])
        rate = graph.total([graph.mul(slope, rates[j]) for j, slope in slopes.items()])
        self.rate = Function(graph, [graph.neg(rate) if backward else rate], self.level.variables)

    def signs_on(self, box: Interval) -> Signs:
        """Exact where g reads only coordinates that are points, so that a start on g = 0 is known as one."""
        points = {i: Fraction(lo) for i, lo in enumerate(box.lo.tolist()) if lo == box.hi[i]}
        exact = _exact_value(self.level.graph, self.trace.outputs[0], points)
        if exact is not None:
            return (sign := (exact > 0) - (exact < 0)), sign
        try:
            (lo,), (hi,) = self.level.bounds(box.lo, box.hi)
        except DomainError:
            return UNKNOWN
        return int(np.sign(lo)), int(np.sign(hi))


def traced_events(events: Any, field: Trace, args: Sequence[Any], backward: bool) -> list[Event]:
    if callable(events):
        return [Event(events, "events", field, args, backward)]
    if not isinstance(events, list | tuple | np.ndarray):
        raise InputError(
            f"events: expected a function event(t, y) or a list of them, got {str(events)[:60]}."
        )
    return [Event(fun, f"events[{i}]", field, args, backward) for i, fun in enumerate(events)]


def _direction(fun: Callable[..., Any], name: str) -> int:
    direction = getattr(fun, "direction", 0)
    if not isinstance(direction, numbers.Real) or direction != direction:
        raise InputError(f"{name}.direction: expected a number, got {str(direction)[:60]}.")
    return int(np.sign(float(direction)))


def _limit(fun: Callable[..., Any], name: str) -> float:
    terminal = getattr(fun, "terminal", None)
    if terminal is None:
        return math.inf
    if not (isinstance(terminal, numbers.Real | np.bool_) and float(terminal).is_integer()) or terminal < 0:
        raise InputError(f"{name}.terminal: expected True, False or a count, got {str(terminal)[:60]}.")
    return float(terminal) or math.inf


def _exact_value(graph: Graph, root: int, points: dict[int, Fraction]) -> Fraction | None:
    """A node's value where some variables are given, if exact arithmetic finds it."""
    folded, places = Graph(), dict[int, int]()
    binary = {ADD: folded.add, SUB: folded.sub, MUL: folded.mul, DIV: folded.div}
    for node in graph.needed([root], {}):
        op, first, second = graph.nodes[node]
        if op == CONSTANT:
            places[node] = folded.constant(graph.values[node])
        elif op == VARIABLE:
            places[node] = folded.constant(points[first]) if first in points else folded.variable(first)
        elif op == DIV and places[second] == folded.zero:
            return None
        elif op in binary:
            places[node] = binary[op](places[first], places[second])
        elif op == NEG:
            places[node] = folded.neg(places[first])
        elif op == POWER:
            places[node] = folded.power(places[first], second)
        elif (value := _RATIONAL_VALUES.get((op, folded.values.get(places[first])))) is not None:  # type: ignore[arg-type]
            places[node] = folded.constant(value)
        else:
            places[node] = folded.call(OPERATIONS[op].name, places[first])
    return folded.values.get(places[root])
