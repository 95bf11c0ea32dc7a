"""What is known exactly along one trajectory. No box can show that a value is *on* a boundary."""

from collections.abc import Mapping
from fractions import Fraction

from reachlib.arrays import Vector
from reachlib.errors import InputError
from reachlib.model import Expression, Function, Problem
from reachlib.model.formulas.identities import ratio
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
        self._names, self._derivatives = list(names), dict[tuple[str, Expression, int], Function]()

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

    def solved(self, formula: Expression, known: Known) -> Known:
        """Where a formula is 0. That tells its one unknown variable, if it is affine in it."""
        graph = self._scope.graph
        unknown = [name for name in self._names if name in formula.names and name not in known]
        if len(unknown) != 1 or (offset := self.value(formula, {**known, unknown[0]: Fraction(0)})) is None:
            return known
        slopes = graph.gradient(self._given(self._scope.insert(formula), known))
        slope = graph.values.get(slopes.get(self._names.index(unknown[0]), graph.zero))
        return {**known, unknown[0]: -offset / slope} if slope else known

    def derivative(self, mode: str, formula: Expression, order: int) -> Function:
        """Of a formula along a mode's flow, with constant inputs."""
        graph, key = self._scope.graph, (mode, formula, order)
        if key not in self._derivatives:
            node = (
                self.derivative(mode, formula, order - 1).outputs[0] if order else self._scope.insert(formula)
            )
            if order:
                rates = dict(enumerate(map(self._scope.insert, self._problem.modes[mode].dynamics)))
                rates[self._names.index("t")] = graph.one
                slopes = graph.gradient(node).items()
                node = graph.total([graph.mul(slope, rates[k]) for k, slope in slopes if k in rates])
            self._derivatives[key] = Function(graph, [node], self._names, as_written=True)
        return self._derivatives[key]

    def vanishes(self, derivative: Function, known: Known, surface: Expression | None) -> bool:
        """Whether a derivative is proved to be 0 where the variables are as known, and `surface` is 0."""
        graph = self._scope.graph
        try:
            zero = self._given(self._scope.insert(surface), known) if surface else graph.zero
            return ratio(graph, self._given(derivative.outputs[0], known), zero) is not None
        except InputError:  # a division by zero
            return False

    def _given(self, root: int, known: Known) -> int:
        """The node with numbers in place of the known variables."""
        graph = self._scope.graph
        new = {self._scope.nodes[name]: graph.constant(value) for name, value in known.items()}
        for node in graph.needed([root], new):
            operands = [new[operand] for operand in graph.operands(node)]
            new[node] = graph.with_operands(node, operands) if operands else node
        return new[root]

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
