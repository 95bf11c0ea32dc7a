"""`reachlib regression`."""

import argparse
from pathlib import Path

from reachlib.cli import NOT_VERIFIED, OK
from reachlib.cli.rerun import case_folder, suite_extra
from reachlib.errors import InputError

with suite_extra():
    from reachlib.suite.cases.lists import load_papers
    from reachlib.suite.regression import noise, runs
    from reachlib.suite.regression.changes import Change, changes
    from reachlib.suite.regression.snapshot import Snapshot, read_snapshot, write_snapshot


def main(arguments: argparse.Namespace) -> int:
    actions = {"check": _check, "accept": _accept, "compare": _compare, "history": _history}
    return actions[arguments.action](arguments)


def _check(arguments: argparse.Namespace) -> int:
    baseline = read_snapshot(arguments.baseline)
    current = _measure(arguments, baseline)
    if arguments.quick or arguments.partial:
        baseline = {job: row for job, row in baseline.items() if job in current}
    if not current:
        raise InputError("no row is selected. The baseline holds the papers of the default target.")
    if not baseline.keys() & current.keys() or (arguments.quick and baseline.keys() != current.keys()):
        raise InputError(f"{arguments.baseline}: it lacks rows that were run. Accept a new baseline.")
    reruns = noise.reruns(load_papers(case_folder(arguments)).values(), baseline, current)
    return _report(baseline, current, changes(baseline, current, reruns))


def _accept(arguments: argparse.Namespace) -> int:
    path = arguments.baseline
    old = read_snapshot(path) if path.exists() else {}
    new = _measure(arguments, {})
    if failed := [job for job, row in new.items() if not row.audit]:
        raise InputError(f"a failed audit cannot be accepted: {', '.join(failed)}")
    if arguments.quick:
        new = old | {job: row.timed(old[job].time if job in old else None) for job, row in new.items()}
    for change in changes(old, new):
        if change.job in old:
            print(f"accepted {change.kind}: {change.job}: {change.detail}")
    write_snapshot(path, new)
    print(f"Wrote {len(new)} rows to {path}. Commit it.")
    return OK


def _compare(arguments: argparse.Namespace) -> int:
    def read(path: Path) -> Snapshot:
        if not path.is_dir():
            return read_snapshot(path)
        papers = load_papers(case_folder(arguments)).values()
        return runs.from_records(papers, runs.any_records(papers, path))

    old, new = read(arguments.old), read(arguments.new)
    return _report(old, new, changes(old, new))


def _history(arguments: argparse.Namespace) -> int:
    with suite_extra():
        from reachlib.suite.regression.history import draw_history

    if arguments.out.suffix.lower() != ".png":
        raise InputError(f"--out {arguments.out}: the name must end in .png.")
    print(f"Drew {draw_history(arguments.baseline, arguments.out)} version(s) in {arguments.out}.")
    return OK


def _measure(arguments: argparse.Namespace, baseline: Snapshot) -> Snapshot:
    if arguments.repeats < 0 or arguments.cores < 1:
        raise InputError("--repeats must be at least 0, and --cores at least 1.")
    cases = case_folder(arguments)
    papers = load_papers(cases).values()
    if arguments.quick:
        return runs.run_quick(papers, runs.quick_names(cases))
    files = arguments.records
    if files is None:
        files = runs.current_records(papers, arguments.directory)
    snapshot = runs.from_records(papers, files)
    if not arguments.repeats:
        return snapshot
    jobs = [job for paper in papers for job in paper.jobs]
    return runs.retimed(snapshot, jobs, baseline, arguments.repeats, arguments.cores)


def _report(old: Snapshot, new: Snapshot, found: list[Change]) -> int:
    for change in found:
        print(change)
    failed = {change.job for change in found if change.regression}
    print(f"{len(old.keys() & new.keys())} rows compared, {len(failed)} regressed.")
    return NOT_VERIFIED if failed else OK
