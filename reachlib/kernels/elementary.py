"""Each function of operations.py at a point, over an interval, and as a Taylor series over an interval."""

import math

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels import intervals, stable_functions
from reachlib.kernels.compiler import kernel
from reachlib.kernels.operations import (
    ATAN,
    CHAIN,
    COS,
    END,
    EXP,
    EXPREL,
    LOG,
    LOGISTIC,
    RECIPROCAL,
    SIN,
    SINC,
    SOFTPLUS,
    SQRT,
    TAN,
    TANH,
)


@kernel
def function_value(op: int, x: float) -> float:
    """f(x); NaN or infinite outside the domain."""
    if op == RECIPROCAL:
        return 1 / x
    if op == SQRT:
        return math.sqrt(x)
    if op == EXP:
        return math.exp(x)
    if op == LOG:
        return math.log(x)
    if op == SIN:
        return math.sin(x)
    if op == COS:
        return math.cos(x)
    if op == TAN:
        return math.tan(x)
    if op == TANH:
        return math.tanh(x)
    if op == ATAN:
        return math.atan(x)
    if op == LOGISTIC:
        return stable_functions.logistic_value(x)
    if op == SOFTPLUS:
        return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    if EXPREL <= op < END:
        return stable_functions.secant_value(op >= SINC, (op - EXPREL) % CHAIN, x)[0]
    raise ValueError("unknown opcode")


@kernel
def function_bounds(op: int, a: float, b: float) -> tuple[float, float]:
    """Bounds on f(x) for x in [a, b]; NaN if that leaves the domain."""
    if op == RECIPROCAL:
        return intervals.div(1.0, 1.0, a, b)
    if op == SQRT:
        return intervals.sqrt(a, b)
    if op == EXP:
        return intervals.exp(a, b)
    if op == LOG:
        return intervals.log(a, b)
    if op == SIN:
        return intervals.sin(a, b)
    if op == COS:
        return intervals.cos(a, b)
    if op == TAN:
        return intervals.tan(a, b)
    if op == TANH:
        return intervals.tanh(a, b)
    if op == ATAN:
        return intervals.atan(a, b)
    if op == LOGISTIC:
        return stable_functions.logistic(a, b)
    if op == SOFTPLUS:
        return stable_functions.softplus(a, b)
    if EXPREL <= op < END:
        return stable_functions.secant(op >= SINC, (op - EXPREL) % CHAIN, a, b)
    raise ValueError("unknown opcode")


@kernel
def function_series(op: int, a: float, b: float, order: int) -> Matrix:
    """Bounds on f^(k)(x)/k! for x in [a, b] and k up to `order`, a row each.

    Each branch gives row k, times `divisor`, from the rows before. These recurrences stand apart from the
    table's slopes because they are closed forms: most cost one product per order, and x is in them only once.
    """
    c = np.zeros((order + 1, 2))
    c[0, 0], c[0, 1] = function_bounds(op, a, b)
    if op == LOGISTIC:
        stable_functions.logistic_series(a, b, c)
        return c
    if op == SOFTPLUS and order:  # its slope's series, a row further down
        stable_functions.logistic_series(a, b, c[1:])
    p, q = intervals.div(1.0, 1.0, a, b)  # what each recurrence multiplies by
    if op == ATAN:
        p, q = intervals.power(a, b, 2)
        p, q = intervals.div(1.0, 1.0, intervals.down(1 + p), intervals.up(1 + q))
    elif op >= EXPREL:
        p = q = 1.0
    for k in range(1, order + 1):
        lo, hi, divisor = c[k - 1, 0], c[k - 1, 1], float(k)
        if op in (SIN, COS):  # from f'' = -f
            if k == 1:
                lo, hi = intervals.cos(a, b) if op == SIN else intervals.sin(-b, -a)
            else:
                lo, hi, divisor = -c[k - 2, 1], -c[k - 2, 0], k * (k - 1.0)
        elif op in (TAN, TANH):  # from f' = 1 ± f²
            lo = hi = 0.0
            for j in range(k):
                u, v = intervals.mul(c[j, 0], c[j, 1], c[k - 1 - j, 0], c[k - 1 - j, 1])
                lo, hi = intervals.add(lo, hi, u, v) if op == TAN else intervals.sub(lo, hi, u, v)
            if k == 1:
                lo, hi = intervals.add(lo, hi, 1.0, 1.0)
        elif k == 1 and op in (LOG, ATAN):
            lo, hi = p, q
        elif op == ATAN:  # from (1 + x²) f' = 1
            u, v = intervals.mul(2 * a, 2 * b, 1.0 - k, 1.0 - k)
            lo, hi = intervals.mul(lo, hi, u, v)
            u, v = intervals.mul(c[k - 2, 0], c[k - 2, 1], 2.0 - k, 2.0 - k)
            lo, hi = intervals.add(lo, hi, u, v)
            lo, hi = intervals.mul(lo, hi, p, q)
        elif op in (SQRT, LOG, RECIPROCAL):  # a derivative of x^r is r/x times it
            factor = 1.5 - k if op == SQRT else 1.0 - k if op == LOG else -float(k)
            lo, hi = intervals.mul(lo, hi, factor, factor)
            lo, hi = intervals.mul(lo, hi, p, q)
        elif op == SOFTPLUS:
            lo, hi = c[k, 0], c[k, 1]
        elif EXPREL <= op < END:  # [p, q] is 1/(k - 1)!
            lo, hi = stable_functions.secant(op >= SINC, (op - EXPREL) % CHAIN + k, a, b)
            lo, hi = intervals.mul(lo, hi, p, q)
            p, q = intervals.div(p, q, divisor, divisor)
        elif op != EXP:  # which is its own derivative
            raise ValueError("unknown opcode")
        c[k, 0], c[k, 1] = intervals.div(lo, hi, divisor, divisor)
    return c
