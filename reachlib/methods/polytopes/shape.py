"""What the stepper asks of the shape that it carries beside the box.

Boxes in this package are arrays with two rows, of the lower and the upper ends.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.methods.polytopes.step_map import StepMap


class Part(NamedTuple):
    """The hull of the rows of `points`, plus a zonotope, over the states and parameters."""

    points: Matrix
    generators: Matrix


class Moved(NamedTuple):
    """A shape after a step; parts that cover it there, and during the step; and roughly the work it took."""

    shape: Shape
    ends: Sequence[Part]
    tubes: Sequence[Part]
    work: float


class Shape(ABC):
    """An immutable set that holds the states and parameters."""

    @property
    @abstractmethod
    def box(self) -> Matrix:
        """Rounded outward."""

    @property
    @abstractmethod
    def thickness(self) -> Vector:
        """Roughly how far a point can move along each axis within it. Errors are measured against that."""

    @abstractmethod
    def parts(self) -> list[Part]:
        """All of it, in full detail."""

    @abstractmethod
    def domains(self, box: Matrix) -> list[Matrix]:
        """The boxes over which it needs a map each, given that the states lie in `box`."""

    @abstractmethod
    def moved(self, maps: Sequence[StepMap], box: Matrix, guides: Matrix) -> Moved | None:
        """Its image, cut by a box that holds the states then; None if rounding has spoilt that.

        It should be tight in the directions that are the rows of `guides`.
        """


def outward(box: Matrix, margin: Vector | float = 0.0) -> Matrix:
    """A box that was computed with a few roundings, enlarged to cover them and a margin."""
    return box + np.outer([-1, 1], margin + 4 * EPS * (np.abs(box).max(axis=0) + margin))


def common(first: Matrix, second: Matrix) -> Matrix:
    return np.array([np.maximum(first[0], second[0]), np.minimum(first[1], second[1])])


def image_box(maps: Sequence[StepMap]) -> Matrix:
    """Holds the ends of all steps from the maps' boxes."""
    boxes = np.array([outward(np.array([m.origin, m.origin]), m.sizes.sum(axis=1) + m.error) for m in maps])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def middle_of(box: Matrix) -> Vector:
    middle: Vector = box[0] / 2 + box[1] / 2
    return middle


def units_of(box: Matrix) -> Vector:
    """At least the distances from the middle to the ends, and well above the rounding of the box's place."""
    units: Vector = (box[1] - box[0]) / 2 + 1e3 * EPS * np.abs(box).max(axis=0) + NOTHING
    return units
