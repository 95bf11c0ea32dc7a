"""Kochdumper and Althoff, Sparse Polynomial Zonotopes (IEEE TAC 66(9), 2021)."""
