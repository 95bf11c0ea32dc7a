"""What is done with a run: results, metrics, the audit and plots."""
