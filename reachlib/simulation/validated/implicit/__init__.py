"""The implicit step: a curve by collocation, and a proof afterwards of how far the solutions stray from it.

docs/methods/stiff.md has the mathematics.
"""
