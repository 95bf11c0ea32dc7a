"""Immutable sets and their operations. Propositions are those of [Kochdumper, Althoff 2021]."""

from reachlib.sets.interval import Interval
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.union import Set, SetUnion
from reachlib.sets.zonotope import Zonotope

__all__ = ["Interval", "PolyZonotope", "Set", "SetUnion", "Zonotope"]
