"""The flow map from guard to guard, with all rounding enclosed. The proofs are in docs/methods/crossing.md.

A *region* is a Taylor model whose first rows are a system's coordinates. Each further row is a *limit*: only
the points where it may be at most 0 are real.
"""
