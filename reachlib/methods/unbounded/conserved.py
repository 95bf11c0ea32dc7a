"""Linear forms that no flow and no jump changes. A set cannot shrink along them, and need not."""

import math
from fractions import Fraction

import numpy as np

from reachlib.arrays import Matrix
from reachlib.model import Function, Problem
from reachlib.model.formulas.identities import ratio

MOST_STATES = 100  # beyond, only states that never change are looked for
MOST_DENOMINATOR = 10_000  # of a coefficient that is guessed from a float
NULL = 1e-10  # of the largest singular value


def conserved_forms(problem: Problem) -> tuple[Matrix, list[int]]:
    """Rows over the states and uncertain parameters, and the coordinates that they leave free.

    Values at random points propose them, and exact algebra proves them.
    """
    n, size = len(problem.states), problem.start_set.dim
    scope = problem.scope(problem.variables(problem.initial_mode))
    graph, own = scope.graph, [scope.nodes[name] for name in problem.states]
    changes = [[scope.insert(formula) for formula in mode.dynamics] for mode in problem.modes.values()]
    if problem.sample_time:
        changes = [list(map(graph.sub, after, own)) for after in changes]
    for move in problem.transitions:
        after = [scope.insert(move.reset[x]) if x in move.reset else scope.nodes[x] for x in problem.states]
        changes.append(list(map(graph.sub, after, own)))

    def is_conserved(form: list[int]) -> bool:
        terms = [
            [graph.mul(graph.constant(c), node) for c, node in zip(form, each, strict=True)]
            for each in changes
        ]
        return all(ratio(graph, graph.total(each), graph.one) == 0 for each in terms)

    units = np.eye(size)
    forms = {i: units[i] for i in range(size) if i >= n or all(each[i] == graph.zero for each in changes)}
    if n <= MOST_STATES:
        points = np.random.default_rng(0).uniform(0.1, 1, (2 * n + 8, len(scope.variables)))
        values = np.vstack([Function(graph, each, scope.variables).values(points) for each in changes])
        for pivot, form in _proposed(values[np.isfinite(values).all(axis=1)]).items():
            if pivot not in forms and max(map(abs, form)) < 2**53 and is_conserved(form):
                forms[pivot] = np.pad(np.array(form, float), (0, size - n))
    return np.reshape(list(forms.values()), (-1, size)), [i for i in range(size) if i not in forms]


def _proposed(values: Matrix) -> dict[int, list[int]]:
    """Whole numbers that combine the columns to about 0, each by the one column that only it uses."""
    from scipy.linalg import null_space, qr

    if len(values) < values.shape[1]:
        return {}
    sizes = np.abs(values).max(axis=0)
    sizes[sizes == 0] = 1.0
    basis = null_space(values / sizes, NULL).T
    if not len(basis):
        return {}
    pivots = qr(basis, pivoting=True)[2][: len(basis)]
    found = {}
    for pivot, row in zip(pivots.tolist(), np.linalg.solve(basis[:, pivots], basis), strict=True):
        row = np.where(np.abs(row) > 100 * NULL, row / sizes, 0.0)
        least = np.abs(row[row != 0]).min()
        shares = [Fraction(entry / least).limit_denominator(MOST_DENOMINATOR) for entry in row]
        whole = math.lcm(*(share.denominator for share in shares))
        found[pivot] = [int(share * whole) for share in shares]
    return found
