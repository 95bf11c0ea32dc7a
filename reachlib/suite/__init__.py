"""The benchmark suite: case lists become jobs, jobs become records, records become tables and figures."""
