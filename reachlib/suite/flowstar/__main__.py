"""The two commands that workflow/rules/live.smk runs."""

import json
import sys
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.flowstar.cases import load_cases
from reachlib.suite.flowstar.running import run_case
from reachlib.suite.flowstar.table import write_table
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.running.records import Record


def run(case_list: str, job: str, program: str, output: str) -> None:
    cases = {case.job.name: case for case in load_cases(load_paper(Path(case_list)))}
    cases[job].confirm(Path(program), output)
    record = run_case(cases[job], Path(program))
    cases[job].confirm(Path(program), output)
    if record["audit"] and not record["audit"]["passed"]:
        print(f"Flow* failed the audit of {job}: {record['audit']['message']}", file=sys.stderr)
    write_text(Path(output), json.dumps(record, indent=1) + "\n")


def tabulate(case_list: str, *files: str) -> None:
    paper = load_paper(Path(case_list))
    ours = [Record.read(Path(file)) for file in files if file.endswith(".json")]
    theirs = [json.loads(Path(file).read_text()) for file in files if file.endswith(".peer")]
    selected = {record.job for record in ours}
    write_table(paper, [case for case in load_cases(paper) if case.job.name in selected], ours, theirs)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["run"], ["table"]):
        sys.exit("These commands are the workflow's own. Run `reachlib reproduce peers`.")
    try:
        if sys.argv[1] == "run":
            run(*sys.argv[2:])
        else:
            tabulate(*sys.argv[2:])
    except InputError as error:
        sys.exit(f"error: {error}")
