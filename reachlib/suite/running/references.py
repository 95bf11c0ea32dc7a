"""The simulated box that a case's runs are measured against, computed once and shared between their jobs."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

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
        """`simulated_box`, which is seeded, so jobs that race to write it write the same."""
        if self.folder is None:
            return simulated_box(problem, count)
        key = hashlib.sha256(json.dumps([problem.document(), count]).encode()).hexdigest()
        path = self.folder / f"{key[:24]}.npy"
        if not path.is_file():
            box = simulated_box(problem, count)
            with atomic_write(path) as temporary, temporary.open("wb") as file:
                np.save(file, [box.lo, box.hi])
        return Interval(*np.load(path))


REFERENCES = References()
