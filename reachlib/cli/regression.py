"""`reachlib regression`."""

import argparse
from pathlib import Path

from reachlib.cli import NOT_VERIFIED, OK, commits
from reachlib.cli.rerun import case_folder, suite_extra
from reachlib.errors import InputError

with suite_extra():
    from reachlib.suite.cases.lists import Paper, load_papers
    from reachlib.suite.regression import noise, runs, timing
    from reachlib.suite.regression.changes import Change, changes, paired_times
    from reachlib.suite.regression.history import Revision, extend_history, read_history
    from reachlib.suite.regression.repository import committed_baselines
    from reachlib.suite.regression.snapshot import Snapshot, read_snapshot, write_snapshot


def main(arguments: argparse.Namespace) -> int:
    actions = {"check": _check, "accept": _accept, "compare": _compare, "history": _history}
    actions |= {"run": commits.run, "bisect": commits.bisect}
    return actions[arguments.action](arguments)


def _check(arguments: argparse.Namespace) -> int:
    baseline, papers = read_snapshot(arguments.baseline), _papers(arguments)
    current = _measure(arguments, papers)
    if arguments.quick or arguments.partial:
        baseline = {job: row for job, row in baseline.items() if job in current}
    if not baseline.keys() & current.keys() or (arguments.quick and baseline.keys() != current.keys()):
        raise InputError(f"{arguments.baseline}: it lacks rows that were run. Accept a new baseline.")
    if arguments.repeats:
        current = timing.with_slowdowns_confirmed(
            current, runs.tracked_jobs(papers), baseline, arguments.repeats
        )
    return _report(baseline, current, changes(baseline, current, noise.reruns(papers, baseline, current)))


def _accept(arguments: argparse.Namespace) -> int:
    path, papers = arguments.baseline, _papers(arguments)
    old = read_snapshot(path) if path.exists() else {}
    history = read_history(
        arguments.history
    )  # now, so that a damaged one is refused before anything is written
    new = _measure(arguments, papers)
    if failed := [job for job, row in new.items() if not row.audit]:
        raise InputError(f"a failed audit cannot be accepted: {', '.join(failed)}")
    if arguments.repeats:
        new = timing.with_brief_runs_repeated(
            new, runs.tracked_jobs(papers), arguments.repeats, arguments.cores
        )
    kept = {job: row.with_times_of(old[job]) if job in old else row for job, row in new.items()}
    accepted = old | kept if arguments.quick else kept
    for change in changes(old, accepted):
        if change.job in old:
            print(f"accepted {change.kind}: {change.job}: {change.detail}")
    write_snapshot(path, accepted)
    if arguments.quick:
        print(f"Wrote {len(accepted)} rows to {path}. Commit it.")
    else:
        is_first = all(revision.commit for revision in history.entries)
        earlier = committed_baselines(path) if is_first else {}
        for revision, snapshot in (earlier | {Revision.accepted_now(): new}).items():
            extend_history(arguments.history, revision, snapshot)
        print(f"Wrote {len(accepted)} rows to {path}, and added them to {arguments.history}. Commit both.")
    return OK


def _compare(arguments: argparse.Namespace) -> int:
    def read(path: Path) -> Snapshot:
        if not path.is_dir():
            return read_snapshot(path)
        papers = _papers(arguments)
        return runs.from_records(papers, runs.any_records(papers, path))

    old, new = read(arguments.old), read(arguments.new)
    return _report(old, new, changes(old, new))


def _history(arguments: argparse.Namespace) -> int:
    with suite_extra():
        from reachlib.suite.regression.trends import draw_history

    if arguments.out.suffix.lower() != ".png":
        raise InputError(f"--out {arguments.out}: the name must end in .png.")
    print(f"Drew {draw_history(arguments.baseline, arguments.out)} version(s) in {arguments.out}.")
    return OK


def _papers(arguments: argparse.Namespace) -> list[Paper]:
    return list(load_papers(case_folder(arguments)).values())


def _measure(arguments: argparse.Namespace, papers: list[Paper]) -> Snapshot:
    if arguments.repeats < 0 or arguments.cores < 1:
        raise InputError("--repeats must be at least 0, and --cores at least 1.")
    if arguments.quick:
        return runs.run_quick(papers, runs.quick_names(case_folder(arguments)))
    files = arguments.records
    if files is None:
        files = runs.current_records(papers, arguments.directory)
    if snapshot := runs.from_records(papers, files):
        return snapshot
    raise InputError("no row is selected. The baseline holds the papers of the default target.")


def _report(old: Snapshot, new: Snapshot, found: list[Change]) -> int:
    for change in found:
        print(change)
    shared = old.keys() & new.keys()
    if untimed := sum(
        old[job].complete and bool(new[job].times) and not paired_times(old[job], new[job]) for job in shared
    ):
        print(
            f"{untimed} rows have no earlier time from the same machine, so only their accuracy is compared."
        )
    failed = {change.job for change in found if change.regression}
    print(f"{len(shared)} rows compared, {len(failed)} regressed.")
    return NOT_VERIFIED if failed else OK
