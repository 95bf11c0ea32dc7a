"""Reads the Taylor models in a `.flow` file of Flow* 2.1.0 as the segments of a tube."""

import math
import re

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.core.run import Segment
from reachlib.errors import InputError
from reachlib.methods.outside.boxes import CLOSE
from reachlib.model import Problem
from reachlib.sets import PolyZonotope

_BLOCK = re.compile(r"\{([^{}]*)\}")
_TERM = re.compile(r"\[\s*([^\s,]+)\s*,\s*([^\s\]]+)\s*\]([^[+]*)")
_FACTOR = re.compile(r"local_(?:t|var_(\d+))(?:\^(\d+))?")
_STEP = re.compile(r"local_t in \[[^,]*,\s*([^\s\]]+)")


def read_segments(text: str, problem: Problem) -> tuple[Segment, ...]:
    """Each model is a polynomial in the step's time and the initial box's coordinates, scaled to [-1, 1].

    Those coordinates become the start set's factors, so the audit tests each trajectory against its own part.
    """
    _, heading, body = text.partition("continuous flowpipes")
    if not heading:
        raise InputError("it holds no continuous flowpipes")
    factors = {int(np.abs(g).argmax()): k for k, g in enumerate(problem.start_set.generators.T)}
    segments: list[Segment] = []
    now = problem.start_time
    for block in _BLOCK.findall(body):
        if not (step := _STEP.search(block)):
            continue
        try:
            end = now + float(step[1])
            coefficients, exponents, radius = _models(block, len(problem.states), factors)
        except (ValueError, KeyError) as error:
            raise InputError(f"step {len(segments) + 1} is not a Taylor model: {error}") from None
        if end > problem.horizon - CLOSE * (problem.horizon - problem.start_time):
            end = problem.horizon
        enclosure, final = _sets(coefficients, exponents, radius, end - now)
        segments.append(Segment(now, end, enclosure, final, problem.initial_mode))
        if (now := end) == problem.horizon:
            break
    return tuple(segments)


def _models(block: str, dim: int, factors: dict[int, int]) -> tuple[Matrix, IntMatrix, Vector]:
    """Midpoints, exponents with the time first, and a radius for the remainder and all other widths."""
    equations = block.partition("local_t in")[0].split("=")[1 : dim + 1]
    if len(equations) < dim:
        raise ValueError(f"it has fewer than {dim} states")
    terms = [_TERM.findall(equation) for equation in equations]
    columns: dict[str, int] = {}
    for _, _, monomial in (term for row in terms for term in row):
        columns.setdefault(monomial, len(columns))
    lo, hi = np.zeros((2, dim, len(columns)))
    for state, row in enumerate(terms):
        for low, high, monomial in row:
            lo[state, columns[monomial]] += float(low)
            hi[state, columns[monomial]] += float(high)
    exponents = np.zeros((1 + len(factors), len(columns)), np.int64)
    for monomial, column in columns.items():
        for variable, power in _FACTOR.findall(monomial):
            if not variable or int(variable) - 1 in factors:
                exponents[1 + factors[int(variable) - 1] if variable else 0, column] = int(power or 1)
            else:  # of a coordinate that starts at a point: anything in [-1, 1]
                size = np.maximum(-lo[:, column], hi[:, column])
                lo[:, column], hi[:, column] = -size, size
    step = float(_STEP.findall(block)[0])
    return (lo + hi) / 2, exponents, (hi - lo) / 2 @ step ** exponents[0]


def _sets(coefficients: Matrix, exponents: IntMatrix, radius: Vector, step: float) -> list[PolyZonotope]:
    """The set over the step, where the time is step (1 + a) / 2 for a new factor a, and that at its end."""
    degrees, space = exponents[0], exponents[1:]
    at_end = coefficients * step**degrees
    parts, powers = [], []
    for k in range(degrees.max() + 1):
        has = degrees >= k
        parts.append(at_end[:, has] * [math.comb(d, k) / 2**d for d in degrees[has].tolist()])
        powers.append(np.vstack([space[:, has], np.full(has.sum(), k)]))
    # The time's factor gets an identifier that no generator of the start set has.
    return [_merged(np.hstack(parts), np.hstack(powers), radius, [0]), _merged(at_end, space, radius, [])]


def _merged(coefficients: Matrix, exponents: IntMatrix, radius: Vector, others: list[int]) -> PolyZonotope:
    distinct, place = np.unique(exponents, axis=1, return_inverse=True)
    sums = np.zeros((distinct.shape[1], len(radius)))
    np.add.at(sums, place.ravel(), coefficients.T)
    varying = distinct.any(axis=0)
    ids = [*range(-1, len(others) - len(exponents) - 1, -1), *others]
    return PolyZonotope(
        sums[~varying].sum(axis=0), sums[varying].T, np.diag(radius), distinct[:, varying], ids
    )
