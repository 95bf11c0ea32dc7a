import math
import operator
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachlib.kernels import intervals

floats = (
    st.floats(-1e30, 1e30) | st.floats(-20, 20) | st.sampled_from([0.0, 1.0, 1e-200, -1e-310, math.pi / 2])
)
pairs = st.tuples(floats, floats).map(sorted) | floats.map(lambda x: [x, x])


@pytest.mark.parametrize(
    ("name", "exact"),
    [("add", operator.add), ("sub", operator.sub), ("mul", operator.mul), ("div", operator.truediv)],
)
@given(pairs, pairs)
def test_arithmetic_contains_the_exact_results(name, exact, left, right):
    lo, hi = getattr(intervals, name)(*left, *right)
    if name == "div" and right[0] <= 0 <= right[1]:
        assert math.isnan(lo)
        return
    results = [exact(Fraction(a), Fraction(b)) for a in left for b in right]
    if max(map(abs, results)) < 1e300:
        assert lo <= min(results) and max(results) <= hi
        assert hi - max(results) <= 1e-15 * abs(hi) + 1e-300


@given(pairs, st.integers(1, 9))
def test_powers_contain_the_exact_results(pair, k):
    lo, hi = intervals.power(*pair, k)
    points = [*pair, 0] if pair[0] <= 0 <= pair[1] else pair
    assert all(lo <= Fraction(x) ** k <= hi for x in points)
    assert k % 2 or lo >= 0


@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"])
@given(pairs)
def test_functions_contain_the_exact_results(name, pair):
    a, b = pair
    lo, hi = getattr(intervals, name)(a, b)
    if name == "exp" and max(-a, b) > 700:
        return
    with mpmath.workprec(1200):
        quarter = mpmath.pi / 2
        turns = [k for k in range(int(a / quarter) - 1, int(a / quarter) + 6) if a <= k * quarter <= b]
        undefined = {"sqrt": a < 0, "log": a <= 0, "tan": any(k % 2 for k in turns)}.get(name, False)
        if undefined or math.isnan(lo):
            assert math.isnan(lo) and (undefined or name == "tan")
            return
        for x in [mpmath.mpf(a), mpmath.mpf(b), *(k * quarter for k in turns)]:
            assert lo <= getattr(mpmath, name)(x) <= hi


def test_zero_stays_zero():
    assert intervals.mul(0.0, 0.0, -3.0, 5.0) == intervals.sub(1.5, 1.5, 1.5, 1.5) == (0, 0)
    assert intervals.sin(0.0, 0.0) == intervals.log(1.0, 1.0) == (0, 0)
