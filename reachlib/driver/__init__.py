"""The loop of the outer methods."""
