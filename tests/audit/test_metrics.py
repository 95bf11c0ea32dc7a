from types import SimpleNamespace

import numpy as np
import pytest

from reachlib.audit.metrics import box_volume, d_max, gamma_min, resolved_widths, simulated_box
from reachlib.errors import InputError
from reachlib.model import Problem, load
from reachlib.sets import Interval


def box(*widths):
    return Interval(np.ones(len(widths)), 1 + np.array(widths, float))


def run(final, guarantee="outer", status="complete"):
    return SimpleNamespace(final=final, guarantee=guarantee, status=status)


@pytest.mark.parametrize(
    ("model", "widths"),
    [
        ("van_der_pol", [1.53871 - 1.28284, 2.43369 - 2.01682]),
        ("prde20", [1.4584e-09, 8.5691e-13, 0.5]),
        ("lalo20", [7.8098e-04, 1.1097e-03, 6.5437e-04, 2.5164e-03, 5.0690e-04, 9.2466e-05, 3.5959e-04]),
    ],
)
def test_simulated_boxes_have_their_known_widths(model, widths):
    np.testing.assert_allclose(simulated_box(load(model)).width, widths, rtol=2e-3)


def test_there_is_no_box_if_trajectories_are_lost():
    with pytest.raises(InputError, match="blow up"):
        simulated_box(Problem(dynamics={"x": "x^2"}, initial={"x": [0, 1]}, horizon=1.5), 4)


def test_gamma_min():
    assert gamma_min(run(box(2, 4, 1e-15)), box(1, 3, 0)) == pytest.approx(0.5)
    assert gamma_min(run(box(1, 3, 0), "inner"), box(4, 4, 0)) == pytest.approx(0.25)
    assert gamma_min(run(box(2, 1)), box(1, 0)) == 0
    assert gamma_min(run(box(0)), box(0)) == 1
    assert np.isnan(gamma_min(run(box(2), status="stopped"), box(1)))


def test_sizes():
    assert d_max(run(box(2, 4))) == pytest.approx(4)
    assert box_volume(run(box(2, 4))) == pytest.approx(8)


def test_a_simulated_width_within_the_integration_error_is_zero():
    points = np.array([[1.0, 1.0, 1e-20], [1 + 1e-12, 1 + 2.0**-26, 3e-20]])
    assert resolved_widths(points) == pytest.approx([0, 2.0**-26, 2e-20], rel=1e-12, abs=0)
