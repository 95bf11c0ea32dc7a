"""Deciding what a run left unknown: by a confirmed counterexample, or by splitting. See docs/verdicts.md."""

import dataclasses
from collections.abc import Callable

from reachlib.core.budget import Budget
from reachlib.core.run import Run
from reachlib.model import Problem
from reachlib.specs.splitting import split_until_verified


def decide(run: Run, budget: Budget, rerun: Callable[[Problem], Run], max_splits: int) -> Run:
    """The run, with as many verdicts as can be had."""
    if run.guarantee != "outer" or "unknown" not in run.specs.values() or budget.over:
        return run
    with budget.uncounted():
        import scipy.integrate  # noqa: F401

        from reachlib.specs.search import find_witnesses
    witnesses = find_witnesses(
        run.problem, [s for s in run.problem.specs if run.specs[s.name] == "unknown"], budget
    )
    run = dataclasses.replace(
        run, specs={**run.specs, **dict.fromkeys(witnesses, "violated")}, witnesses=witnesses
    )
    run = split_until_verified(run, budget, rerun, max_splits)
    return dataclasses.replace(
        run, margins={k: v for k, v in run.margins.items() if run.specs[k] == "unknown"}
    )
