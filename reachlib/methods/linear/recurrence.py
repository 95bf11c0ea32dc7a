"""The steps through one stay in a mode. Nothing that was enclosed is carried on, so nothing wraps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.methods.linear.columns import INPUTS, START, Columns, by_group
from reachlib.methods.linear.pace import FEWEST_LEVELS, Pace
from reachlib.simulation.validated.linear.ladder import SHORT, Ladder, Rates
from reachlib.simulation.validated.linear.matrices import Majorant

_UPWARD = 1 + 4 * EPS
_KEENER = 5  # how much more accurate the directions are that outputs and specifications ask about


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """The columns at one time, read along the axes and then along the normals.

    Attributes:
        columns: With their values in the system's own coordinates.
        radius: Of the start's generators.
        push: Of the inputs' generators.
    """

    columns: Columns
    center: Vector
    radius: Vector
    push: Vector

    def part(self, rows: slice) -> Node:
        return Node(self.columns, self.center[rows], self.radius[rows], self.push[rows])


@dataclass(frozen=True, slots=True, eq=False)
class Stride:
    """One step. Its vectors go along the axes and then along the normals.

    Attributes:
        share: How much of the stay has passed at its end.
        gathered: The radius that the inputs have added by its end, by the trapezoidal rule.
        end_error: What that and the last node miss at the end.
        error: What that and the hull of both nodes miss during the step.
        rounding: About how much of a typical state's size the rounding errors may be.
    """

    share: float
    length: float
    first: Node
    last: Node
    gathered: Vector
    end_error: Vector
    error: Vector
    rounding: float

    def bounds_during(self) -> tuple[Vector, Vector]:
        (lo, hi), (other_lo, other_hi) = (self._bounds(node, self.error) for node in (self.first, self.last))
        return np.minimum(lo, other_lo), np.maximum(hi, other_hi)

    def bounds_at_end(self) -> tuple[Vector, Vector]:
        return self._bounds(self.last, self.end_error)

    def _bounds(self, node: Node, error: Vector) -> tuple[Vector, Vector]:
        reach = (node.radius + self.gathered + error) * SLACK + EPS * np.abs(node.center)
        return node.center - reach, node.center + reach


class Recurrence:
    """Carries the columns over a duration.

    The node after k steps comes from the one after k - 2^j steps, for the largest 2^j that divides k. So each
    takes one product, and its rounding errors have passed through only a few.

    With a `basis`, the rates and the columns are in its coordinates. Inside, every vector then goes along
    those first, and along the system's own axes as along more normals.
    """

    def __init__(
        self,
        rates: Rates,
        columns: Columns,
        normals: Matrix,
        duration: float,
        tolerance: float,
        basis: Matrix | None = None,
    ) -> None:
        self._rates, self._normals, self._normal_sizes = rates, normals, np.abs(normals)
        self._shown = slice(0 if basis is None else rates.size, None)
        tolerances = np.append(np.full(rates.size, tolerance), np.full(len(normals), tolerance / _KEENER))
        if basis is not None:
            self._normals = np.vstack([basis, normals @ basis])
            self._normal_sizes = np.vstack([np.abs(basis), np.abs(normals) @ np.abs(basis)])
            tolerances = np.append(np.full(rates.size, np.inf), tolerances)
        self._ladder = Ladder(rates, duration, FEWEST_LEVELS + 1, min(SHORT, 1.5 * math.sqrt(tolerance)))
        self._pace = Pace(self._ladder, rates, columns, self._normals, tolerances)
        self._anchors = [(0, columns)]  # the nodes that later ones will come from, by first steps passed
        self._level = 0
        self._integral = self._ladder.first_integral  # of |exp(As)| over a step
        self._swell = self._ladder.first_peak @ self._pace.peaks[:, None]  # |exp(As)| peaks, within a step

    def strides(self, blur: float) -> Iterator[Stride]:
        """Each holds for times that are off by up to `blur` too."""
        total, passed, shown, before = 2**self._ladder.top, 0, self._shown, self._anchors[0][1]
        first, first_push = self._node(before), before.sizes[:, INPUTS] + before.errors[:, INPUTS]
        gathered, missed, slipped = np.zeros((3, len(first.center)))
        while passed < total:
            passed += 2**self._level
            length, after = math.ldexp(self._ladder.step, self._level), self._columns_at(passed)
            last = self._node(after)
            bend, excess, stray, slip = self._errors(before, after, length)
            gain = length / 2 * (first.push + last.push)
            gathered = (gathered + gain) * _UPWARD
            missed, slipped = (missed + excess) * _UPWARD, (slipped + slip) * _UPWARD
            rounding = slipped + self._spread(after.errors[:, START], after.sizes[:, START])
            end_error = missed + rounding + UNDERFLOW
            error = end_error + bend + stray
            size = np.maximum(before.sizes, after.sizes)[:, START] + (gathered + error)[: len(first_push)]
            drift = self._spread(self._rates.drift(self._rates.sizes @ size + first_push, blur))
            yield Stride(
                passed / total,
                length,
                first.part(shown),
                last.part(shown),
                gathered[shown],
                (end_error + drift)[shown],
                (error + drift)[shown],
                self._pace.typical(rounding, last.radius + gathered),
            )
            if self._pace.doubles(
                self._level, passed >> self._level, bend, gain, excess, last.radius + gathered
            ):
                self._double()
            before, first = after, last

    def _columns_at(self, passed: int) -> Columns:
        leap = passed & -passed
        while self._anchors[-1][0] > passed - leap:
            self._anchors.pop()
        columns = self._anchors[-1][1].after(self._ladder.rung(leap.bit_length() - 1))
        self._anchors.append((passed, columns))
        return columns

    def _node(self, columns: Columns) -> Node:
        values, split = columns.values, columns.first_input
        read = self._normals @ values
        sizes = np.abs(read)
        radius = np.append(np.abs(values[:, 1:split]).sum(axis=1), sizes[:, 1:split].sum(axis=1))
        push = np.append(columns.sizes[:, INPUTS], sizes[:, split:].sum(axis=1))
        if self._shown.start:
            columns = replace(columns, values=read[: len(values)])
        return Node(columns, np.append(values[:, 0], read[:, 0]), radius * SLACK, push * SLACK)

    def _spread(self, errors: Vector, read: Vector | float = 0.0) -> Vector:
        """Errors along the axes, and then along the normals. There, the rounding of sizes `read` is added."""
        return np.append(errors, self._normal_sizes @ (errors + len(errors) * EPS * read)) * SLACK

    def _errors(self, first: Columns, last: Columns, length: float) -> tuple[Vector, Vector, Vector, Vector]:
        """What the chord misses by curvature, in the tube and in the inputs' integral; then by rounding.

        The chord's error is the second derivative, weighted with a Green's function. That is at most a
        quarter of the step, and its integral over the step at most an eighth of the step's square.
        """
        rates, rung = self._rates, self._ladder.rung(self._level)
        curvature = by_group(rates.matrix @ (rates.matrix @ first.values), first.first_input)
        curvature += 3 * rates.doubt * (rates.sizes @ (rates.sizes @ first.sizes))
        start_curve, input_curve, kept = (
            self._integral @ np.column_stack([curvature, first.errors[:, INPUTS]])
        ).T
        # The exact flow of the first node's floats misses the last node's floats by the errors of both.
        swollen = float((first.errors[:, START] / self._pace.peaks).max()) * self._swell[:, 0]
        carried = (rung.size @ first.errors[:, INPUTS:])[:, 0]
        return (
            self._spread(length / 4 * start_curve),
            self._spread(length**2 / 8 * input_curve),
            self._spread(2 * swollen, first.sizes[:, START]),
            self._spread(
                kept + length / 2 * (carried + last.errors[:, INPUTS]),
                length / 2 * (first.sizes + last.sizes)[:, INPUTS],
            ),
        )

    def _double(self) -> None:
        size = self._ladder.rung(self._level).size
        second_half, dust = size.times(self._integral)
        self._integral = Majorant.of(self._integral.entries.dense() + second_half, self._integral.dust + dust)
        self._swell = np.maximum(self._swell, size @ self._swell)
        self._ladder.drop(self._level)
        self._level += 1
