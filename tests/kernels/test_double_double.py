from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reachlib.kernels.double_double import convolved, exact_sum, plus, reciprocal, square_root, times


@st.composite
def balls(draw):
    high = draw(st.floats(1, 2)) * 2.0 ** draw(st.integers(-60, 60)) * draw(st.sampled_from([-1, 1]))
    low = high * draw(st.floats(-1, 1)) / 3e16
    return (*exact_sum(high, low), abs(high) * draw(st.sampled_from([0, 0, 1e-25, 1e-3])))


def ends(ball):
    high, low, radius = map(Fraction, ball)
    return high + low - radius, high + low + radius


def holds(ball, values):
    lo, hi = ends(ball)
    return all(lo <= value <= hi for value in values)


@given(balls(), balls())
def test_operations_hold_the_exact_results(a, b):
    assert holds(plus(a, b), [x + y for x in ends(a) for y in ends(b)])
    assert holds(times(a, b), [x * y for x in ends(a) for y in ends(b)])
    assert holds(reciprocal(a), [1 / x for x in ends(a)])
    square = times(a, a)
    lo, hi = ends(square_root(square))
    assert all(lo**2 <= x <= hi**2 for x in ends(square))
    assert a[2] or hi - lo < 1e-29 * abs(a[0])


@given(st.lists(st.tuples(balls(), balls()), min_size=1, max_size=21))
def test_a_convolution_holds_the_exact_sum(pairs):
    left, right = (np.array(side) for side in zip(*pairs, strict=True))
    products = [[x * y for x in ends(a) for y in ends(b)] for a, b in pairs]
    found = convolved(left, right[::-1].copy(), len(pairs) - 1)
    assert holds(found, [sum(map(min, products)), sum(map(max, products))])
