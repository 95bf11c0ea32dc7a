"""Unbounded time: a finite run, and a set that returns inside itself. See docs/methods/unbounded.md."""

from reachlib.methods.unbounded.rounds import for_all_time

__all__ = ["for_all_time"]
