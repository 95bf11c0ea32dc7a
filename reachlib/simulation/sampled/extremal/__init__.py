"""Extremal trajectories: the starts and input signals that drive a function of the state highest."""

from reachlib.simulation.sampled.extremal.objectives import Objectives, along
from reachlib.simulation.sampled.extremal.search import extremal_scenarios

__all__ = ["Objectives", "along", "extremal_scenarios"]
