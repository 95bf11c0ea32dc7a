"""Linearization and polynomialization, with fixed or self-tuned settings."""
