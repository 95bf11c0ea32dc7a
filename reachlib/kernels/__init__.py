"""Compiled loops over plain arrays: intervals, tapes, polynomials and generators."""
