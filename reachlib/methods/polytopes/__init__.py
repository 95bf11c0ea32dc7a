"""Outer sets under time-varying inputs: a box and a finer shape that cut each other."""

from reachlib.methods.polytopes.method import Polytopes

__all__ = ["Polytopes"]
