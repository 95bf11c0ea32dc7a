"""Flow* as a live peer: it is run on a case list's problems, and its sets are audited like ours."""
