"""What the pieces of one attempt share: its accuracy and its budgets."""

import math
from dataclasses import dataclass

from reachlib.arrays import Vector
from reachlib.core.workers import Workers

HIGHEST_DEGREE = 12
MOST_PRODUCTS = 45_000  # of coefficients, in one product of polynomials
HIGH_DEGREE = 7  # from here on a halving gains so much that pieces are cheaper than larger products
MOST_COEFFICIENTS = 80_000_000  # in the series of one step, for all rows and orders: 640 megabytes
WORK_PER_SECOND = 3e9  # roughly, on one core


def products(factors: int, degree: int) -> int:
    """How many pairs of coefficients one truncated product multiplies."""
    return math.comb(2 * factors + degree, degree)


def highest_degree(factors: int, polynomials: int = 1) -> int:
    """The highest at which a product is affordable, and at which this many polynomials fit in memory."""
    affordable = [
        degree
        for degree in range(2, HIGHEST_DEGREE + 1)
        if products(factors, degree) <= MOST_PRODUCTS / (2 if degree >= HIGH_DEGREE else 1)
        and polynomials * math.comb(factors + degree, degree) <= MOST_COEFFICIENTS
    ]
    return max(affordable, default=1) if factors else 0


@dataclass(slots=True, kw_only=True)
class Plan:
    """No setting here can affect soundness.

    Attributes:
        accuracy: The errors of all steps together, before they grow, may be this share of the set's width.
        tolerance: The like share for the tube between the steps' ends, and for the inputs' effect.
        give_up_above: The attempt ends when a piece's errors exceed this share of its greatest width so far.
        most_inflation: It also ends when strain has grown a piece's errors by e to this power, and they show.
        most_degree: Of the polynomial, where a lower one than is affordable will do.
        splits: How many are left.
        most_work: No piece splits after this much `work`.
        detours: How many more attempts to give each trajectory its own pace may fail.
        last: Whether no finer attempt follows.
        implicit: Whether implicit steps are taken from the start, stiff or not.
        workers: They take the steps of split pieces ahead of time.
        pieces: How many there are so far.
        work: Roughly the multiplications so far, overheads included. Unlike time, it is repeatable.
        saturated: Whether some step needed more than the highest degree.
        exhausted: Whether neither a higher degree nor a halving was to be had, so no later attempt can gain.
        wanted_split: Whether some piece has asked to be halved.
        hidden: The largest errors at the end that have gone into factors, and so widen the set unseen.
        sizes: In a hybrid run, each coordinate's greatest size so far; a jump may leave only rounding.
    """

    accuracy: float
    tolerance: float
    give_up_above: float = math.inf
    most_inflation: float = math.inf
    most_degree: int = HIGHEST_DEGREE
    splits: int = 0
    most_work: float = math.inf
    detours: int = 0
    last: bool = True
    implicit: bool = False
    workers: Workers | None = None
    pieces: int = 1
    work: float = 0.0
    saturated: bool = False
    exhausted: bool = False
    wanted_split: bool = False
    hidden: Vector | float = 0.0
    sizes: Vector | float = 0.0

    @property
    def may_split(self) -> bool:
        return self.splits > 0 and self.work < self.most_work
