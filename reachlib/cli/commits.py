"""`reachlib regression run` and `bisect`: rows at other commits."""

import argparse
import fnmatch
from collections.abc import Iterable

from reachlib.cli import NOT_VERIFIED, OK
from reachlib.cli.rerun import case_folder, suite_extra
from reachlib.errors import InputError

with suite_extra():
    from reachlib.suite.cases.lists import Paper, load_papers
    from reachlib.suite.regression import runs
    from reachlib.suite.regression.bisection import Search, Step
    from reachlib.suite.regression.changes import changes
    from reachlib.suite.regression.history import Entry
    from reachlib.suite.regression.measuring import Bench
    from reachlib.suite.regression.repository import Repository
    from reachlib.suite.regression.snapshot import Row, Snapshot


def run(arguments: argparse.Namespace) -> int:
    if arguments.steps is not None and arguments.steps < 2:
        raise InputError("--steps must be at least 2: the first commit and the last.")
    jobs, bench = _chosen_rows(arguments), _bench(arguments)
    commits = list(
        dict.fromkeys(commit for text in arguments.commits for commit in bench.repository.named(text))
    )
    last: Snapshot = {}
    for commit in _spaced(commits, arguments.steps):
        entries = bench.entries(commit, jobs)
        rows = {job: entry for job, entry in entries.items() if isinstance(entry, Row)}
        outcome = (
            _described(entries[jobs[0]], bench) if len(jobs) == 1 else f"{len(rows)} of {len(jobs)} rows ran"
        )
        print(f"{bench.repository.revision(commit)}: {outcome}", flush=True)
        if len(jobs) > 1:
            _print_skipped(entries)
        shared = rows.keys() & last.keys()
        for change in changes({job: last[job] for job in shared}, {job: rows[job] for job in shared}):
            print(f"  {change}")
        last |= rows
    if not last:
        raise InputError("none of these commits can run any of these rows.")
    print(f"The results are in {arguments.history}, with times for {bench.machine}.")
    return OK


def bisect(arguments: argparse.Namespace) -> int:
    matches = _matching(arguments.row, load_papers(case_folder(arguments)).values())
    job, *others = [
        name for name in matches if name.endswith(arguments.row)
    ] or matches  # before its variants
    if others:
        raise InputError(
            f"{arguments.row!r} matches {len(others) + 1} rows, such as {job} and {others[0]}. Name one."
        )
    bench, shown = _bench(arguments), set[str]()
    commits = bench.repository.line(arguments.good, arguments.bad)

    def measure(commit: str, rounds: int) -> Entry:
        entry = bench.entries(commit, [job], rounds)[job]
        if commit not in shown:
            shown.add(commit)
            print(f"{bench.repository.revision(commit)}: {_described(entry, bench)}", flush=True)
        return entry

    for name, commit in ((arguments.good, commits[0]), (arguments.bad, commits[-1])):
        if isinstance(reason := measure(commit, 1), str):
            raise InputError(f"{name} cannot run {job}: {reason.rstrip('.')}. Name a commit that can.")
    kinds = [arguments.only] if arguments.only else ["looser", "slower"]
    for kind in kinds:
        search = Search(measure, bench.machine, for_time=kind == "slower")
        if losses := search.losses(commits[0], commits[-1]):
            return _print_step(
                _within_merges(search, search.find(commits), bench.repository), losses, bench.repository
            )
    print(f"{job} is no {' and no '.join(kinds)} at {arguments.bad} than at {arguments.good}.")
    return NOT_VERIFIED


def _within_merges(search: Search, step: Step, repository: Repository) -> Step:
    """A merge is to blame only if the branch that it brings does not show the loss."""
    while (
        step.losses and (branch := repository.merged_line(step.bad)) and search.losses(branch[0], branch[-1])
    ):
        inner = search.find(branch)
        if not inner.losses:
            break
        step = inner
    return step


def _print_step(step: Step, overall: list[str], repository: Repository) -> int:
    if not step.losses:
        print("No single commit accounts for this. `reachlib regression run` shows how it adds up.")
    elif step.skipped:
        print("The first bad commit is one of these, of which only the last can run the row:")
        print(*(f"  {repository.revision(commit)}" for commit in (*step.skipped, step.bad)), sep="\n")
    else:
        print(f"The first bad commit is {repository.revision(step.bad)}")
    print(*(f"  {loss}" for loss in step.losses or overall), sep="\n")
    return OK if step.losses else NOT_VERIFIED


def _print_skipped(entries: dict[str, Entry]) -> None:
    for reason in dict.fromkeys(entry for entry in entries.values() if isinstance(entry, str)):
        first, *others = (job for job, entry in entries.items() if entry == reason)
        print(f"  skipped {first}{f' and {len(others)} more' if others else ''}: {reason}")


def _described(entry: Entry, bench: Bench) -> str:
    if isinstance(entry, str):
        return f"skipped: {entry}"
    if not entry.complete:
        return "stops before the horizon"
    measures = [f"{name} {value:g}" for name, value in (entry.lower | entry.higher).items()]
    return ", ".join([*measures[-2:], f"{entry.time(bench.machine) or 0:.3g} yardsticks"])


def _bench(arguments: argparse.Namespace) -> Bench:
    if arguments.repeats < 1:
        raise InputError("--repeats must be at least 1.")
    return Bench(
        Repository(case_folder(arguments)), arguments.history, arguments.repeats, again=arguments.again
    )


def _chosen_rows(arguments: argparse.Namespace) -> list[str]:
    cases = case_folder(arguments)
    papers = load_papers(cases).values()
    patterns = [*arguments.rows, *(runs.quick_names(cases) if arguments.quick else ())]
    if patterns:
        return list(dict.fromkeys(name for pattern in patterns for name in _matching(pattern, papers)))
    if names := [job.name for job in runs.tracked_jobs(papers)]:
        return names
    raise InputError(f"{cases}: the default target has no rows. Choose some with --rows.")


def _matching(pattern: str, papers: Iterable[Paper]) -> list[str]:
    """The row of that name, or else those whose names contain the pattern."""
    names = [job.name for paper in papers for job in paper.jobs if not job.is_outside]
    if found := [pattern] if pattern in names else fnmatch.filter(names, f"*{pattern}*"):
        return found
    example = f" They read like {names[0]}." if names else ""
    raise InputError(f"no row's name contains {pattern!r}.{example}")


def _spaced(commits: list[str], steps: int | None) -> list[str]:
    if steps is None or steps >= len(commits):
        return commits
    return [commits[round(index * (len(commits) - 1) / (steps - 1))] for index in range(steps)]
