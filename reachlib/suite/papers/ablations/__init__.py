"""What ablations can measure besides the shared metrics."""
