"""Tests and measures a run against simulations, with none of the methods' code."""
