"""Numbers as the user wrote them: exact, so that the floats that stand for them can be rounded outward."""

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from reachlib.errors import InputError


def nearest(value: Fraction) -> float:
    """The closest float; infinite if there is none."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def round_down(value: Fraction) -> float:
    """The largest float that is at most `value`."""
    close = nearest(value)
    return math.nextafter(close, -math.inf) if close > value else close


def round_up(value: Fraction) -> float:
    """The smallest float that is at least `value`."""
    close = nearest(value)
    return math.nextafter(close, math.inf) if close < value else close


def as_text(value: object) -> str:
    """A number or a formula as text. A float stands for the decimal that it prints as."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"expected a number or a formula in quotes, got {str(value)[:60]}.")
    if isinstance(value, numbers.Rational):
        if int(value.numerator).bit_length() + int(value.denominator).bit_length() > 4096:
            raise InputError("this number is too long for floating point.")
        return str(value)
    if not (value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)):
        raise InputError(f"expected a finite number, got {value}.")
    return str(value) if isinstance(value, Decimal) else repr(float(value))


@dataclass(frozen=True, slots=True)
class Number:
    """A real number known to lie in [lo, hi]. The two are equal unless it is irrational, like pi."""

    lo: Fraction
    hi: Fraction

    def __float__(self) -> float:
        return nearest((self.lo + self.hi) / 2)


@dataclass(frozen=True, slots=True)
class Range:
    """All reals from one number to another."""

    lo: Number
    hi: Number

    @property
    def center(self) -> Number:
        return Number((self.lo.lo + self.hi.lo) / 2, (self.lo.hi + self.hi.hi) / 2)

    @property
    def radius(self) -> Number:
        if self.lo == self.hi:
            return Number(Fraction(0), Fraction(0))
        return Number((self.hi.lo - self.lo.hi) / 2, (self.hi.hi - self.lo.lo) / 2)
