"""Many trajectories by fixed steps, and the exact derivatives of that scheme by its adjoint. No proofs.

A point is a row of a mode's variables. The tape holds the n rates, then an equation for each algebraic
variable, with their first derivatives. A scheme has a row (offset, weight) for each stage: the stage lies
`offset` of a step along the rates of the one before, and its own rates count with `weight`. In discrete time
there is one stage, whose "rates" replace the states.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.tapes import Tape, evaluate_many

_VALUES: Any = np.int64(0)  # the orders of a tape's entries
_SLOPES: Any = np.int64(1)
_NEWTON_ROUNDS = 12
_SETTLED = 1e-5  # a relative change of an algebraic variable: the next would be about its square


@kernel
def sweep_forward(
    tape: Tape,
    scheme: Matrix,
    times: Vector,
    inputs: NDArray[np.float64],
    clock: int,
    points: Matrix,
    stages: NDArray[np.float64],
    n: int,
) -> None:
    """Move `points` through `times`, under `inputs[step, point]`. Fill `stages[step, stage, point]`."""
    count, size = points.shape
    first_algebraic, discrete = clock + 1 + inputs.shape[2], scheme.shape[0] == 1
    rates = np.zeros((count, n))
    for step in range(times.size - 1):
        length = times[step + 1] - times[step]
        for stage in range(scheme.shape[0]):
            here, ahead = stages[step, stage], length * scheme[stage, 0]
            for p in range(count):
                for i in range(size):
                    here[p, i] = points[p, i]
                if stage:
                    for i in range(n):
                        here[p, i] = stages[step, 0, p, i] + ahead * rates[p, i]
                here[p, clock] = times[step] + ahead
                for i in range(inputs.shape[2]):
                    here[p, clock + 1 + i] = inputs[step, p, i]
            if first_algebraic < size:
                _settle(tape, here, n, first_algebraic)
            rates, weight = evaluate_many(tape, _VALUES, here), length * scheme[stage, 1]
            for p in range(count):
                for i in range(n):
                    points[p, i] = rates[p, i] if discrete else points[p, i] + weight * rates[p, i]
                for i in range(first_algebraic, size):
                    points[p, i] = here[p, i]


@kernel
def sweep_backward(
    tape: Tape,
    scheme: Matrix,
    times: Vector,
    stages: NDArray[np.float64],
    n: int,
    begun: NDArray[np.int64],
    costates: Matrix,
    input_slopes: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> None:
    """Carry `costates`, the derivatives of each objective in the states and parameters, back through `times`.

    Only the first `begun[point]` steps come before a point's objective. For those, add its derivatives in
    their inputs to `input_slopes[step, point]`, and those in their rates to `weights[step, point]`.
    """
    (count, clock), size = costates.shape, stages.shape[3]
    first_algebraic, discrete = clock + 1 + input_slopes.shape[2], scheme.shape[0] == 1
    first_entry, end_entry, ties = tape.levels[1, 0], tape.levels[1, 1], size - first_algebraic
    after, pulled = np.empty((count, n)), np.zeros((count, size))
    multipliers, system = np.empty(n + ties), np.empty((ties, ties + 1))
    for step in range(times.size - 2, -1, -1):
        length = times[step + 1] - times[step]
        for p in range(count):
            if step < begun[p]:
                for i in range(n):
                    after[p, i] = costates[p, i]
                    if discrete:
                        costates[p, i] = 0.0
        for stage in range(scheme.shape[0] - 1, -1, -1):
            slopes = evaluate_many(tape, _SLOPES, stages[step, stage])
            weight = 1.0 if discrete else length * scheme[stage, 1]
            ahead = length * scheme[stage + 1, 0] if stage + 1 < scheme.shape[0] else 0.0
            for p in range(count):
                if step >= begun[p]:
                    continue
                for i in range(n):  # the rates move the step's end, and the next stage
                    multipliers[i] = weight * after[p, i] + ahead * pulled[p, i]
                    weights[step, p, i] += multipliers[i]
                if ties:
                    _balance(tape, slopes[p], multipliers, system, first_algebraic)
                for i in range(size):
                    pulled[p, i] = 0.0
                for entry in range(first_entry, end_entry):
                    multiplier = multipliers[tape.entries[entry, 1]]
                    if multiplier != 0:  # or an infinite slope that does not matter would spoil the rest
                        pulled[p, tape.entries[entry, 2]] += multiplier * slopes[p, entry - first_entry]
                for i in range(clock):
                    costates[p, i] += pulled[p, i]
                for i in range(input_slopes.shape[2]):
                    input_slopes[step, p, i] += pulled[p, clock + 1 + i]


@kernel
def _settle(tape: Tape, points: Matrix, n: int, first: int) -> None:
    """Solve for the algebraic variables, which are those from `first` on, by Newton's method."""
    ties, first_entry = points.shape[1] - first, tape.levels[1, 0]
    system = np.empty((ties, ties + 1))
    for _ in range(_NEWTON_ROUNDS):
        values, slopes = evaluate_many(tape, _VALUES, points), evaluate_many(tape, _SLOPES, points)
        moving = False
        for p in range(points.shape[0]):
            for i in range(ties):
                for j in range(ties):
                    system[i, j] = 0.0
                system[i, ties] = values[p, n + i]
            for entry in range(first_entry, tape.levels[1, 1]):
                output, variable = tape.entries[entry, 1], tape.entries[entry, 2]
                if output >= n and variable >= first:
                    system[output - n, variable - first] = slopes[p, entry - first_entry]
            _eliminate(system)
            for i in range(ties):
                points[p, first + i] -= system[i, ties]
                moving |= abs(system[i, ties]) > _SETTLED * abs(points[p, first + i])
        if not moving:
            break


@kernel
def _balance(tape: Tape, slopes: Vector, multipliers: Vector, system: Matrix, first: int) -> None:
    """Give the equations the multipliers that cancel the rates' slopes in the algebraic variables."""
    ties, first_entry = system.shape[0], tape.levels[1, 0]
    n = multipliers.size - ties
    for i in range(ties):
        for j in range(ties + 1):
            system[i, j] = 0.0
    for entry in range(first_entry, tape.levels[1, 1]):
        output, variable, slope = tape.entries[entry, 1], tape.entries[entry, 2], slopes[entry - first_entry]
        if variable >= first and output >= n:
            system[variable - first, output - n] = slope
        elif variable >= first:
            system[variable - first, ties] -= multipliers[output] * slope
    _eliminate(system)
    for i in range(ties):
        multipliers[n + i] = system[i, ties]


@kernel
def _eliminate(system: Matrix) -> None:
    """Replace the last column, the right-hand side, by the solution: Gauss-Jordan with pivoting."""
    size = system.shape[0]
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        pivot = system[best, column]
        for j in range(column, size + 1):
            scaled = system[best, j] / pivot
            system[best, j] = system[column, j]
            system[column, j] = scaled
        for row in range(size):
            factor = system[row, column]
            if row != column:
                for j in range(column, size + 1):
                    system[row, j] -= factor * system[column, j]
