"""Ellipsoids around a validated simulation [Fan, Kapinski, Jin, Mitra 2016]."""

from reachlib.methods.discrepancy.method import Discrepancy

__all__ = ["Discrepancy"]
