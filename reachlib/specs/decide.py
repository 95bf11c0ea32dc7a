"""Deciding what a run left unknown: by a confirmed counterexample, or by splitting."""

import dataclasses

from reachlib.core.budget import Budget
from reachlib.core.method import Method
from reachlib.core.run import Run
from reachlib.model import Problem
from reachlib.specs.splitting import split_until_verified

SEARCH_SHARE = 0.25  # of a time limit: without it, a set that blows up would leave no time for a witness


def search_share(problem: Problem, method: Method) -> float:
    """The share of a time limit that a method must leave for `decide`."""
    return SEARCH_SHARE if problem.specs and method.guarantee == "outer" else 0.0


def decide(run: Run, budget: Budget, max_splits: int) -> Run:
    """The run, with as many verdicts as can be had."""
    if run.guarantee != "outer" or "unknown" not in run.specs.values() or budget.over:
        return run
    with budget.uncounted():
        import scipy.integrate  # noqa: F401

        from reachlib.specs.search import find_witnesses
    witnesses = find_witnesses(run, [s for s in run.problem.specs if run.specs[s.name] == "unknown"], budget)
    run = dataclasses.replace(
        run, specs={**run.specs, **dict.fromkeys(witnesses, "violated")}, witnesses=witnesses
    )
    run = split_until_verified(run, budget, max_splits)
    return dataclasses.replace(
        run, margins={k: v for k, v in run.margins.items() if run.specs[k] == "unknown"}
    )
