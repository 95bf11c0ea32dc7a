"""The solution of a sparse linear system whose entries are formulas, as formulas."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from reachlib.arrays import Matrix
from reachlib.model.formulas.effort import checkpoint
from reachlib.model.formulas.graph import Graph

CRAMER = 4  # unknowns that are left to Cramer's rule: it costs 2^4 minors, and divides by nothing needless
THRESHOLD = 0.3  # of the largest entry in its column: a smaller pivot may well pass through 0

Pivots = tuple[tuple[int, int], ...]
Row = Mapping[int, int]  # the nodes of the entries that are not 0, by column


def choose_pivots(graph: Graph, rows: Sequence[Row], values: Matrix) -> Pivots:
    """Pairs of a row and a column to eliminate, for a matrix that is regular and near `values`.

    First come those that cannot vanish while the matrix is regular: constants, and entries that are alone
    in their row or column. Then Markowitz's rule keeps the fill small.
    """
    count = len(rows)
    filled, fixed = np.zeros((count, count), bool), np.zeros((count, count), bool)
    for i, row in enumerate(rows):
        filled[i, list(row)], fixed[i, list(row)] = True, [node in graph.values for node in row.values()]
    values, pivots = values / np.abs(values).max(axis=1, keepdims=True), []
    for left in range(count, 0, -1):
        checkpoint()
        fill, sizes = np.outer(filled.sum(axis=1) - 1, filled.sum(axis=0) - 1), np.abs(values) * filled
        usable = filled & ((fill == 0) | fixed) & (sizes > 0)
        if not usable.any():
            if left <= CRAMER:
                break
            usable = filled & (sizes >= THRESHOLD * sizes.max(axis=0))
        cost = np.where(usable, fill - sizes / (1 + sizes), np.inf)  # the size only breaks ties
        i, j = divmod(int(cost.argmin()), count)
        pivots.append((i, j))
        changed = np.outer(filled[:, j], filled[i])
        values = values - np.outer(values[:, j], values[i]) / values[i, j]
        filled, fixed = filled | changed, fixed & ~changed
        filled[i] = filled[:, j] = False
    return tuple(pivots)


def solve(graph: Graph, rows: Sequence[Row], right: Sequence[int], pivots: Pivots) -> list[int]:
    """The nodes of the solution. The product of their denominators is the determinant, up to its sign.

    Each stays in the formulas, even under a 0. So the matrix is regular wherever they are defined.
    """
    last = len(rows)  # the right side is one more column
    left = {i: {**row, last: right[i]} for i, row in enumerate(rows)}
    upper = []
    for i, j in pivots:
        checkpoint()
        upper.append((j, top := left.pop(i)))
        for row in left.values():
            if j in row:
                factor = graph.div(row.pop(j), top[j])
                for k in top.keys() - {j}:
                    row[k] = graph.sub(row.get(k, graph.zero), graph.mul(factor, top[k]))
    columns = tuple(sorted(set(range(last)) - {j for _, j in pivots}))
    solution = _by_determinants(graph, list(left.values()), columns, last)
    for j, row in reversed(upper):
        known = [graph.mul(row[k], solution[k]) for k in sorted(row.keys() - {j, last})]
        solution[j] = graph.div(graph.sub(row[last], graph.total(known)), row[j])
    return [solution[j] for j in range(last)]


def _by_determinants(
    graph: Graph, rows: Sequence[Row], columns: tuple[int, ...], last: int
) -> dict[int, int]:
    """Cramer's rule, as the adjugate times the right side, which stands in the column `last`."""

    @functools.cache
    def minor(places: tuple[int, ...], kept: tuple[int, ...]) -> int:
        return expanded(places, kept[0], kept[1:]) if kept else graph.one

    def expanded(places: tuple[int, ...], column: int, others: tuple[int, ...]) -> int:
        terms = [
            graph.mul(rows[i].get(column, graph.zero), minor(places[:k] + places[k + 1 :], others))
            for k, i in enumerate(places)
        ]
        return graph.sub(graph.total(terms[::2]), graph.total(terms[1::2]))

    places, solution = tuple(range(len(rows))), {}
    for k, j in enumerate(columns):
        above = expanded(places, last, columns[:k] + columns[k + 1 :])
        solution[j] = graph.div(graph.neg(above) if k % 2 else above, minor(places, columns))
    return solution
