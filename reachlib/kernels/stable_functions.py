"""The functions that stand in for formulas which overflow, or which divide 0 by 0; see operations.py."""

import math

from reachlib.arrays import Matrix
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import LIBM, Pair, down, up
from reachlib.kernels.rounding import EPS, SLACK, TINY

FORGOTTEN = 2.0**-64  # a recurrence starts where its unknown first value will have shrunk by this factor
# Within 2.5 of the real axis, |logistic - 1/2| <= tan(2.5/2)/2 < 1.6. Cauchy's estimate takes these.
STRIP, STRIP_BOUND = 2.5, 1.6


@kernel
def logistic_value(x: float) -> float:
    """1/(1 + exp(-x)), off by the error of `exp` and two roundings."""
    small = math.exp(-abs(x))
    return (small if x < 0 else 1.0) / (1 + small)


@kernel
def logistic(a: float, b: float) -> Pair:
    """The logistic function of [a, b]."""
    if not a <= b:
        return math.nan, math.nan
    lo, hi = logistic_value(a) * (1 - 2 * LIBM) - TINY, logistic_value(b) * (1 + 2 * LIBM) + TINY
    return max(lo, 0.0), min(hi, 1.0)


@kernel
def softplus(a: float, b: float) -> Pair:
    """log(1 + exp(x)) for x in [a, b], as max(x, 0) + log(1 + s) with s = exp(-|x|)."""
    if not a <= b:
        return math.nan, math.nan
    least, most = intervals.exp(-abs(a), -abs(a))[0], intervals.exp(-abs(b), -abs(b))[1]
    # s (1 - s) <= log(1 + s) <= s is sharper where 1 + s rounds s away.
    lo = max(math.log(down(1 + least)) * (1 - LIBM), least * (1 - least) * (1 - 2 * EPS) - TINY, 0.0)
    hi = min(math.log(up(1 + most)) * (1 + LIBM), most)
    return down(max(a, 0.0) + lo), up(max(b, 0.0) + hi)


@kernel
def logistic_series(a: float, b: float, c: Matrix) -> None:
    """Fill c as `function_series` does, from f' = f(x) f(-x), which stays accurate in both tails."""
    c[0, 0], c[0, 1] = logistic(a, b)
    p, q = intervals.tanh(down(-b / 2) - TINY, up(-a / 2) + TINY)  # f(-x) - f(x)
    cauchy = STRIP_BOUND
    for k in range(1, c.shape[0]):
        if k == 1:  # f' falls with |x|, and f(x) (1 - f(x)) rises with f(x) up to 1/2
            lo, hi = logistic(-max(-a, b), -max(a, -b, 0.0))
            lo, hi = max(lo * (1 - lo) * (1 - 2 * EPS) - TINY, 0.0), hi * (1 - hi) * (1 + 2 * EPS) + TINY
        else:
            lo, hi = intervals.mul(c[k - 1, 0], c[k - 1, 1], p, q)
            for j in range(1, k - 1):
                u, v = intervals.mul(c[j, 0], c[j, 1], c[k - 1 - j, 0], c[k - 1 - j, 1])
                lo, hi = intervals.sub(lo, hi, u, v)
            lo, hi = intervals.div(lo, hi, float(k), float(k))
        cauchy /= STRIP
        c[k, 0], c[k, 1] = -cauchy if lo < -cauchy else lo, cauchy if hi > cauchy else hi


@kernel
def secant_value(wave: bool, k: int, x: float) -> Pair:
    """The k-th derivative of f = (g(x) - g(0))/x, and a bound on its error. g is sin if `wave`, else exp.

    Leibniz's rule gives x f_j + j f_(j-1) = g_j for the j-th derivatives. That damps errors upward while
    j < |x|, and downward while j > |x|.
    """
    even, odd = (math.sin(x), math.cos(x)) if wave else (math.exp(x), math.exp(x))
    turn = -1.0 if wave else 1.0  # g_(j+2) over g_j
    if not abs(x) < k + 1:
        value = error = 0.0
        for j in range(k + 1):
            g = (odd if j & 1 else even) * (turn if j & 2 else 1.0)
            known = j * value if j or wave else 1.0
            value = (g - known) / x
            error = (j * error + (LIBM + 2 * EPS) * abs(g) + 2 * EPS * abs(known)) / abs(x) + TINY
        return value, error * SLACK
    top, damping = k, 1.0
    while damping > FORGOTTEN:
        top += 1
        damping *= abs(x) / top
    value, error = 0.0, max(even, 1.0)  # f_j is the integral of s^j g_(j+1)(s x) over s in [0, 1]
    for j in range(top, k, -1):
        g, known = (odd if j & 1 else even) * (turn if j & 2 else 1.0), x * value
        value = (g - known) / j
        error = (abs(x) * error + (LIBM + 2 * EPS) * abs(g) + 2 * EPS * abs(known)) / j + TINY
    return value, error * SLACK


@kernel
def secant(wave: bool, k: int, a: float, b: float) -> Pair:
    """Bounds on the function of `secant_value` over [a, b]."""
    if not a <= b:
        return math.nan, math.nan
    first, first_error = secant_value(wave, k, a)
    last, last_error = (first, first_error) if a == b else secant_value(wave, k, b)
    if not abs(first) + abs(last) < math.inf:
        return math.nan, math.nan
    lo, hi = (
        down(min(first - first_error, last - last_error)),
        up(max(first + first_error, last + last_error)),
    )
    if not wave:  # every derivative is positive
        return max(lo, 0.0), hi
    # By the integral, |f_j| is at most 1/(j + 1), and 2/|x|. The second derivative bounds the chord's error.
    far = 2 / max(a, -b, 1.0)
    sag, most = min(1 / (k + 3), far) * (b - a) * (b - a) / 8 * SLACK + TINY, min(1 / (k + 1), far) * SLACK
    return max(down(lo - sag), -most), min(up(hi + sag), most)
