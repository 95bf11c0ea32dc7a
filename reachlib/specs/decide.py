"""Deciding what a run left unknown: by a confirmed counterexample, or by splitting."""

import dataclasses
from collections.abc import Mapping

from reachlib.core.budget import Budget
from reachlib.core.method import Method
from reachlib.core.run import Run, Witness
from reachlib.model import Problem
from reachlib.specs.splitting import split_until_verified

SEARCH_SHARE = 0.25  # of a time limit: without it, a set that blows up would leave no time for a witness


def search_share(problem: Problem, method: Method) -> float:
    """The share of a time limit that a method must leave for `decide`."""
    return SEARCH_SHARE if problem.specs and method.guarantee == "outer" else 0.0


def decide(run: Run, budget: Budget, max_splits: int) -> Run:
    """The run, with as many verdicts as can be had."""
    if run.guarantee != "outer" or is_decided(run) or budget.over:
        return run
    with budget.uncounted():
        import scipy.integrate  # noqa: F401

        from reachlib.simulation.sampled.exact import exponentials
        from reachlib.specs.search import find_witnesses
    witnesses = find_witnesses(run, [s for s in run.problem.specs if run.specs[s.name] == "unknown"], budget)
    if run.method == "linear" and run.status == "complete" and exponentials(run.problem):
        max_splits = 0  # parts of the set would show nothing more
    return with_witnesses(split_until_verified(with_witnesses(run, witnesses), budget, max_splits), {})


def with_witnesses(run: Run, witnesses: Mapping[str, Witness]) -> Run:
    """The run, with these specifications violated too, and with margins for the undecided ones only."""
    specs = {**run.specs, **dict.fromkeys(witnesses, "violated")}
    margins = {name: margin for name, margin in run.margins.items() if specs[name] == "unknown"}
    return dataclasses.replace(run, specs=specs, witnesses={**run.witnesses, **witnesses}, margins=margins)


def is_decided(run: Run) -> bool:
    return "unknown" not in run.specs.values()
