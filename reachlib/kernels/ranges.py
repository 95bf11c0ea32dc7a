"""Bounds of polynomials over [-1, 1]^p that hold in spite of rounding."""

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.monomials import Indices, Polynomial, hash_table, scramble
from reachlib.kernels.rounding import EPS, RANGE_UNDERFLOW

MAX_BOXES = 1024
OPEN_EFFORT = 64  # times the budget, on which a verdict may depend

# The rows of the work array, which has a column per factor. A polynomial is taken as the sum of
# LINEAR x + SQUARE x^2 over its factors, and a rest whose gradient lies in [SLOPE_LO, SLOPE_HI].
LINEAR, SQUARE, SLOPE_LO, SLOPE_HI, ANCHOR, GUESS, OWN_LO, OWN_HI, HEAD_LO, HEAD_HI = range(10)


@kernel
def add_up(a: float, b: float) -> float:
    """a + b rounded upward (the error of the sum is found by Knuth's two-sum)."""
    total = a + b
    part = total - a
    if (a - (total - part)) + (b - part) > 0.0:
        return float(np.nextafter(total, math.inf))
    return total


@kernel
def interval_bounds(center: Vector, generators: Matrix, even: Indices) -> tuple[Vector, Vector]:
    """The box of center + generators b, with b[j] in [0, 1] where even[j] and in [-1, 1] elsewhere."""
    lo, hi = np.empty(len(center)), np.empty(len(center))
    for i in range(len(center)):
        below = above = 0.0
        terms = 0
        for j in range(generators.shape[1]):
            value = generators[i, j]
            terms += value != 0.0
            above += max(value, 0.0) if even[j] else abs(value)
            below += max(-value, 0.0) if even[j] else abs(value)
        growth = 1.0 + terms * EPS if terms > 1 else 1.0
        lo[i] = -add_up(-center[i], below * growth)
        hi[i] = add_up(center[i], above * growth)
    return lo, hi


@kernel
def _power(x: float, exponent: int) -> float:
    value = 1.0
    for _ in range(exponent):
        value *= x
    return value


@kernel
def _power_range(lo: float, hi: float, exponent: int) -> tuple[float, float]:
    a, b = _power(lo, exponent), _power(hi, exponent)
    if exponent > 0 and exponent % 2 == 0 and lo < 0.0 < hi:
        return 0.0, max(a, b)
    return min(a, b), max(a, b)


@kernel
def _times(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    return min(min(a * c, a * d), min(b * c, b * d)), max(max(a * c, a * d), max(b * c, b * d))


@kernel
def _parabola_peak(linear: float, square: float, lo: float, hi: float) -> tuple[float, float]:
    """The largest value of linear x + square x^2 on [lo, hi], and its place."""
    if square < 0.0:
        x = min(max(-0.5 * linear / square, lo), hi)
    else:
        x = hi if linear + square * (lo + hi) >= 0.0 else lo
    return (linear + square * x) * x, x


@kernel
def _value(polynomial: Polynomial, point: Vector) -> float:
    coefficients, start, factor, power = polynomial
    total = 0.0
    for j in range(len(coefficients)):
        term = coefficients[j]
        for s in range(start[j], start[j + 1]):
            term *= _power(point[factor[s]], power[s])
        total += term
    return total


@kernel
def _survey(polynomial: Polynomial, lo: Vector, hi: Vector, work: Matrix) -> float:
    """Fill the first four rows of `work` for a box, and bound the rest from above, term by term."""
    coefficients, start, factor, power = polynomial
    for k in range(len(lo)):
        work[LINEAR, k] = work[SQUARE, k] = work[SLOPE_LO, k] = work[SLOPE_HI, k] = 0.0
    rest = 0.0
    for j in range(len(coefficients)):
        first, last = start[j], start[j + 1]
        if last == first + 1 and power[first] <= 2:
            work[LINEAR if power[first] == 1 else SQUARE, factor[first]] += coefficients[j]
            continue
        a = b = coefficients[j]
        for s in range(first, last):
            k = factor[s]
            c, d = _power_range(lo[k], hi[k], power[s])
            work[HEAD_LO, k], work[HEAD_HI, k], work[OWN_LO, k], work[OWN_HI, k] = a, b, c, d
            a, b = _times(a, b, c, d)
        rest += b
        a = b = 1.0
        for s in range(last - 1, first - 1, -1):
            k = factor[s]
            c, d = _times(a, b, work[HEAD_LO, k], work[HEAD_HI, k])
            if power[s] > 1:
                e, f = _power_range(lo[k], hi[k], power[s] - 1)
                c, d = _times(c, d, power[s] * e, power[s] * f)
            work[SLOPE_LO, k] += c
            work[SLOPE_HI, k] += d
            a, b = _times(a, b, work[OWN_LO, k], work[OWN_HI, k])
    return rest


@kernel
def _fix_monotone(lo: Vector, hi: Vector, work: Matrix) -> bool:
    """Move each factor with a slope of one sign to its better end, and anchor the others. True if any moved.

    The anchor is the center that makes a mean value form least [Baumann 1988].
    """
    moved = False
    for k in range(len(lo)):
        work[ANCHOR, k] = lo[k]
        if lo[k] == hi[k]:
            continue
        a, b = 2.0 * work[SQUARE, k] * lo[k], 2.0 * work[SQUARE, k] * hi[k]
        least = work[LINEAR, k] + work[SLOPE_LO, k] + min(a, b)
        most = work[LINEAR, k] + work[SLOPE_HI, k] + max(a, b)
        if least >= 0.0 or most <= 0.0:
            lo[k] = hi[k] = hi[k] if least >= 0.0 else lo[k]
            moved = True
        else:
            work[ANCHOR, k] = min(max((most * hi[k] - least * lo[k]) / (most - least), lo[k]), hi[k])
    return moved


@kernel
def _restrict(polynomial: Polynomial, lo: Vector, hi: Vector) -> Polynomial:
    """Substitute the fixed factors (each -1 or 1), merge equal monomials and drop zero ones."""
    coefficients, start, factor, power = polynomial
    merged, begin = np.empty(len(coefficients)), np.zeros(len(start), np.int64)
    factors, powers = np.empty(len(factor), np.int64), np.empty(len(factor), np.int64)
    table = hash_table(len(coefficients))
    count = 0
    for j in range(len(coefficients)):
        value, end, key = coefficients[j], begin[count], 0
        if value == 0.0:
            continue
        for s in range(start[j], start[j + 1]):
            k = factor[s]
            if lo[k] < hi[k]:
                factors[end], powers[end] = k, power[s]
                key += scramble(k) * power[s]
                end += 1
            elif power[s] % 2:
                value *= lo[k]
        slot, length = (key >> 3) & (len(table) - 1), end - begin[count]
        while table[slot] >= 0:
            other = table[slot]
            same = begin[other + 1] - begin[other] == length
            for s in range(length):
                a, b = begin[other] + s, begin[count] + s
                same = same and factors[a] == factors[b] and powers[a] == powers[b]
            if same:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] >= 0:
            merged[table[slot]] += value
        else:
            table[slot], merged[count], begin[count + 1] = count, value, end
            count += 1
    return merged[:count], begin[: count + 1], factors[: begin[count]], powers[: begin[count]]


@kernel
def _bound_box(polynomial: Polynomial, lo: Vector, hi: Vector, work: Matrix) -> tuple[float, int, int]:
    """Shrink a box; return its upper bound, the factor to split (-1: none) and the number of surveys.

    The bound is the better of two, both exact in the parabolas: with the rest bounded term by term, and
    with the rest in mean value form. Row GUESS of `work` gets a promising point.
    """
    surveys = 0
    while True:
        termwise = _survey(polynomial, lo, hi, work)
        surveys += 1
        if not _fix_monotone(lo, hi, work):
            break
    centered = _value(polynomial, work[ANCHOR])
    choice, influence = -1, 0.0
    for k in range(len(lo)):
        linear, square, x = work[LINEAR, k], work[SQUARE, k], work[ANCHOR, k]
        least, most = work[SLOPE_LO, k], work[SLOPE_HI, k]
        termwise += _parabola_peak(linear, square, lo[k], hi[k])[0]
        slope = linear + 2.0 * square * x
        left = _parabola_peak(slope + least, square, lo[k] - x, 0.0)[0]
        right = _parabola_peak(slope + most, square, 0.0, hi[k] - x)[0]
        centered += max(left, right)
        work[GUESS, k] = _parabola_peak(linear + 0.5 * (least + most), square, lo[k], hi[k])[1]
        if (most - least) * (hi[k] - lo[k]) > influence:
            choice, influence = k, (most - least) * (hi[k] - lo[k])
    return min(termwise, centered), choice, surveys


@kernel
def _search(
    polynomial: Polynomial, lo: Vector, hi: Vector, low: float, gap: float, budget: int, target: float
) -> float:
    """Best-first branch and bound on a box; `low` is any value taken. Leaves the best point in `lo`."""
    p = len(lo)
    cost = len(polynomial[0]) + len(polynomial[2]) + p + 1
    reserve = OPEN_EFFORT * budget * (target > -math.inf)
    size = min(MAX_BOXES, (budget + reserve) // cost + 2)
    los, his, work = np.empty((size, p)), np.empty((size, p)), np.empty((10, p))
    uppers, choices = np.empty(size), np.empty(size, np.int64)
    for k in range(p):
        los[0, k], his[0, k] = lo[k], hi[k]
    best, ceiling, top, count = -math.inf, math.inf, 0, 1
    while True:
        for half in range(min(count, 2)):
            box = count - 1 if half else top
            upper, choices[box], surveys = _bound_box(polynomial, los[box], his[box], work)
            uppers[box] = min(upper, ceiling)
            budget -= surveys * cost
            for row in range(ANCHOR, GUESS + 1):
                value = _value(polynomial, work[row])
                low = min(low, value)
                if value > best:
                    best = value
                    for k in range(p):
                        lo[k] = work[row, k]
        for box in range(count):
            if uppers[box] > uppers[top]:
                top = box
        ceiling, choice = uppers[top], choices[top]
        spent = budget + reserve * (best < target) <= 0
        if ceiling < target or ceiling - best <= gap * (best - low) or choice < 0 or spent or count == size:
            return float(ceiling)
        for k in range(p):
            los[count, k], his[count, k] = los[top, k], his[top, k]
        his[top, choice] = los[count, choice] = 0.5 * (los[top, choice] + his[top, choice])
        count += 1


@kernel
def maximize(polynomial: Polynomial, point: Vector, gap: float, budget: int, target: float) -> float:
    """An upper bound of a polynomial on [-1, 1]^len(point). The best point found is written to `point`.

    The search ends when the bound is within `gap` times the polynomial's width of a value that it takes,
    or after about `budget` visits to a factor of a monomial. It also ends when the bound is below `target`,
    and takes a larger budget while that may still happen.

    Rounding: no value or slope passes through more than `depth` roundings, and the slopes' sizes sum to at
    most `mass`. Merging costs depth * u * mass, slopes of misjudged sign twice that, and the bound of a box
    five times that, with u = EPS / 2.
    """
    coefficients, start, _, power = polynomial
    p = len(point)
    mass, depth = 0.0, 0
    for j in range(len(coefficients)):
        degree = 0
        for s in range(start[j], start[j + 1]):
            degree += power[s]
        mass += abs(coefficients[j]) * max(degree, 1)
        depth = max(depth, 2 * degree)
    depth += len(coefficients) + 2 * p + 8
    hi, work = np.empty(p), np.empty((10, p))
    for k in range(p):
        point[k], hi[k] = -1.0, 1.0
    if mass == 0.0:
        return 0.0
    if not mass < 1e300:
        return math.inf
    reduced = _restrict(polynomial, point, hi)
    while True:
        _survey(reduced, point, hi, work)
        if not _fix_monotone(point, hi, work):
            break
        reduced = _restrict(reduced, point, hi)
    for k in range(p):
        work[GUESS, k] = _parabola_peak(-work[LINEAR, k], -work[SQUARE, k], -1.0, 1.0)[1]
        if point[k] == hi[k]:
            work[GUESS, k] = -point[k]
    rounding = 5.0 * depth * EPS * mass + RANGE_UNDERFLOW
    upper = _search(reduced, point, hi, _value(polynomial, work[GUESS]), gap, budget, target - 2 * rounding)
    return add_up(upper, rounding)
