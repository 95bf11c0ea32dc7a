"""The vectors that the exponential carries: the center, the start's generators and the inputs' generators."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.sets import Zonotope
from reachlib.simulation.validated.linear.affine import Affine
from reachlib.simulation.validated.linear.ladder import Rung

START, INPUTS = 0, 1  # the two groups of columns
_DUST = 1e-12  # of a coordinate's size: a generator below that is rounding, and is carried as an error
_FEWEST_MERGED = 64  # columns; fewer are cheap to carry, and they keep the set's shape


@dataclass(frozen=True, slots=True, eq=False)
class Columns:
    """exp(At) times the first ones, in floats.

    Attributes:
        values: The center, the start's generators, and from the column `first_input` on the inputs'.
        merged: For each group, whether its last column is the radius of a box, and no generator.
        sizes: For each group, a column with the sum of its columns' sizes.
        errors: Likewise, of their errors.
    """

    values: Matrix
    first_input: int
    merged: tuple[bool, bool]
    sizes: Matrix
    errors: Matrix

    @classmethod
    def first(cls, start: Zonotope, form: Affine, input_radius: Vector, may_merge: bool) -> Columns:
        """`may_merge` needs a monotone flow, under which a box's radius moves like a vector."""
        generators, dust = _thinned(start)
        gains = form.gains * input_radius
        pushes = np.hstack([gains, np.diag(form.remainder)[:, form.remainder > 0]])
        own, start_merged = _merged(np.pad(generators, ((0, 1), (0, 0))), may_merge)
        pushes, inputs_merged = _merged(pushes[:, pushes.any(axis=0)], may_merge)
        values, first_input = np.column_stack([np.append(start.center, 1.0), own, pushes]), 1 + own.shape[1]
        gain_errors = form.gain_errors @ input_radius + EPS * np.abs(gains).sum(axis=1)
        errors = np.column_stack([np.append(dust, 0.0), gain_errors]) * SLACK
        return cls(values, first_input, (start_merged, inputs_merged), by_group(values, first_input), errors)

    def after(self, rung: Rung) -> Columns:
        values = rung.flow @ self.values
        errors = rung.carried(self.sizes, self.errors)
        return replace(self, values=values, sizes=by_group(values, self.first_input), errors=errors)

    def generators(self, group: int) -> tuple[Matrix, Vector]:
        """Those of a group, and the radius of a box that goes with them. The constant is left out."""
        own = (
            self.values[:-1, self.first_input :]
            if group == INPUTS
            else self.values[:-1, 1 : self.first_input]
        )
        return (own[:, :-1], np.abs(own[:, -1])) if self.merged[group] else (own, np.zeros(len(own)))


def by_group(values: Matrix, first_input: int) -> Matrix:
    """Upper bounds of the sums of the columns' sizes."""
    sizes = np.abs(values)
    sums: Matrix = np.column_stack([sizes[:, :first_input].sum(axis=1), sizes[:, first_input:].sum(axis=1)])
    return sums * SLACK


def _thinned(start: Zonotope) -> tuple[Matrix, Vector]:
    """Generators and an error that hold the set. After a change of mode there may be thousands to box."""
    sizes = np.abs(start.generators)
    is_dust = (sizes <= _DUST * (np.abs(start.center) + sizes.sum(axis=1))[:, None]).all(axis=0)
    generators, dust = start.generators[:, ~is_dust], sizes[:, is_dust].sum(axis=1)
    most = max(2 * start.dim, 2**17 // start.dim)  # small models can afford many
    if generators.shape[1] <= most:
        return generators, dust
    sizes = np.abs(generators)
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
    ranked = np.argsort(shares.max(axis=0) - shares.sum(axis=0), kind="stable")  # [Girard 2005]
    kept, boxed = ranked[: most - start.dim], ranked[most - start.dim :]
    return np.hstack([generators[:, kept], np.diag(sizes[:, boxed].sum(axis=1) * SLACK)]), dust


def _merged(generators: Matrix, may_merge: bool) -> tuple[Matrix, bool]:
    """With one column at the end in place of those that lie along an axis, if they are many."""
    along_axis = np.count_nonzero(generators, axis=0) == 1
    if not may_merge or along_axis.sum() < _FEWEST_MERGED:
        return generators, False
    radius = np.abs(generators[:, along_axis]).sum(axis=1) * SLACK
    return np.column_stack([generators[:, ~along_axis], radius]), True
