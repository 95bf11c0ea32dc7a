"""Identifiers of dependent factors, and changes of variable in one factor."""

import functools
import itertools
import math
import os

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.monomials import Exponents, Indices


def _restart_ids() -> None:
    """Start at a random huge number, so as not to meet ids chosen by hand or made by another process."""
    global _ids
    _ids = itertools.count(2**61 + int.from_bytes(os.urandom(8)) // 8)


_ids = itertools.count()
_restart_ids()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart_ids)


def fresh_ids(count: int) -> Indices:
    """Positive identifiers that no other factor has (the paper's uniqueID)."""
    return np.fromiter(_ids, np.int64, count)


def all_even(exponents: Exponents) -> NDArray[np.bool_]:
    """Which monomials have only even exponents, and so stay in [0, 1]."""
    even: NDArray[np.bool_] = np.bitwise_or.reduce(exponents, axis=0) & 1 == 0
    return even


def change_variable(
    generators: Matrix, exponents: Exponents, row: int, offset: float, scale: float
) -> tuple[Matrix, Exponents]:
    """Replace the factor of `row` by offset + scale * factor. Equal monomials are not merged."""
    powers = exponents[row].astype(np.int64)
    source = np.repeat(np.arange(len(powers)), powers + 1)
    lowered = np.arange(len(source)) - np.repeat(np.cumsum(powers + 1) - powers - 1, powers + 1)
    expanded = exponents.take(source, axis=1)
    expanded[row] = lowered
    distinct, place = np.unique(powers, return_inverse=True)
    tables = [_binomial_terms(power, offset, scale) for power in distinct.tolist()]
    starts = np.cumsum(distinct + 1) - distinct - 1
    weights = np.concatenate([[], *tables])[starts[place][source] + lowered]
    return generators.take(source, axis=1) * weights, expanded


@functools.lru_cache(maxsize=1024)
def _binomial_terms(power: int, offset: float, scale: float) -> Vector:
    """The coefficients of (offset + scale * a)^power, by rising powers of a."""
    kept = np.arange(power + 1)
    binomials = np.array([math.comb(power, k) for k in range(power + 1)], dtype=np.float64)
    terms: Vector = binomials * offset ** (power - kept) * scale**kept
    return terms
