"""Reading a run at any time, and going on from its end."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.method import Method
from reachlib.core.run import Run, Segment
from reachlib.errors import InputError
from reachlib.kernels.rounding import EPS
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, Set, SetUnion
from reachlib.specs.decide import decide
from reachlib.specs.exclusion import product
from reachlib.specs.monitor import Monitor
from reachlib.specs.splitting import placed


def set_at(run: Run, time: float) -> Set:
    problem = run.problem
    early, late = sorted((problem.start_time, run.reached_time))
    if not early <= time <= late:
        raise InputError(f"t = {time} is outside the run, which covers {early:g} to {late:g}.")
    if time == run.reached_time:
        return run.final
    covering = [s for s in run.segments if min(s.t_start, s.t_end) <= time <= max(s.t_start, s.t_end)]
    if run.guarantee == "inner" and not covering:
        raise InputError(
            f"an inner set is proved at some instants only: {sorted({s.t_end for s in run.segments})}."
        )
    if problem.is_hybrid:
        parts = [segment.enclosure for segment in covering]
    elif problem.sample_time:  # the state is held from the last sample on
        last = max((s.t_end for s in run.segments if s.t_end <= time), default=None)
        parts = [s.end for s in run.segments if s.t_end == last] or [s.enclosure for s in covering]
    else:
        ended = [segment for segment in covering if segment.t_end == time or segment.t_start != time]
        parts = [_within(segment, time, run.method == "flowmap") for segment in ended or covering]
    return parts[0] if len(parts) == 1 else SetUnion(parts)


def _within(segment: Segment, time: float, timed: bool) -> Set:
    """With `timed`, a polynomial enclosure's last factor is the time."""
    tube = segment.enclosure
    if time == segment.t_end:
        return segment.end
    if not (timed and isinstance(tube, PolyZonotope)):
        return tube
    share = np.clip(2 * (time - segment.t_start) / (segment.t_end - segment.t_start) - 1, -1, 1)
    then = tube.substitute(tube.ids[-1:], [share])
    size = np.abs(tube.center) + np.abs(tube.dependent).sum(axis=1)
    rounding = np.diag(256 * EPS * size)  # of `share`, its powers, and their sums
    return PolyZonotope(
        then.center, then.dependent, np.hstack([then.independent, rounding]), then.exponents, then.ids
    )


def resume(run: Run, horizon: float | str, method: Method, *, time_limit: float | None = None) -> Run:
    """Go on from the end of a run. The result covers the whole time, and `seconds` both parts."""
    method.check(run.problem)
    if method.guarantee == "inner":
        raise InputError(f"the method '{method.name}' cannot go on from an outer set.")
    budget = Budget(time_limit)
    with budget.catching_interrupts():
        whole = continued(run, horizon, lambda later: method.run(later, budget))
        whole = decide(whole, budget, lambda part: method.run(part, budget), 0)
    return dataclasses.replace(whole, seconds=run.seconds + budget.seconds)


def continued(run: Run, horizon: float | str, solve: Callable[[Problem], Run]) -> Run:
    """The run up to a later horizon. Only the time after its end is computed."""
    before, problem = run.problem, run.problem.replace(horizon=horizon)
    lasts = [segment for segment in run.segments if segment.t_end == run.reached_time]
    if run.guarantee == "inner" or before.is_hybrid or any(mode.algebraic for mode in before.modes.values()):
        raise InputError(
            "only outer runs without algebraic equations or state guards can go on. Run it anew."
        )
    if (
        not lasts
        or problem.direction != before.direction
        or (problem.horizon - run.reached_time) * problem.direction <= 0
    ):
        raise InputError(
            f"to go on, the run must have taken a step, and the horizon lie beyond {run.reached_time:g}."
        )
    pieces = len({segment.piece for segment in run.segments})
    if len(lasts) != pieces or (
        before.sample_time and before.next_sample(lasts[0].t_start) != run.reached_time
    ):
        raise InputError("this run did not end with all its pieces on one step or sample. Run it anew.")
    segments, laters = list(run.segments), []
    ones = np.ones(before.start_set.generators.shape[1])
    for last in lasts:
        later = problem.replace(start_time=run.reached_time, initial_mode=last.mode, specs=[])
        domain = last.domain or Interval(-ones, ones)
        later.carried = _with_parameters(before, run.final if pieces == 1 else last.end, domain)
        laters.append(solve(later))
        if laters[-1].status == "stopped" and len(lasts) > 1:
            return dataclasses.replace(
                run,
                problem=problem,
                status="stopped",
                reason=laters[-1].reason,
                **_verdicts(problem, segments[: len(run.segments)], run.reached_time),
            )
        segments += [
            dataclasses.replace(placed(segment, domain, 0), piece=last.piece + pieces * segment.piece)
            for segment in laters[-1].segments
        ]
    rigorous = all(part.rounding == "rigorous" for part in (run, *laters))
    return dataclasses.replace(
        laters[-1],
        problem=problem,
        rounding="rigorous" if rigorous else "nearest",
        segments=tuple(segments),
        final=laters[0].final if len(laters) == 1 else SetUnion(part.final for part in laters),
        **_verdicts(problem, segments, laters[-1].reached_time),
    )


def _parameters(problem: Problem) -> Interval:
    """The uncertain parameters' ranges, rounded outward."""
    n, box = len(problem.states), problem.start_set.bounding_box()
    return Interval(
        *(
            np.nextafter(end[n:] + side * problem.start_rounding[n:], side * np.inf)
            for end, side in ((box.lo, -1), (box.hi, 1))
        )
    )


def _with_parameters(problem: Problem, states: Set, domain: Interval) -> PolyZonotope:
    """The states with the uncertain parameters, which share their factors with them again."""
    shape, start = product(states, [], np.arange(states.dim)), problem.start_set
    if not isinstance(states, PolyZonotope):
        shape = PolyZonotope.from_zonotope(shape.enclosing_zonotope())
    n, count = shape.dim, len(problem.uncertain)
    if not count:
        return shape
    halves, factors = np.diag(start.generators[n:, -count:]), -np.arange(domain.dim - count, domain.dim) - 1
    ids = np.append(shape.ids, np.setdiff1d(factors, shape.ids))
    exponents = np.hstack(
        [np.pad(shape.exponents, ((0, len(ids) - len(shape.ids)), (0, 0))), ids[:, None] == factors]
    )
    center = np.append(shape.center, start.center[n:] + halves * domain.center[-count:])
    rounding = problem.start_rounding[n:] + 4 * EPS * (np.abs(center[n:]) + halves)
    blocks = (
        (shape.dependent, np.diag(halves * domain.radius[-count:])),
        (shape.independent, np.diag(rounding)),
    )
    dependent, independent = (
        np.block([[a, np.zeros((n, count))], [np.zeros((count, a.shape[1])), b]]) for a, b in blocks
    )
    return PolyZonotope(center, dependent, independent, exponents.astype(np.int16), ids).compact()


def _verdicts(problem: Problem, segments: list[Segment], reached: float) -> dict[str, Any]:
    """The specifications, checked anew on stored sets."""
    monitor, columns = Monitor(problem), np.arange(len(problem.states) + len(problem.uncertain))
    for segment in segments if problem.specs else ():
        sets = segment.enclosure, segment.end
        if problem.uncertain:
            sets = (
                product(sets[0], [_parameters(problem)], columns),
                product(sets[1], [_parameters(problem)], columns),
            )
        monitor.observe(segment.mode, segment.t_start, segment.t_end, *sets)
    return {"specs": monitor.verdicts(reached), "margins": monitor.failures, "witnesses": {}}
