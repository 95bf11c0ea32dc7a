"""The warm process from which jobs are forked."""
