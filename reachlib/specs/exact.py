"""What is known exactly along one trajectory. No box can show that a value is *on* a boundary."""

from collections.abc import Mapping
from fractions import Fraction

from reachlib.arrays import Vector
from reachlib.errors import InputError
from reachlib.model import Expression, Problem
from reachlib.model.numbers import Number

Known = Mapping[str, Fraction]  # the variables whose value is a known rational number


def start_point(problem: Problem, factors: Vector) -> list[Number]:
    """The states and uncertain parameters that the factors name."""
    start = problem.exact_start
    point = list(start.center)
    for generator, factor in zip(start.generators, map(Fraction, factors.tolist()), strict=True):
        for index, entry in generator.items():
            lo, hi = sorted((entry.lo * factor, entry.hi * factor))
            point[index] = Number(point[index].lo + lo, point[index].hi + hi)
    return point


class Arithmetic:
    """Evaluates a problem's formulas in rational numbers, where the known variables suffice."""

    def __init__(self, problem: Problem) -> None:
        names = dict.fromkeys(name for mode in problem.modes for name in problem.variables(mode))
        self._problem, self._scope = problem, problem.scope(list(names))

    def at_start(self, factors: Vector) -> Known:
        problem = self._problem
        numbers = [*start_point(problem, factors), problem.exact_times["start_time"]]
        names = (*problem.states, *problem.uncertain, "t")
        return {
            name: number.lo for name, number in zip(names, numbers, strict=True) if number.lo == number.hi
        }

    def value(self, formula: Expression, known: Known) -> Fraction | None:
        graph = self._scope.graph
        constants = {name: graph.constant(known[name]) for name in formula.names if name in known}
        try:
            return graph.values.get(graph.insert(formula, self._scope.nodes | constants))
        except InputError:  # a division by zero
            return None

    def assigned(self, formulas: Mapping[str, Expression], known: Known) -> Known:
        """After some states have taken the values of formulas."""
        new = {name: self.value(formula, known) for name, formula in formulas.items()}
        return {name: value for name, value in {**known, **new}.items() if value is not None}

    def steady(self, mode: str, known: Known) -> Known:
        """What stays known as the time passes: the parameters, and the states whose rate is 0."""
        problem = self._problem
        parameters = {name: known[name] for name in problem.uncertain if name in known}
        rates = zip(problem.states, problem.modes[mode].dynamics, strict=True)
        still = [name for name, rate in rates if name in known and self.value(rate, parameters) == 0]
        return parameters | {name: known[name] for name in still}
