"""Balls whose midpoint is the unrounded sum of two floats, which gives about 31 digits.

A ball is (high, low, radius), with |low| <= EPS/2·|high|. Sums and products are split into their rounded
value and its exact error [Knuth; Dekker], so nothing here may be reordered or fused. An exact 0 stays exact,
and an overflow ends in a NaN or an infinity.
"""

import math

from reachlib.arrays import Matrix
from reachlib.kernels.compiler import kernel
from reachlib.kernels.rounding import EPS, SLACK, padded

SPLITTER = 2.0**27 + 1  # cuts a float into two halves, whose products are exact

Ball = tuple[float, float, float]


@kernel
def exact_sum(a: float, b: float) -> tuple[float, float]:
    """a + b rounded, and what that lost."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@kernel
def exact_product(a: float, b: float) -> tuple[float, float]:
    """a·b rounded, and what that lost, but for underflow."""
    wide_a, wide_b, product = SPLITTER * a, SPLITTER * b, a * b
    a_top, b_top = wide_a - (wide_a - a), wide_b - (wide_b - b)
    a_rest, b_rest = a - a_top, b - b_top
    return product, ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest


@kernel
def plus(a: Ball, b: Ball) -> Ball:
    """a + b."""
    high, lost = exact_sum(a[0], b[0])
    lows = a[1] + b[1]
    rest = lost + lows
    high, low = exact_sum(high, rest)
    return high, low, (a[2] + b[2] + EPS * (abs(lows) + abs(rest))) * SLACK


@kernel
def times(a: Ball, b: Ball) -> Ball:
    """a·b."""
    if (a[0] == 0 and a[2] == 0) or (b[0] == 0 and b[2] == 0):
        return 0.0, 0.0, 0.0
    product, lost = exact_product(a[0], b[0])
    high, low = exact_sum(product, lost + (a[0] * b[1] + a[1] * b[0]))
    rounding = 3 * EPS * EPS * abs(product)  # the four roundings above and low·low come to 2 of these 3
    return high, low, padded(rounding + abs(a[0]) * b[2] + a[2] * (abs(b[0]) + b[2]))


@kernel
def convolved(a: Matrix, b: Matrix, k: int) -> Ball:
    """Σ a_j·b_(k-j) for j from 0 to k, where each row is a ball."""
    high = low = size = spread = 0.0
    count = 0
    for j in range(k + 1):
        x, dx, y, dy = a[j, 0], a[j, 2], b[k - j, 0], b[k - j, 2]
        if (x != 0 or dx != 0) and (y != 0 or dy != 0):
            product, lost = exact_product(x, y)
            high, carried = exact_sum(high, product)
            low += carried + (lost + (x * b[k - j, 1] + a[j, 1] * y))
            size += abs(product)
            spread += abs(x) * dy + dx * (abs(y) + dy)
            count += 1
    high, low = exact_sum(high, low)
    # The terms of `low` come to (count + 3)·EPS/2·size at most, and each is rounded up to count + 3 times.
    rounding = (count + 4) * (count + 4) * EPS * EPS / 2 * size
    return high, low, padded(spread + rounding) if count else 0.0


@kernel
def reciprocal(a: Ball) -> Ball:
    """1/a = y/(1 - r), where y is a guess and r = 1 - a·y. The radius is infinite if a is near 0."""
    y = 1 / a[0]
    r = plus((1.0, 0.0, 0.0), times(a, (-y, 0.0, 0.0)))
    most = abs(r[0]) + r[2]
    beyond = padded(2 * abs(y) * most * most) if most < 0.4 else math.inf
    return plus((y, 0.0, beyond), times(r, (y, 0.0, 0.0)))


@kernel
def square_root(a: Ball) -> Ball:
    """√a = y·√(1 + r), where y is a guess and r = a/y² - 1. The radius is not finite if a is near 0."""
    y = math.sqrt(a[0])
    inverse = reciprocal((y, 0.0, 0.0))
    r = plus((-1.0, 0.0, 0.0), times(times(a, inverse), inverse))
    most = abs(r[0]) + r[2]
    beyond = padded(y * most * most / 2) if most < 0.4 else math.inf
    return plus((y, 0.0, beyond), times(r, (y / 2, 0.0, 0.0)))


@kernel
def between(lo: float, hi: float) -> Ball:
    """A ball around [lo, hi]."""
    half = (hi - lo) / 2
    return (lo, 0.0, 0.0) if lo == hi else plus((lo, 0.0, 0.0), (half, 0.0, padded(half)))
