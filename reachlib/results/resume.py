"""Going on from the end of a run."""

import dataclasses
import itertools
import math
from collections import defaultdict

from reachlib.core.budget import Budget
from reachlib.core.combining import joined
from reachlib.core.growth import explained
from reachlib.core.method import Method, kinds_of
from reachlib.core.run import Run, Segment
from reachlib.core.time_factor import narrowed
from reachlib.errors import InputError
from reachlib.methods.auto import Auto
from reachlib.methods.flowmap import FlowMap
from reachlib.model import Problem, Start
from reachlib.results.solving import solve
from reachlib.sets import PolyZonotope, SetUnion
from reachlib.specs.decide import decide, search_share
from reachlib.specs.stored import checked_anew


def resume(run: Run, horizon: float | str, method: Method, *, time_limit: float | None = None) -> Run:
    """Only the time after the run's end is computed. The result and its `seconds` cover both parts."""
    problem = run.problem.replace(horizon=horizon)
    if run.reached_time == math.inf:
        raise InputError("this run covers all time, so there is nothing to go on to.")
    _check(run, problem)
    if problem.horizon == math.inf:  # the proof chooses its own transient
        anew = solve(problem, method, time_limit=time_limit)
        return dataclasses.replace(anew, seconds=run.seconds + anew.seconds)
    if "algebraic" in kinds_of(problem) and not isinstance(method, Auto | FlowMap):
        raise InputError(
            "only 'auto' and 'flowmap' can go on with algebraic equations. Use one, or run it anew."
        )
    method.check(problem)
    budget, unchecked = Budget(time_limit), problem.replace(specs=[])
    if any(segment.slabs for segment in run.segments):  # the method takes its directions from them
        unchecked = problem
    with budget.catching_interrupts():
        with budget.keeping(search_share(problem, method)):
            lasts = _last_segments(run)
            laters = [
                method.run(unchecked, _start_after(run, last, len(lasts) == 1), budget) for last in lasts
            ]
        whole = _appended(run, lasts, laters)
        whole = explained(checked_anew(dataclasses.replace(whole, problem=problem)), budget)
        whole = decide(whole, budget, 0)
    return dataclasses.replace(whole, seconds=run.seconds + budget.seconds)


def _check(run: Run, problem: Problem) -> None:
    before, reached = run.problem, run.reached_time
    if run.guarantee == "inner" or before.is_hybrid or any(segment.clock for segment in run.segments):
        raise InputError("only outer runs without state guards can go on. Run it anew.")
    if run.ended:
        raise InputError(f"every trajectory has ended by t = {reached:g}, so there is nothing to go on from.")
    onward = problem.direction == before.direction and (problem.horizon - reached) * problem.direction > 0
    stepped = any(segment.t_end == reached for segment in run.segments)
    if onward and not stepped and reached != before.start_time:
        raise InputError(
            f"this run stopped within a step, at t = {reached:g}, and cannot go on. Run it anew."
        )
    if not (onward and stepped):
        raise InputError(f"to go on, the run must have taken a step, and the horizon lie beyond {reached:g}.")
    if before.sample_time and before.samples_within(reached, reached) != (reached, reached):
        raise InputError("this run did not end on a sample. Run it anew.")


def _last_segments(run: Run) -> list[Segment]:
    """Of the pieces that last until the run's end."""
    lasts = {segment.piece: segment for segment in run.segments}.values()
    there = [last for last in lasts if last.t_end == run.reached_time]
    if len(there) < len(lasts) and run.status == "stopped":
        raise InputError("this run did not end with all its pieces on one step. Run it anew.")
    changing = [move for move in run.problem.transitions if move.time == run.reached_time]
    seam = {mode for move in changing for mode in (move.source, move.target)}
    ending = {segment.mode for segment in run.segments if segment.t_end == run.reached_time}
    if len(ending) > 1 and not ending <= seam:  # an outside tool's boxes may overlap in time
        raise InputError("this run's sets leave open in which mode it ends. Run it anew.")
    return there


def _start_after(run: Run, last: Segment, alone: bool) -> Start:
    """The final set is whole, even where the tube was stored coarsely or in part. A union has no domain."""
    states = run.final if alone else last.end
    domain = None if isinstance(states, SetUnion) else last.domain
    start, values = Start.later(run.problem, run.reached_time, last.mode, states, domain), last.algebraic
    if isinstance(values, PolyZonotope) and last.time_factor is not None:
        values = narrowed(values, last.time_factor, 1.0, 1.0)
    return dataclasses.replace(start, algebraic=values.bounding_box() if values else None)


def _appended(run: Run, lasts: list[Segment], laters: list[Run]) -> Run:
    """The run, followed by the later ones. The first piece of each keeps the number that it had."""
    later, unused = joined(laters), itertools.count(1 + max(segment.piece for segment in run.segments))
    segments = list(run.segments)
    for last, part in zip(lasts, laters, strict=True):
        numbers = defaultdict(unused.__next__, {0: last.piece})
        segments += [dataclasses.replace(s, piece=numbers[s.piece]) for s in part.segments]
    rounding = later.rounding if run.rounding == "rigorous" else run.rounding
    return dataclasses.replace(later, rounding=rounding, segments=tuple(segments))
