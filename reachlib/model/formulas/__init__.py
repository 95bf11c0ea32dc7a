"""Formulas: their grammar, their graph, and their tapes."""
