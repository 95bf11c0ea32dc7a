"""A vector function on a tape, evaluated at points and over boxes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.kernels import tapes
from reachlib.kernels.operations import CONSTANT, OPERATIONS, REALS, VARIABLE
from reachlib.kernels.tapes import Tape
from reachlib.model.formulas.effort import TooLarge, paced
from reachlib.model.formulas.graph import Graph
from reachlib.model.formulas.stable_forms import stable_forms
from reachlib.model.numbers import nearest, round_down, round_up

MAX_ENTRIES = 2_000_000  # nonzero derivatives of one order; they cost about as much as nodes of the graph
_WITHOUT_ORDER = {
    2: "Try `flowmap` or `flowmap-inner`, which need only first derivatives.",
    3: "Try `flowmap`, `flowmap-inner`, or `linearization` with remainder_order=2: they need no third ones.",
}


class DomainError(ArithmeticError):
    """A function, or a derivative that is needed, is undefined or overflows somewhere on a box."""

    def __init__(self, culprit: str, overflow: bool) -> None:
        what = "overflows" if overflow else "may be undefined or not smooth"
        super().__init__(f"{culprit} {what} on the set")
        self.culprit, self.overflow = culprit, overflow


class Function:
    """Some nodes of a graph, as a function of its variables. Derivatives are built when first asked for.

    They are evaluated in their stable forms, unless `as_written`.
    """

    def __init__(
        self, graph: Graph, outputs: Sequence[int], variables: Sequence[str], *, as_written: bool = False
    ) -> None:
        outputs = outputs if as_written else stable_forms(graph, outputs)
        self.graph, self.outputs, self.variables = graph, tuple(outputs), tuple(variables)
        # Those of the highest order so far: the node, the output, and the variables that it is derived in.
        self._entries: list[tuple[int, ...]] = [(node, row) for row, node in enumerate(outputs)]
        self._places: dict[int, int] = {}  # where each node of the graph stands on the tape
        self._tapes: list[Tape] = []

    def tape(self, order: int) -> Tape:
        """The tape with all derivatives up to `order`, at most 3. That of a lower order is a prefix of it."""
        while len(self._tapes) <= order:
            try:
                self._extend()
            except TooLarge as error:
                raise TooLarge(error.cause, _WITHOUT_ORDER.get(len(self._tapes), error.advice)) from None
        return self._tapes[order]

    def _extend(self) -> None:
        """Add the next order. If that is interrupted, the function stays as it was."""
        graph, places, order = self.graph, dict(self._places), len(self._tapes)
        derivatives = self._derived(order) if order else self._entries
        below = self._tapes[-1] if order else _EMPTY
        code: list[tuple[int, int, int]] = []
        constants: list[tuple[float, float, float]] = []
        for node in paced(graph.needed((entry[0] for entry in derivatives), places)):
            op, first, second = graph.nodes[node]
            if op == CONSTANT:
                value, first = graph.values[node], len(below.constants) + len(constants)
                constants.append((nearest(value), round_down(value), round_up(value)))
            elif op != VARIABLE:
                first, second = places[first], places[second] if OPERATIONS[op].arity == 2 else second
            code.append((op, first, second))
            places[node] = len(places)
        entries = [(places[node], *where) + (-1,) * (3 - order) for node, *where in paced(derivatives)]
        level = (len(below.entries), len(below.entries) + len(entries), len(places))
        added: Iterable[tuple[Any, Any]] = zip(below, (code, constants, entries, [level]), strict=True)
        self._tapes.append(
            Tape._make(np.vstack([old, np.array(new, old.dtype)]) if new else old for old, new in added)
        )
        self._entries, self._places = derivatives, places

    def _derived(self, order: int) -> list[tuple[int, ...]]:
        """The entries of the next order, with their variables ascending. Too many are refused beforehand."""
        graph = self.graph
        entries = [(node, where, where[-1] if order > 1 else 0) for node, *where in self._entries]
        if len(entries) * len(self.variables) > MAX_ENTRIES:
            count = sum((graph.support(node) >> lowest).bit_count() for node, _, lowest in paced(entries))
            if count > MAX_ENTRIES:
                raise TooLarge(
                    f"the states are so densely coupled that there are {count} derivatives of order {order}, "
                    f"and the limit is {MAX_ENTRIES}",
                    "Couple fewer states in each formula.",
                )
        return [
            (partial, *where, variable)
            for node, where, lowest in paced(entries)
            for variable, partial in sorted(graph.gradient(node).items())
            if variable >= lowest
        ]

    @cached_property
    def coupling(self) -> int:
        """How many variables each output may be nonlinear in, summed over the outputs."""
        graph, total = self.graph, 0
        for node in self.outputs:
            curved = 0
            for partial in graph.gradient(node).values():
                curved |= graph.support(partial)
            total += curved.bit_count()
        return total

    @property
    def is_affine(self) -> bool:
        gradient = self.graph.gradient
        return not any(
            gradient(partial) for node in self.outputs for partial in list(gradient(node).values())
        )

    def values(self, points: ArrayLike) -> Matrix:
        """The outputs at each row of `points`; NaN or infinite outside a domain."""
        return tapes.evaluate_many(self.tape(0), 0, self._rows(points))

    def jacobians(self, points: ArrayLike) -> Matrix:
        """The Jacobian at each row of `points`, shape (rows, outputs, variables)."""
        return self._scatter(tapes.evaluate_many(self.tape(1), 1, self._rows(points)))

    def jacobian(self, point: ArrayLike) -> Matrix:
        """The Jacobian at one point."""
        result: Matrix = self.jacobians(point)[0]
        return result

    def bounds(self, lo: ArrayLike, hi: ArrayLike) -> tuple[Vector, Vector]:
        """Outer bounds of the outputs over a box, rounding included."""
        lower, upper = self.entry_bounds(0, lo, hi)
        return lower, upper

    def jacobian_bounds(self, lo: ArrayLike, hi: ArrayLike) -> tuple[Matrix, Matrix]:
        """Outer bounds of the Jacobian over a box, rounding included."""
        lower, upper = self._scatter(self.entry_bounds(1, lo, hi))
        return lower, upper

    def entry_bounds(self, order: int, lo: ArrayLike, hi: ArrayLike) -> Matrix:
        """Lower and upper bounds, as two rows, of the tape's entries of one order over a box."""
        tape = self.tape(order)
        start, stop, length = tape.levels[order]
        bounds = np.empty((length, 2))
        failed = tapes.enclose(tape.code, tape.constants, self._rows(lo)[0], self._rows(hi)[0], bounds)
        if failed >= 0:
            raise self.error_at(failed)
        result: Matrix = bounds[tape.entries[start:stop, 0]].T
        return result

    def error_at(self, place: int) -> DomainError:
        """The error for a value of the tape that could not be bounded. Without an edge, it has overflowed."""
        node = list(self._places)[place]
        op = self.graph.nodes[node][0]
        return DomainError(self.graph.describe(node), overflow=OPERATIONS[op].domain == REALS)

    def _rows(self, points: ArrayLike) -> Matrix:
        rows = np.array(points, dtype=float, order="C", ndmin=2)
        if rows.ndim != 2 or rows.shape[1] != len(self.variables):
            raise ValueError(f"expected {len(self.variables)} values per point, got the shape {rows.shape}")
        return rows

    def _scatter(self, entries: Matrix) -> Matrix:
        tape = self.tape(1)
        where = tape.entries[tape.levels[1, 0] :]
        dense = np.zeros((len(entries), len(self.outputs), len(self.variables)))
        dense[:, where[:, 1], where[:, 2]] = entries
        return dense


_EMPTY = Tape(
    np.empty((0, 3), np.int64), np.empty((0, 3)), np.empty((0, 5), np.int64), np.empty((0, 3), np.int64)
)
