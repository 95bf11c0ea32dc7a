"""The command that the workflow's `html_report` rule runs."""

import sys
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.reporting.page.page import write_report

if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit("This command is the workflow's own. Run `reachlib reproduce` or `snakemake`.")
    cases, output, *files = map(Path, sys.argv[1:])
    try:
        write_report(cases, output, files)
    except InputError as error:
        sys.exit(f"error: {error}")
