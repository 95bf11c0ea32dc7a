"""Sampled trajectories: accurate, not validated, and independent of the reachability methods."""

from reachlib.simulation.sampled.trajectories import Trajectories, simulate

__all__ = ["Trajectories", "simulate"]
