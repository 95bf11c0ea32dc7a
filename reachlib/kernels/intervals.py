"""Interval arithmetic on pairs of floats, rounded outward.

Assumed of the platform: IEEE 754 doubles rounded to nearest, and exp, log, sin, cos, tan, tanh and atan
within 4 units in the last place. Results that are exactly zero stay zero, so flat sets stay flat. An
operation outside its domain returns NaN.
"""

import math

from reachlib.kernels.compiler import kernel
from reachlib.kernels.rounding import EPS, TINY

LIBM = 6 * EPS

Pair = tuple[float, float]


@kernel
def down(x: float) -> float:
    """At most the exact value of the sum or difference that was rounded to x."""
    return x - abs(x) * EPS


@kernel
def up(x: float) -> float:
    """At least the exact value of the sum or difference that was rounded to x."""
    return x + abs(x) * EPS


@kernel
def add(a: float, b: float, c: float, d: float) -> Pair:
    """[a, b] + [c, d]."""
    return down(a + c), up(b + d)


@kernel
def sub(a: float, b: float, c: float, d: float) -> Pair:
    """[a, b] - [c, d]."""
    return down(a - d), up(b - c)


@kernel
def _signed(lo: float, hi: float, a: float, b: float, c: float, d: float) -> Pair:
    """Round a product or quotient of [a, b] and [c, d] outward, but keep a sign that is certain."""
    lo, hi = down(lo) - TINY, up(hi) + TINY
    if (a >= 0 and c >= 0) or (b <= 0 and d <= 0):
        lo = max(lo, 0.0)
    if (a >= 0 and d <= 0) or (b <= 0 and c >= 0):
        hi = min(hi, 0.0)
    if (a == 0 and b == 0) or (c == 0 and d == 0):
        return 0.0, 0.0
    return lo, hi


@kernel
def mul(a: float, b: float, c: float, d: float) -> Pair:
    """[a, b] * [c, d]."""
    p, q, r, s = a * c, a * d, b * c, b * d
    if not abs(p) + abs(q) + abs(r) + abs(s) < math.inf:
        return math.nan, math.nan
    return _signed(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)), a, b, c, d)


@kernel
def div(a: float, b: float, c: float, d: float) -> Pair:
    """[a, b] / [c, d]."""
    p, q, r, s = a / c, a / d, b / c, b / d
    if not (c > 0 or d < 0) or not abs(p) + abs(q) + abs(r) + abs(s) < math.inf:
        return math.nan, math.nan
    return _signed(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)), a, b, c, d)


@kernel
def raised(x: float, k: int) -> float:
    """x^k for k >= 0, by squaring; off by at most k roundings."""
    result = 1.0
    while k:
        if k & 1:
            result *= x
        k >>= 1
        if k:
            x *= x
    return result


@kernel
def power(a: float, b: float, k: int) -> Pair:
    """[a, b]^k for k >= 1."""
    if not a <= b:
        return math.nan, math.nan
    if k % 2 == 0:
        a, b = max(max(a, -b), 0.0), max(-a, b)
    lo, hi = raised(a, k), raised(b, k)
    lo -= abs(lo) * (k + 1) * EPS + TINY
    hi += abs(hi) * (k + 1) * EPS + TINY
    return (max(lo, 0.0) if a >= 0 else lo), (min(hi, 0.0) if b <= 0 else hi)


@kernel
def _library(lo: float, hi: float, a: float, b: float) -> Pair:
    """Widen the library's values at a and b, for a function that is 0 only at 0."""
    return lo - (abs(lo) * LIBM + TINY) * (a != 0), hi + (abs(hi) * LIBM + TINY) * (b != 0)


@kernel
def sqrt(a: float, b: float) -> Pair:
    """The square root of [a, b]."""
    if not a >= 0:
        return math.nan, math.nan
    return down(math.sqrt(a)), up(math.sqrt(b))


@kernel
def exp(a: float, b: float) -> Pair:
    """The exponential of [a, b]."""
    if not a <= b:
        return math.nan, math.nan
    return max(math.exp(a) * (1 - LIBM) - TINY, 0.0), math.exp(b) * (1 + LIBM) + TINY


@kernel
def log(a: float, b: float) -> Pair:
    """The natural logarithm of [a, b]."""
    if not a > 0:
        return math.nan, math.nan
    return _library(math.log(a), math.log(b), a - 1, b - 1)


@kernel
def _may_hit(a: float, b: float, phase: float, period: float) -> bool:
    """Whether [a, b] may contain phase + k period for an integer k."""
    first, last = (a - phase) / period, (b - phase) / period
    slack = 8 * EPS * (1 + max(abs(first), abs(last)))
    return slack > 0.1 or math.ceil(first - slack) <= math.floor(last + slack)


@kernel
def _wave(a: float, b: float, at_a: float, at_b: float, peak: float) -> Pair:
    if not a <= b:
        return math.nan, math.nan
    if not b - a < 7:
        return -1.0, 1.0
    lo, hi = _library(min(at_a, at_b), max(at_a, at_b), abs(a) + abs(b), abs(a) + abs(b))
    if _may_hit(a, b, peak, 2 * math.pi):
        hi = 1.0
    if _may_hit(a, b, peak + math.pi, 2 * math.pi):
        lo = -1.0
    return max(lo, -1.0), min(hi, 1.0)


@kernel
def sin(a: float, b: float) -> Pair:
    """The sine of [a, b]."""
    return _wave(a, b, math.sin(a), math.sin(b), math.pi / 2)


@kernel
def cos(a: float, b: float) -> Pair:
    """The cosine of [a, b]."""
    lo, hi = _wave(a, b, math.cos(a), math.cos(b), 0.0)
    return (1.0, 1.0) if a == 0 and b == 0 else (lo, hi)


@kernel
def tan(a: float, b: float) -> Pair:
    """The tangent of [a, b]."""
    if not b - a < 4 or _may_hit(a, b, math.pi / 2, math.pi):
        return math.nan, math.nan
    return _library(math.tan(a), math.tan(b), a, b)


@kernel
def tanh(a: float, b: float) -> Pair:
    """The hyperbolic tangent of [a, b]."""
    return _library(math.tanh(a), math.tanh(b), a, b)


@kernel
def atan(a: float, b: float) -> Pair:
    """The arctangent of [a, b]."""
    return _library(math.atan(a), math.atan(b), a, b)
