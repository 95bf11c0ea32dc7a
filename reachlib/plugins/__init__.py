"""Finds and loads what users bring: their Python files, installed methods, and descriptions of outside tools.

Only the standard library is imported, because the workflow hashes all of this before every run.
"""
