"""What the suite is to run."""
