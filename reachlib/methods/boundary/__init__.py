"""Inner sets by zonotope boundary analysis [Ren et al. 2024]."""

from reachlib.methods.boundary.method import Boundary

__all__ = ["Boundary"]
