"""Values that certainly lie in the inputs' exact ranges, whose ends need not be floats."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.model.numbers import round_down, round_up
from reachlib.model.problem import Problem


def float_ranges(problem: Problem) -> tuple[Vector, Vector]:
    """The lowest and the highest float of each range. They are reversed where it holds none, as for 0.1."""
    ranges = [problem.ranges[name] for name in problem.inputs]
    return np.array([round_up(r.lo.hi) for r in ranges]), np.array([round_down(r.hi.lo) for r in ranges])


def middle_formula(bounds: object) -> object:
    """The exact center of an input's range, as a document gives it."""
    return "(({}) + ({}))/2".format(*bounds) if isinstance(bounds, list) else bounds
