"""A zonotope with many generators, linearized over a box that other enclosures have narrowed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.frames import joined
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.polytopes.shape import Moved, Part, Shape, common, middle_of, outward, units_of
from reachlib.methods.polytopes.step_map import StepMap
from reachlib.sets import Polytope

REPLACED_BELOW = 0.5  # a coordinate that the box holds to this share of its width forgets its ties
THICKNESS = 1 / 3  # of the width: a guess, as it would cost more to measure than the rest of a step


@dataclass(frozen=True, eq=False)
class Linearized(Shape):
    """center + generators·b, with about `most` generators at most."""

    center: Vector
    generators: Matrix
    most: int

    @classmethod
    def around(cls, parts: Sequence[Part], box: Matrix, most: int) -> Linearized:
        if len(parts) > 1:
            return cls(middle_of(box), np.diag(units_of(box)), most)
        zonotope = Polytope(*parts[0]).enclosing_zonotope()
        return cls(np.array(zonotope.center), np.array(zonotope.generators), most)

    @cached_property
    def radius(self) -> Vector:
        radius: Vector = np.abs(self.generators).sum(axis=1) * SLACK
        return radius

    @cached_property
    def box(self) -> Matrix:
        return outward(np.array([self.center, self.center]), self.radius)

    @property
    def thickness(self) -> Vector:
        return THICKNESS * units_of(self.box)

    def parts(self) -> list[Part]:
        return [Part(self.center[None], self.generators)]

    def domains(self, box: Matrix) -> list[Matrix]:
        return [box]

    def supports(self, directions: Matrix, origin: Vector) -> Vector:
        """Upper bounds of d·(x - origin), for each row d."""
        offset = self.center - origin
        rounding = (len(offset) + 4) * EPS * np.abs(directions) @ (np.abs(offset) + self.radius)
        bounds: Vector = directions @ offset + np.abs(directions @ self.generators).sum(axis=1) * SLACK
        return bounds + rounding

    def moved(self, maps: Sequence[StepMap], box: Matrix, guides: Matrix) -> Moved:
        (step,) = maps
        center, images, pushed, errors = self._image(step)
        # Between the two ends, each generator is its mean, plus at most half its change.
        rounding = EPS * (self.radius + np.abs(images).sum(axis=1))
        pad = (np.abs(images - self.generators).sum(axis=1) / 2 + rounding + errors + step.bow) * SLACK
        during = np.hstack([(images + self.generators) / 2, pushed, np.diag(pad)])
        after = self._reduced(center, images, pushed, errors, box)
        work = 10.0 * (len(center) + 30) * images.size
        return Moved(after, after.parts(), [Part(np.array([self.center, center]), during)], work)

    def after(self, step: StepMap, box: Matrix) -> Linearized:
        """The shape of `moved` alone."""
        return self._reduced(*self._image(step), box)

    def _image(self, step: StepMap) -> tuple[Vector, Matrix, Matrix, Vector]:
        """The center, the old generators, those of the inputs, and a box for all that is not linear."""
        n = len(self.center)
        slopes, curved = step.flow[:, 1 : n + 1] / step.radius, step.flow[:, n + 1 :]
        squares = step.monomials.even[n + 1 : step.flow.shape[1]] / 2  # the middle of each monomial's range
        offset = self.center - step.center
        center = step.origin + (slopes @ offset + curved @ squares)
        rounding = (n + 4) * EPS * (np.abs(slopes) @ (np.abs(offset) + self.radius) + np.abs(center))
        varying = np.abs(curved) @ (1 - squares) + np.abs(step.kicks[:, :, 1:]).sum(axis=(0, 2))
        pushed = np.ascontiguousarray(step.kicks[:, :, 0].T)
        return center, slopes @ self.generators, pushed, (step.error + varying + rounding) * SLACK

    def _reduced(
        self, center: Vector, images: Matrix, pushed: Matrix, errors: Vector, box: Matrix
    ) -> Linearized:
        whole = Linearized(center, joined(images[:, None].copy(), pushed, errors, self.most)[:, 0], self.most)
        box = common(box, whole.box)
        if not (replaced := units_of(box) < REPLACED_BELOW * whole.radius).any():
            return whole
        generators = np.hstack([whole.generators * ~replaced[:, None], np.diag(units_of(box))[:, replaced]])
        center = np.where(replaced, middle_of(box), center)
        return Linearized(center, generators[:, generators.any(axis=0)], self.most)
