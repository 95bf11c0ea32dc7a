"""Linear and nearly linear models, without wrapping. See docs/methods/linear.md."""

from reachlib.methods.linear.method import Linear

__all__ = ["Linear"]
