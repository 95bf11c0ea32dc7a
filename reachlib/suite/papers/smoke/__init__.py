"""A few short runs that pass through every rule of the workflow."""
