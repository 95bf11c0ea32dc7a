"""One attempt: how fine it is, and the shape that suits its dimension."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix
from reachlib.methods.polytopes.cells import Cells
from reachlib.methods.polytopes.guides import Guides
from reachlib.methods.polytopes.hull import Hull
from reachlib.methods.polytopes.shape import Part, Shape, middle_of, units_of
from reachlib.methods.polytopes.zonotope import Linearized
from reachlib.sets import Polytope, PolyZonotope, Set, SetUnion

# At an effort of 1. Each is about the least with which ordinary models still finish.
CELLS = 150
CORNERS = {3: 500, 4: 900, 5: 1400, 6: 2500}  # by dimension; in more, so many corners make too few faces
GENERATORS = 100  # for each coordinate
MOST_ENTRIES = 100_000  # of the generators, which every step stores twice
STEPS = 300  # at most, unless only shorter ones can be proved
ACCURACY = 0.04
PARTS_OF_STEP = 32


@dataclass(slots=True)
class Plan:
    """No setting here can affect soundness.

    Attributes:
        effort: The cells, corners and generators grow with it, and the steps with its root.
        instants: The times at which a mode ends.
        work: Roughly the multiplications so far, overheads included. Unlike time, it is repeatable.
    """

    effort: float
    instants: frozenset[float]
    guides: Guides | None = None
    work: float = 0.0

    @property
    def most_steps(self) -> float:
        return STEPS * math.sqrt(self.effort)

    @property
    def accuracy(self) -> float:
        """The share of the inputs' effect, and of the tube's width, that a step's length may cost."""
        return ACCURACY / self.effort

    @property
    def parts_of_step(self) -> int:
        """For the box, whose loss falls only in proportion to them."""
        return int(PARTS_OF_STEP * 2 ** round(math.log2(self.effort) / 2))

    @staticmethod
    def highest_degree(n: int) -> int:
        """Of the maps. A zonotope boxes all that is not linear, and so gains little from more."""
        return 7 if n == 2 or n in CORNERS else 3

    def guides_at(self, time: float, n: int) -> Matrix:
        rows = self.guides.at(time) if self.guides else None
        return np.zeros((0, n)) if rows is None else rows

    def shape_around(self, parts: Sequence[Part], box: Matrix) -> Shape:
        """It holds the parts' points in a box; with no parts, the whole box."""
        n, parts = box.shape[1], parts or [Part(middle_of(box)[None], np.diag(units_of(box)))]
        most = int(max(min(GENERATORS * n * self.effort, MOST_ENTRIES / n), 4 * n))
        zonotope = Linearized.around(parts, box, most if n > 1 else 4)
        if n == 2:
            return Cells.around(parts, box, int(CELLS * self.effort)) or zonotope
        if n in CORNERS:
            return Hull.around(parts, box, zonotope, int(CORNERS[n] * self.effort)) or zonotope
        return zonotope


def parts_of(whole: Set, n: int) -> list[Part]:
    """Outer and rigorous: the first n coordinates of a set."""
    parts = []
    for part in whole.parts if isinstance(whole, SetUnion) else [whole]:
        if isinstance(part, Polytope):
            points, generators = part.points, part.generators
        elif isinstance(part, PolyZonotope):
            points, generators = part.center[None], np.hstack([part.dependent, part.independent])
        else:
            zonotope = part.enclosing_zonotope()
            points, generators = zonotope.center[None], zonotope.generators
        parts.append(Part(points[:, :n].copy(), generators[:n, generators[:n].any(axis=0)]))
    return parts
