"""Constants to far more digits than a float has, by mpmath's interval arithmetic."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from reachlib.errors import InputError
from reachlib.kernels.operations import ADD, CONSTANT, DIV, MUL, NEG, OPERATIONS, POWER, SUB
from reachlib.model.formulas.graph import Graph

WORKING_BITS = 4096  # floats span about 2100, so terms of any two sizes may cancel
KEPT_BITS = 100  # few enough that two ways to write one number end in the same bounds
LEAST_EXPONENT = -1100  # below the smallest float
_OPERATORS: dict[int, Callable[..., Any]] = {
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    DIV: operator.truediv,
    NEG: operator.neg,
}


def close_bounds(graph: Graph, root: int) -> tuple[Fraction, Fraction]:
    """Bounds on a finite node that reads no variable. They differ by much less than a float's rounding."""
    from mpmath.ctx_iv import MPIntervalContext
    from mpmath.libmp import to_rational

    context = MPIntervalContext()
    context.prec = WORKING_BITS
    values: dict[int, Any] = {}
    for node in graph.needed([root], {}):
        op, first, second = graph.nodes[node]
        if op == CONSTANT:
            values[node] = context.mpf(graph.values[node].numerator) / graph.values[node].denominator
        elif op == POWER:
            values[node] = values[first] ** second
        else:
            function = _OPERATORS.get(op) or _function(context, OPERATIONS[op].name)
            values[node] = function(*(values[operand] for operand in graph.operands(node)))

    least = context.ldexp(1, LEAST_EXPONENT)
    value = context.mpf([-least, least]) if abs(values[root]).b < least.a else values[root]
    lo, hi = (Fraction(*map(int, to_rational(end))) for end in value._mpi_)
    unit = Fraction(2) ** max(math.frexp(float(hi) or 5e-324)[1] - KEPT_BITS, LEAST_EXPONENT)
    if hi - lo > 2 * unit:
        raise InputError(f"'{graph.describe(root)}' cannot be evaluated accurately. Write it as a number.")
    return math.floor(lo / unit) * unit, math.ceil(hi / unit) * unit


def _function(context: Any, name: str) -> Callable[..., Any]:
    """mpmath's function of that name, or a formula for one that its intervals lack."""
    lacking = {"atan": lambda x: context.atan2(x, 1), "tanh": lambda x: 1 - 2 / (context.exp(2 * x) + 1)}
    function: Callable[..., Any] | None = lacking.get(name) or getattr(context, name, None)
    if function is None:
        raise InputError(f"a time cannot be written with '{name}'. Write it as a number.")
    return function
