"""Extremal trajectories: the starts and input signals that drive a function of the state highest."""

from reachlib.simulation.sampled.extremal.boundary import boundary_scenarios
from reachlib.simulation.sampled.extremal.objectives import Objectives, along
from reachlib.simulation.sampled.extremal.search import Extremals, extremal_scenarios, find_extremals

__all__ = ["Extremals", "Objectives", "along", "boundary_scenarios", "extremal_scenarios", "find_extremals"]
