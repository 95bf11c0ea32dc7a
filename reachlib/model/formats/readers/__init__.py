"""Readers of model files. Each gives the keys of a `Problem`, some of which may still be missing."""
