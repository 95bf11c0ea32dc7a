"""Crossing guards: by time scaling, or by intersection. The proofs are in docs/methods/crossing.md."""
