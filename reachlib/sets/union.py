"""Finite unions of sets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix
from reachlib.errors import InputError
from reachlib.sets.bounds import TIGHT, Bounds
from reachlib.sets.checks import check_count
from reachlib.sets.ellipsoid import Ellipsoid
from reachlib.sets.interval import Interval
from reachlib.sets.polytope import Polytope
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.zonotope import Zonotope


@dataclass(frozen=True, slots=True, eq=False, init=False)
class SetUnion:
    """The points that lie in at least one of the parts. Unions among the parts are flattened."""

    parts: tuple[Interval | Zonotope | PolyZonotope | Ellipsoid | Polytope, ...]

    def __init__(self, parts: Iterable[Set]) -> None:
        flat = [piece for part in parts for piece in (part.parts if isinstance(part, SetUnion) else [part])]
        if not flat:
            raise InputError("a union needs at least one part")
        check_sets(*flat)
        object.__setattr__(self, "parts", tuple(flat))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.parts[0].dim

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return sum(part.nbytes for part in self.parts)

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Outer and rigorous: the box of the parts' boxes."""
        boxes = [part.bounding_box(bounds) for part in self.parts]
        return Interval(np.min([box.lo for box in boxes], axis=0), np.max([box.hi for box in boxes], axis=0))

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Outer and rigorous: an upper bound of direction · x."""
        return float(np.max([part.support(direction, bounds) for part in self.parts]))

    def project(self, indices: ArrayLike) -> SetUnion:
        """Exact: the given coordinates, in the given order."""
        return SetUnion(part.project(indices) for part in self.parts)

    def linear_map(self, matrix: ArrayLike) -> SetUnion:
        """Exact: the image under a matrix."""
        return SetUnion(part.linear_map(matrix) for part in self.parts)

    def translate(self, offset: ArrayLike) -> SetUnion:
        """Exact: the set moved by a vector."""
        return SetUnion(part.translate(offset) for part in self.parts)

    def enclosing_zonotope(self) -> Zonotope:
        """Outer: the bounding box, or the zonotope of the only part."""
        return (self.parts[0] if len(self.parts) == 1 else self.bounding_box()).enclosing_zonotope()

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """Points of parts chosen with equal chances, shape (count, dim)."""
        check_count(count, "count")
        random = np.random.default_rng(rng)
        shares = random.multinomial(count, np.full(len(self.parts), 1 / len(self.parts)))
        points = [part.sample(share, random) for part, share in zip(self.parts, shares, strict=True)]
        return random.permutation(np.vstack(points))

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): the parts' points that are least in each coordinate, then the greatest."""
        points = np.vstack([part.extreme_points() for part in self.parts])
        return points.take(np.append(points.argmin(axis=0), points.argmax(axis=0)), axis=0)


Set = Interval | Zonotope | PolyZonotope | Ellipsoid | Polytope | SetUnion


def union_of(parts: Sequence[Set]) -> Set:
    """Their union, or the only one as it is."""
    return parts[0] if len(parts) == 1 else SetUnion(parts)


def check_sets(*sets: Set) -> None:
    """Refuse anything but sets of one dimension."""
    for item in sets:
        if not isinstance(item, Set):
            raise InputError(f"expected a set, got {type(item).__name__}")
        if item.dim != sets[0].dim:
            raise InputError(f"the sets must have the same dimension, got {sets[0].dim} and {item.dim}")
