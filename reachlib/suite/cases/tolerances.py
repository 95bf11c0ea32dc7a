"""When a measured number agrees with a published one."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal


@dataclass(frozen=True, slots=True)
class Tolerance:
    kind: Literal["absolute", "relative", "factor"]
    size: float

    def admits(self, value: float, published: Decimal) -> bool:
        """In decimals, so that a value on the limit counts as within it."""
        measured, size = Decimal(str(value)), Decimal(str(self.size))
        if self.kind == "factor":
            lo, hi = sorted([published / size, published * size])
            return lo <= measured <= hi
        return abs(measured - published) <= (size if self.kind == "absolute" else size * abs(published))

    def __str__(self) -> str:
        amounts = {
            "absolute": f"{self.size:g}",
            "relative": f"{100 * self.size:g} %",
            "factor": f"a factor of {self.size:g}",
        }
        return f"within {amounts[self.kind]}"
