"""Sets that touch no piece of the boundary: by contraction [Ren et al. 2024, Section 3.4] and growth."""

from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.budget import Budget
from reachlib.methods.boundary.pieces import Enclosures
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import Candidate, Walls

# Where the tangents touch that stand for the worth of a generator's growth.
_TANGENTS = np.exp([-0.7, -0.3, -0.12, -0.04, -0.01, 0.01, 0.04, 0.12, 0.3, 0.7, 1.5, 3])
_MOST_GROWTH = 50.0

Batched = TypeVar("Batched", bound=Enclosures)


class Contractor(Generic[Batched]):
    """Fits candidates between the images of the boundary's pieces, and keeps the walls that prove it.

    `white` makes the set round; programs are posed in those coordinates.
    """

    def __init__(
        self, images: Batched, center: Vector, white: Matrix, margin: float, solver: Solver, budget: Budget
    ) -> None:
        self.images, self.white, self.margin = images, white, margin
        self.solver, self.budget = solver, budget
        self.walls = Walls.along(images.attitudes, images, center)

    def replace(self, kept: IntVector, parents: IntVector, children: Batched, center: Vector) -> None:
        """Keep some pieces, and add parts of the others. A parent's wall holds for its parts too."""
        inherited = self.walls.take(parents)
        own = Walls.along(inherited.normals, children, center)
        same_side = (own.normals == inherited.normals).all(axis=1)
        np.maximum(inherited.levels, own.levels, out=inherited.levels, where=same_side)
        self.images, self.walls = self.images.take(kept).join(children), self.walls.take(kept).join(inherited)

    def improve(self, candidate: Candidate, count: int) -> None:
        """Move the walls back: all by guessing, and the nearest `count` by a program each."""
        self.walls.guess(np.arange(len(self.walls.levels)), self.images, candidate, self.white)
        self.search(np.argsort(self.walls.room(candidate))[:count], candidate)

    def search(self, rows: IntVector, candidate: Candidate) -> None:
        for first in range(0, len(rows), 200):
            self.budget.tick()
            self.walls.search(rows[first : first + 200], self.images, candidate, self.white, self.solver)

    def clear(self, candidate: Candidate) -> bool:
        """Whether the walls prove that the candidate touches no piece."""
        return bool((self.walls.room(candidate) > 1).all())

    def scale(self, candidate: Candidate) -> Candidate | None:
        """The candidate, scaled about its center to stay a margin short of the nearest wall."""
        for _ in range(2):  # the allowance for rounding depends on the size
            factor = self.walls.room(candidate).min() / (1 + self.margin)
            if not 1e-6 < factor < 1e6:
                return None
            candidate = Candidate(candidate.center, factor * candidate.generators)
        return candidate

    def contract(self, outer: Candidate, sort: bool) -> Candidate | None:
        """Cut the outer set's generators until no piece meets it. None if nothing is left.

        The deepest piece comes first, and angles are measured where the set is round.
        """
        candidate, rows = outer, np.arange(len(self.walls.levels))
        while True:
            self.budget.tick()
            self.walls.guess(rows, self.images, candidate, self.white)
            room = self.walls.take(rows).room(candidate)
            rows = rows[np.argsort(room)[: np.count_nonzero(~(room > 1))]]
            if not rows.size:
                return candidate
            generators = candidate.generators
            order = _most_direct_first(generators, self.images.attitudes[rows[0]], self.white @ generators)
            if (smaller := self._exclude(candidate, rows[:1], order if sort else np.sort(order))) is None:
                return None
            candidate, rows = smaller, rows[1:]

    def contract_in_turn(self, outer: Candidate, sort: bool) -> Candidate | None:
        """Likewise as published: the pieces come in their own order, and angles are in the states' units."""
        candidate = outer
        for index, attitude in enumerate(self.images.attitudes):
            self.budget.tick()
            row, (center, generators) = np.array([index]), candidate
            if sort:  # step 2a
                candidate = Candidate(
                    center, generators[:, _most_direct_first(generators, attitude, generators)]
                )
            if not self.walls.take(row).room(candidate)[0] > 1:
                self.walls.guess(row, self.images, candidate, self.white)
            if not self.walls.take(row).room(candidate)[0] > 1:
                if (smaller := self._exclude(candidate, row, range(generators.shape[1]))) is None:
                    return None
                candidate = smaller
        return candidate

    def _exclude(self, candidate: Candidate, row: IntVector, order: Iterable[int]) -> Candidate | None:
        """Steps 2b to 2d, for one piece."""
        center, generators = candidate.center, candidate.generators.copy()
        piece, white, count = self.images.take(row), self.white, generators.shape[1]
        kept = np.ones(count, bool)
        for j in order:
            candidate = Candidate(center, generators[:, kept])
            self.search(row, candidate)
            room = self.walls.take(row).room(candidate)[0]
            if room > 1 - self.margin:  # they are apart, or only just touch
                return Candidate(center, min(1, room / (1 + self.margin)) * candidate.generators)
            matrix = white @ np.hstack([generators * kept, piece.generators[0]])
            offset, ones = white @ (piece.centers[0] - center), np.ones(matrix.shape[1])
            self.solver.load(matrix, (offset, offset), (-ones, ones))
            kept[j] = False
            best = (0.0, 0, self.walls.take(row))
            for side in 1, -1:
                if (solution := self.solver.minimize(side * np.eye(len(ones))[j])) is None:
                    continue
                # The dual is a wall. The range of the factor comes from that wall, not from the optimum.
                end = center - side * generators[:, j]
                wall = Walls.along(solution.duals[None] @ white, piece, end)
                slope = side * wall.normals[0] @ generators[:, j]
                others = np.abs(wall.normals[0] @ generators[:, kept]).sum()
                if slope > 0:
                    length = min((wall.gaps(Candidate(end, generators))[0] - others) / slope, 2) - self.margin
                    best = (length, side, wall) if length > best[0] else best
            length, side, wall = best
            if side:
                center = center - side * (1 - length / 2) * generators[:, j]
                generators[:, j] *= length / 2
                kept[j] = True
                self.walls.normals[row], self.walls.levels[row] = wall.normals, wall.levels
                return Candidate(center, generators[:, kept])
        return None

    def regrow(self, candidate: Candidate, evenness: int) -> Candidate:
        """Move the center and rescale each generator, as far as the walls allow.

        A length s is worth log s, which aims at volume, or with an evenness k > 0, -1/(k sᵏ).
        """
        center, generators = candidate
        (n, p), walls = generators.shape, self.walls
        left, singular, right = np.linalg.svd(self.white @ generators, full_matrices=False)
        moves, shares = np.linalg.solve(self.white, left * singular), (right**2).sum(axis=0)
        weights = shares * (np.sqrt(shares) / np.linalg.norm(self.white @ generators, axis=0)) ** evenness
        slopes = _TANGENTS ** -(evenness + 1)
        heights = -(_TANGENTS**-evenness) / evenness if evenness else np.log(_TANGENTS)
        reach, room = np.abs(walls.normals @ generators), walls.room(candidate)
        rows = np.hstack([walls.normals @ moves, reach]) / np.maximum(reach.sum(axis=1), 1e-200)[:, None]
        # The variables: the center's move, each generator's growth, and a bound of its worth.
        tangents = np.hstack([np.zeros((p * _TANGENTS.size, n)), np.kron(np.eye(p), -slopes[:, None])])
        worths = np.kron(np.eye(p), np.ones((_TANGENTS.size, 1)))
        lower = np.r_[np.full(n, -_MOST_GROWTH), np.full(p, 0.25), np.full(p, -np.inf)]
        upper = np.r_[np.full(n + p, _MOST_GROWTH), np.full(p, np.inf)]
        chosen = np.argsort(room)[: 12 * p]
        while True:
            matrix = np.block([[tangents, worths], [rows[chosen], np.zeros((len(chosen), p))]])
            ceiling = np.append(np.tile(heights - slopes * _TANGENTS, p), room[chosen])
            self.solver.load(matrix, (np.full(len(ceiling), -np.inf), ceiling), (lower, upper))
            if (
                solution := self.solver.minimize(np.append(np.zeros(n + p), -weights / weights.max()))
            ) is None:
                return candidate
            excess = rows @ solution.values[: n + p] - room
            excess[chosen] = 0
            if not (count := min(np.count_nonzero(excess > 1e-6), 12 * p)):
                break
            chosen = np.append(chosen, np.argsort(-excess)[:count])
        grown = Candidate(center + moves @ solution.values[:n], generators * solution.values[n : n + p])
        return self.scale(grown) or candidate


def _most_direct_first(generators: Matrix, attitude: Vector, measured: Matrix) -> IntVector:
    """The generators by their angle to the attitude, where they are as long as the columns of `measured`."""
    cosines = np.abs(attitude @ generators) / np.linalg.norm(measured, axis=0)
    return np.argsort(-cosines, kind="stable")
