"""Trajectories of a problem."""
