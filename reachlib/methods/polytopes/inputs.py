"""A system's rates, with new inputs in place of curved functions of its inputs.

Only the convex hull of such a function's values moves the states, and a range describes that better than a
slope with a remainder does.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.operations import DIV
from reachlib.model import DomainError, Function, System
from reachlib.model.formulas.graph import Graph
from reachlib.sets import Interval

CURVED = 0.25  # of a slope: if it varies by more, a range is better even at the loss of its tie to the input
PIECES = 64  # of the inputs' box, on which a range is bounded: an input may occur in it more than once


def with_straight_inputs(system: System) -> tuple[Function, Interval]:
    """The rates as a function of the coordinates and of more inputs; and the box of all those inputs."""
    function, box = system.function, system.problem.input_box
    graph, coordinates = function.graph, (1 << system.size) - 1

    def is_signal(node: int) -> bool:
        return bool(graph.support(node)) and not graph.support(node) & coordinates

    def rewritten(node: int, operands: list[int]) -> int:
        if graph.nodes[node][0] == DIV and is_signal(operands[1]) and not is_signal(node):
            return graph.mul(operands[0], graph.div(graph.one, operands[1]))
        return graph.with_operands(node, operands)

    outputs = _rebuilt(graph, function.outputs, {}, rewritten)
    mixed = [node for node in graph.needed(outputs, {}) if not is_signal(node)]
    signals = sorted(
        filter(is_signal, {*outputs, *(part for node in mixed for part in graph.operands(node))})
    )
    uses = Counter(variable for node in signals for variable in graph.gradient(node))
    ranges = {}
    for node in signals:
        slopes = graph.gradient(node)
        if any(graph.support(slope) for slope in slopes.values()):
            alone = Function(graph, [node], function.variables, as_written=True)
            if found := _range(alone, box, sorted(slopes), any(uses[variable] > 1 for variable in slopes)):
                ranges[node] = found
    if not ranges:
        return function, box
    names = (*function.variables, *map(graph.describe, ranges))
    fresh = {node: graph.variable(len(function.variables) + k) for k, node in enumerate(ranges)}
    lower, upper = np.array(list(ranges.values())).T
    straight = Function(graph, _rebuilt(graph, outputs, fresh, graph.with_operands), names, as_written=True)
    return straight, Interval(np.append(box.lo, lower), np.append(box.hi, upper))


def _rebuilt(
    graph: Graph, roots: Sequence[int], replaced: Mapping[int, int], build: Callable[[int, list[int]], int]
) -> list[int]:
    made = dict(replaced)
    for node in graph.needed(roots, replaced):
        graph.derive_from(node)
        operands = [made[operand] for operand in graph.operands(node)]
        made[node] = build(node, operands) if operands else node
    return [made[root] for root in roots]


def _range(signal: Function, box: Interval, variables: list[int], shared: bool) -> tuple[float, float] | None:
    """None if it may be undefined, or if it is nearly straight in inputs that occur elsewhere too."""
    lower, upper = (np.append(np.zeros(len(signal.variables) - box.dim), end) for end in (box.lo, box.hi))
    count = int(PIECES ** (1 / len(variables)) + 1e-9)
    cuts = [itertools.pairwise(np.linspace(lower[j], upper[j], count + 1)) for j in variables]
    values: list[Vector] = []
    slopes: list[Matrix] = []
    try:
        for piece in itertools.product(*cuts):
            lower[variables], upper[variables] = np.sort(piece).T
            values += signal.bounds(lower, upper)
            try:
                slopes += signal.jacobian_bounds(lower, upper) if shared else []
            except DomainError:  # as at the edge of a root, where only a range can describe it
                shared = False
    except DomainError:
        return None
    if shared and (np.ptp(slopes, axis=0) <= 2 * CURVED * np.abs(np.mean(slopes, axis=0))).all():
        return None
    return float(np.min(values)), float(np.max(values))
