"""A box that holds the states, moved by differential inequalities on its faces."""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.faces import ESCAPED, MOVED, Rates, move_faces
from reachlib.model import DomainError, Function, System

HALVINGS = 10  # of a range, before a rate counts as undefined on it: a slice is then thinner than a band


class Faces:
    """For boxes over all of a system's coordinates. It remembers how fast their faces last moved."""

    def __init__(self, system: System) -> None:
        whole, inputs = system.function, system.problem.input_box
        self._whole = whole
        self._rows = [
            Function(whole.graph, [node], whole.variables, as_written=True) for node in whole.outputs
        ]
        parts = [row.tape(1)[:3] for row in self._rows]
        starts = np.cumsum([[0, 0, 0], *([len(array) for array in part] for part in parts)], axis=0)
        code, constants, entries = (np.vstack(arrays) for arrays in zip(*parts, strict=True))
        self._rates = Rates(code, constants, entries, starts)
        self._inputs = np.array([inputs.lo, inputs.hi])
        self._speeds = np.zeros((2, system.size))
        self.work = 0.0  # of the last step

    def moved(self, box: Matrix, h: float, tick: float, count: int) -> tuple[Matrix, Matrix] | None:
        """The box at the end of a step of h ± `tick`, and one for the whole step; None if h is too long.

        `count` is a power of 2, so that this many parts of the step add up to it exactly.
        """
        while count > 1 and h / count < 4 * tick:
            count //= 2
        end, swept, moves = np.hstack([box, self._inputs]), box.copy(), self._speeds * (h / count)
        self.work = 150.0 * count * len(self._rates.code)
        status = move_faces(self._rates, end, swept, moves, h / count, count, tick)
        if status == ESCAPED:
            return None
        if status != MOVED:
            row = int(np.searchsorted(self._rates.starts[:, 0], status, side="right")) - 1
            raise self._rows[row].error_at(status - self._rates.starts[row, 0])
        self._check_inside(np.hstack([swept, self._inputs]))
        self._speeds = moves / (h / count)
        return end[:, : box.shape[1]], swept

    def _check_inside(self, box: Matrix) -> None:
        """The faces never meet a pole or a gap of the rates that lies between them."""
        try:
            self._whole.bounds(*box)
        except DomainError:
            for i, rate in enumerate(self._rows):
                _check_slices(rate, box, i, HALVINGS)


def _check_slices(rate: Function, box: Matrix, axis: int, halvings: int) -> None:
    """Raises DomainError unless the rate is defined on the box, or on each of its slices across an axis."""
    try:
        rate.bounds(*box)
    except DomainError:
        if not halvings:
            raise
        for end in (0, 1):
            half = box.copy()
            half[end, axis] = box[:, axis].mean()
            _check_slices(rate, half, axis, halvings - 1)
