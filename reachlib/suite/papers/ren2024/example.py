"""Example 4, put through the contraction of the paper's rule."""

import numpy as np

from reachlib.core.budget import Budget
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.paper_step import enclosures
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import Candidate
from reachlib.sets import Zonotope

OUTER = Zonotope([1, 1], [[1, 0], [0, 1]])
PIECE = Zonotope([1, 0], [[1.2, 0], [0, 0.2]])
MARGIN = 0.01


def contracted(*, sort: bool) -> Zonotope | None:
    """What is left of the outer set once it misses the piece."""
    contractor = Contractor(enclosures([PIECE]), OUTER.center, np.eye(2), MARGIN, Solver(), Budget())
    left = contractor.contract_in_turn(Candidate(OUTER.center, OUTER.generators), sort)
    return None if left is None else Zonotope(*left)
