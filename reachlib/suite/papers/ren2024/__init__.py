"""Ren et al., Inner-approximate Reachability Computation via Zonotopic Boundary Analysis, CAV 2024."""
