"""The allowances with which rounding errors are enclosed, for IEEE 754 doubles rounded to nearest."""

from reachlib.kernels.compiler import kernel

EPS = 2.0**-52  # twice the largest relative error of one operation
SLACK = 1 + 2.0**-30  # covers the rounding of any sum of fewer than a million nonnegative terms

# Underflow loses less than 1e-323 in an operation. The allowances are larger, to keep clear of slow subnormal
# numbers, and the more so the more often they are multiplied afterwards.
TINY = 2.0**-1000  # for one operation on intervals
RANGE_UNDERFLOW = 1e-300  # for a whole bound on a set, which is an end result
UNDERFLOW = 1e-250  # for an error term that is carried through a series

NOTHING = 1e-200  # keeps the scale of a coordinate that is exactly 0 from being 0, and above UNDERFLOW


@kernel
def padded(error: float) -> float:
    """An error bound that was summed in floating point, enlarged to cover that sum's own rounding."""
    return error * SLACK + UNDERFLOW
