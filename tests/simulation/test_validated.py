import mpmath
import numpy as np
import pytest

from reachlib import Problem
from reachlib.model import System
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory


@pytest.mark.parametrize("horizon", [7.0, -7.0])
@pytest.mark.parametrize("reach", [0.0, 2.0**-10])
def test_every_step_holds_the_forced_rotation(horizon, reach):
    problem = Problem({"x": "y", "y": "u - x"}, {"x": 1, "y": 0}, horizon, inputs={"u": [0, 1]})
    trajectory = ValidatedTrajectory(System(problem, "main"), 0, [1 - reach, 0], [1 + reach, 0], [0.25])
    with mpmath.workdps(50):
        while trajectory.now != horizon:
            before = trajectory.now
            t_end, lower, upper = trajectory.advance(horizon)
            for size in (0.75 - reach, 0.75 + reach):
                for t in np.linspace(before, t_end, 9):
                    exact = np.array([0.25 + size * mpmath.cos(t), -size * mpmath.sin(t)])
                    assert (lower <= exact).all() and (exact <= upper).all()
                assert (abs(exact - trajectory.center) <= trajectory.radius).all()
    assert trajectory.radius.max() < reach + 1e-7 * (reach > 0) + 1e-10


def test_it_stops_before_a_blow_up():
    trajectory = ValidatedTrajectory(System(Problem({"x": "x^2"}, {"x": 1}, 2), "main"), 0, [1], [1])
    with pytest.raises(Unproved):
        for _ in range(10_000):
            trajectory.advance(2)
    assert 0.999 < trajectory.now < 1
