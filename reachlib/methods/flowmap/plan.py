"""What the pieces of one attempt share: its accuracy and its budgets."""

import math
from dataclasses import dataclass, field

import numpy as np

from reachlib.arrays import Vector

HIGHEST_DEGREE = 12
MOST_PRODUCTS = 45_000  # of coefficients, in one product of polynomials
MOST_COEFFICIENTS = 250_000_000  # in the series of one step, for all rows and orders: two gigabytes
WORK_PER_SECOND = 3e9  # roughly, on one core


def products(factors: int, degree: int) -> int:
    """How many pairs of coefficients one truncated product multiplies."""
    return math.comb(2 * factors + degree, degree)


def highest_degree(factors: int, polynomials: int = 1) -> int:
    """The highest at which a product is affordable, and at which this many polynomials fit in memory."""
    affordable = [
        degree
        for degree in range(2, HIGHEST_DEGREE + 1)
        if products(factors, degree) <= MOST_PRODUCTS
        and polynomials * math.comb(factors + degree, degree) <= MOST_COEFFICIENTS
    ]
    return max(affordable, default=1) if factors else 0


@dataclass(slots=True, kw_only=True)
class Plan:
    """No setting here can affect soundness.

    Attributes:
        accuracy: The errors of all steps together, before they grow, may be this share of the set's width.
        tolerance: The like share for the tube between the steps' ends, and for the inputs' effect.
        split_above: A piece splits when its highest degree leaves this many times the error allowed.
        splits: How many are left.
        most_work: No piece splits after this much `work`.
        give_up_above: The attempt ends when the errors exceed this share of the `widest` set so far.
        rebasing: Whether curved pieces split early, and thin ones get new factors when they do.
        work: Roughly the multiplications so far, overheads included. Unlike time, it is repeatable.
        saturated: Whether some step needed more than the highest degree.
    """

    accuracy: float
    tolerance: float
    split_above: float = math.inf
    splits: int = 0
    most_work: float = math.inf
    give_up_above: float = math.inf
    rebasing: bool = False
    work: float = 0.0
    saturated: bool = False
    widest: Vector = field(default_factory=lambda: np.zeros(1))

    @property
    def may_split(self) -> bool:
        return self.splits > 0 and self.work < self.most_work
