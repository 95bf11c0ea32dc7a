"""Half-spaces that keep the boundary's pieces off a candidate. They alone prove that the two are disjoint."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.methods.boundary.pieces import Batch, Enclosures
from reachlib.methods.boundary.programs import Solver
from reachlib.sets import Zonotope

DEEP = 0.99  # factors below this prove that a point is inside, however their computation was rounded


class Candidate(NamedTuple):
    """A zonotope that is not yet proved to be reached."""

    center: Vector
    generators: Matrix


def mean_semi_axis(candidate: Candidate, white: Matrix) -> float:
    """The geometric mean of the candidate's semi-axes, over that of the set which `white` makes round."""
    singular = np.linalg.svd(white @ candidate.generators, compute_uv=False)
    return float(np.exp(np.log(singular).mean()))


def factor_ranges(points: Candidate, shape: Zonotope, white: Matrix) -> tuple[Vector, Vector]:
    """|Middle| and half-width of factors that give these points in `shape` [Sadraddini, Tedrake 2019]."""
    factors = (white @ shape.generators).T @ white
    return np.abs(factors @ (points.center - shape.center)), np.abs(factors @ points.generators).sum(axis=1)


def _allowance(centers: Matrix, generators: Matrix) -> Matrix:
    """Times |d|, bounds the rounding of a zonotope's support along d."""
    terms = sum(generators.shape[-2:]) + 4
    result: Matrix = terms * EPS * (np.abs(centers) + np.abs(generators).sum(axis=-1))
    return result


@dataclass(frozen=True, slots=True)
class Walls(Batch):
    """The image of piece k lies where normals[k]·x >= levels[k]."""

    normals: Matrix
    levels: Vector

    @staticmethod
    def along(normals: Matrix, images: Enclosures, center: Vector) -> "Walls":
        """The walls with these normals, each turned away from `center`, that touch the images."""
        normals = normals * np.where((normals * (images.centers - center)).sum(axis=1) < 0, -1, 1)[:, None]
        reach = np.abs(normals[:, None] @ images.generators).sum(axis=(1, 2))
        reach += (np.abs(normals) * _allowance(images.centers, images.generators)).sum(axis=1)
        return Walls(normals, (normals * images.centers).sum(axis=1) - reach)

    def gaps(self, candidate: Candidate) -> Vector:
        """Lower bounds of how far each wall is from the candidate's center, along its normal."""
        rounding = np.abs(self.normals) @ _allowance(*candidate)
        gaps: Vector = self.levels - self.normals @ candidate.center - rounding
        return gaps

    def room(self, candidate: Candidate) -> Vector:
        """By what factor the candidate may grow until it touches each wall. Above 1 proves them disjoint."""
        reach = np.abs(self.normals @ candidate.generators).sum(axis=1)
        room: Vector = self.gaps(candidate) / np.maximum(reach, 1e-200)
        return room

    def offer(self, rows: IntVector, others: "Walls", candidate: Candidate) -> None:
        """Replace these rows by `others`, where that gives the candidate more room."""
        better = others.room(candidate) > self.take(rows).room(candidate)
        self.normals[rows[better]], self.levels[rows[better]] = others.normals[better], others.levels[better]

    def guess(self, rows: IntVector, images: Enclosures, candidate: Candidate, white: Matrix) -> None:
        """Try the directions that need no program: each piece's attitude, and the candidate's own axes."""
        some = images.take(rows)
        self.offer(rows, Walls.along(some.attitudes, some, candidate.center), candidate)
        if candidate.generators.size:
            axes = np.linalg.pinv(white @ candidate.generators) @ white
            room = np.abs((some.centers - candidate.center) @ axes.T) - np.abs(axes @ some.generators).sum(
                axis=2
            )
            self.offer(rows, Walls.along(axes[room.argmax(axis=1)], some, candidate.center), candidate)

    def search(
        self, rows: IntVector, images: Enclosures, candidate: Candidate, white: Matrix, solver: Solver
    ) -> None:
        """Try the best direction: the dual of the least factor by which the candidate meets the piece."""
        some, (n, p), q = images.take(rows), candidate.generators.shape, images.generators.shape[2]
        matrix = np.zeros((n + 2 * p, p + q + 1))
        matrix[:n, :p] = white @ candidate.generators
        matrix[n:, :p], matrix[n:, -1] = np.vstack([np.eye(p), -np.eye(p)]), 1
        upper = np.r_[np.full(p, np.inf), np.ones(q), np.inf]
        cost, duals = np.eye(p + q + 1)[-1], np.zeros((len(rows), n))
        floor, ceiling = np.zeros(n + 2 * p), np.full(n + 2 * p, np.inf)
        for k in range(len(rows)):
            matrix[:n, p:-1] = white @ some.generators[k]
            floor[:n] = ceiling[:n] = white @ (some.centers[k] - candidate.center)
            solver.load(matrix, (floor, ceiling), (-upper, upper))
            if solution := solver.minimize(cost):
                duals[k] = solution.duals[:n]
        self.offer(rows, Walls.along(duals @ white, some, candidate.center), candidate)
