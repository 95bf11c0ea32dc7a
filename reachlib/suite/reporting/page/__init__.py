"""The report: one HTML page with the scorecard, tables, figures, settings and errata."""
