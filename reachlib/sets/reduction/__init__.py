"""Sets with fewer generators."""
