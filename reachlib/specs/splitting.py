"""Halving the initial set until its parts verify a specification."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.run import Run, Segment
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, SetUnion


class _Part(NamedTuple):
    domain: Interval
    run: Run


def split_until_verified(run: Run, budget: Budget, rerun: Callable[[Problem], Run], max_splits: int) -> Run:
    """The union of the parts' runs, if they verify more than the whole did; else the run itself."""
    problem = run.problem
    early, late = sorted((problem.start_time, problem.horizon))
    wanted = {
        spec.name
        for spec in problem.specs
        if run.specs[spec.name] == "unknown"
        and (not spec.during or early <= spec.during[0] <= spec.during[1] <= late)
    }
    ones = np.ones(problem.start_set.generators.shape[1])
    parts = [_Part(Interval(-ones, ones), run)]

    def doubts(part: _Part) -> int:
        return sum(part.run.specs[name] != "verified" for name in wanted)

    for _ in range(max_splits if ones.size else 0):
        worst = max(parts, key=doubts)
        if not doubts(worst) or budget.over:
            break
        factor = _longest(worst, problem)
        parts.remove(worst)
        parts += [
            _Part(worst.domain.half(factor, side), rerun(worst.run.problem.half(factor, side)))
            for side in (-1, 1)
        ]
    proved = {name for name in wanted if all(part.run.specs[name] == "verified" for part in parts)}
    if not proved or any(part.run.status == "stopped" for part in parts):
        return run
    segments, first = [], 0
    for part in parts:
        segments += [placed(segment, part.domain, first) for segment in part.run.segments]
        first += 1 + max((segment.piece for segment in part.run.segments), default=0)
    return dataclasses.replace(
        run,
        status="complete",
        reason=None,
        reached_time=problem.horizon,
        rounding="rigorous"
        if all(p.run.rounding == "rigorous" for p in parts) and run.rounding == "rigorous"
        else "nearest",
        segments=tuple(segments),
        final=SetUnion(part.run.final for part in parts),
        specs={**run.specs, **dict.fromkeys(proved, "verified")},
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


def placed(segment: Segment, domain: Interval, first: int) -> Segment:
    """A part's segment, in terms of the whole start set."""
    if segment.domain is not None:
        domain = Interval(
            *(domain.center + domain.radius * end for end in (segment.domain.lo, segment.domain.hi))
        )
    return dataclasses.replace(segment, piece=first + segment.piece, domain=domain)
