"""The flow map of a mode with algebraic equations. The proofs are in docs/methods/algebraic.md."""
