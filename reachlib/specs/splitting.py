"""Halving the initial set until its parts verify a specification."""

import dataclasses
from typing import NamedTuple

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.combining import joined
from reachlib.core.run import Run
from reachlib.model import Problem, Start
from reachlib.sets import Interval, PolyZonotope


class _Part(NamedTuple):
    domain: Interval
    run: Run


def split_until_verified(run: Run, budget: Budget, max_splits: int) -> Run:
    """The union of the parts' runs, if they verify more than the whole did; else the run itself."""
    problem, method = run.problem, run.made_by
    early, late = sorted((problem.start_time, problem.horizon))
    windows = {spec.name: problem.window(spec) for spec in problem.specs if run.specs[spec.name] == "unknown"}
    wanted = {name for name, (first, last) in windows.items() if early <= first <= last <= late}
    ones = np.ones(problem.start_set.generators.shape[1])
    parts = [_Part(Interval(-ones, ones), run)]

    def doubts(part: _Part) -> int:
        return sum(part.run.specs[name] != "verified" for name in wanted)

    for _ in range(max_splits if ones.size and run.segments else 0):
        worst = max(parts, key=doubts)
        if not doubts(worst) or budget.over or method is None:
            break
        factor = _longest(worst, problem)
        parts.remove(worst)
        for side in (-1, 1):
            domain = worst.domain.half(factor, side)
            parts.append(_Part(domain, method.run(problem, Start.of(problem, domain), budget)))
    proved = {name for name in wanted if all(part.run.specs[name] == "verified" for part in parts)}
    if not proved or any(part.run.status == "stopped" for part in parts):
        return run
    whole = joined([part.run for part in parts])
    return dataclasses.replace(
        whole,
        specs={**run.specs, **dict.fromkeys(proved, "verified")},
        margins=run.margins,
        witnesses=run.witnesses,
    )


def _longest(part: _Part, problem: Problem) -> int:
    """The factor that moves the final set most; or if that is not known, the longest generator."""
    final = part.run.final
    if isinstance(final, PolyZonotope) and part.run.status == "complete" and (final.ids < 0).any():
        sizes = np.abs(final.dependent)
        influence = (final.exponents > 0) @ (
            sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        ).sum(axis=0)
        return int(-1 - final.ids[np.argmax(np.where(final.ids < 0, influence, -1))])
    generators = problem.start_set.generators
    units = np.maximum(np.abs(generators).sum(axis=1, keepdims=True), 1e-300)
    return int(np.argmax(np.linalg.norm(generators / units, axis=0) * part.domain.width))
