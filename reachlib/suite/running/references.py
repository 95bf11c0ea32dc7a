"""The simulations that a case's runs are measured against, computed once and shared between their jobs."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reachlib.arrays import Matrix
from reachlib.audit.metrics import simulated_box
from reachlib.files import atomic_write
from reachlib.model import Problem
from reachlib.sets import Interval


@dataclass(slots=True)
class References:
    """A store of simulated boxes.

    Attributes:
        folder: Where the boxes are kept; None keeps nothing. It must change whenever the library does.
    """

    folder: Path | None = None

    def box(self, problem: Problem, count: int = 1000) -> Interval:
        """`simulated_box`."""

        def corners() -> Matrix:
            box = simulated_box(problem, count)
            return np.array([box.lo, box.hi])

        return Interval(*self.array(problem, count, corners))

    def array(self, problem: Problem, label: str | int, simulate: Callable[[], Matrix]) -> Matrix:
        """What `simulate` gives. It must be seeded, so that jobs that race to write it write the same."""
        if self.folder is None:
            return simulate()
        key = hashlib.sha256(json.dumps([problem.document(), label]).encode()).hexdigest()
        path = self.folder / f"{key[:24]}.npy"
        if not path.is_file():
            values = simulate()
            with atomic_write(path) as temporary, temporary.open("wb") as file:
                np.save(file, values)
        return np.asarray(np.load(path))


REFERENCES = References()
