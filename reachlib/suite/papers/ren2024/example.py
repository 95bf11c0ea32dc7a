"""Example 4, put through the boundary method's own contraction."""

import numpy as np

from reachlib.core.budget import Budget
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.pieces import Images
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import Candidate
from reachlib.sets import Zonotope, cross_product

OUTER = Zonotope([1, 1], [[1, 0], [0, 1]])
PIECE = Zonotope([1, 0], [[1.2, 0], [0, 0.2]])
MARGIN = 0.01


def contracted(*, sort: bool) -> Zonotope | None:
    """What is left of the outer set once it misses the piece."""
    images = Images(  # contraction reads only the first three
        centers=PIECE.center[None],
        generators=PIECE.generators[None],
        attitudes=cross_product(PIECE.generators[:, :1])[None],
        scales=np.ones((1, 2)),
        blame=np.zeros((1, 3)),
        status=np.zeros(1, np.int64),
    )
    contractor = Contractor(images, OUTER.center, np.eye(2), MARGIN, Solver(), Budget())
    left = contractor.contract(Candidate(OUTER.center, OUTER.generators), sort)
    return None if left is None else Zonotope(*left)
