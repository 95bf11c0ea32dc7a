"""Ever longer transients, until a set after one returns and the specifications are decided."""

import dataclasses
import math
from contextlib import suppress

from reachlib.core.budget import Budget, Stop
from reachlib.core.growth import explained
from reachlib.core.method import Method
from reachlib.core.run import Failure, Run, Witness
from reachlib.core.unbounded import cut_off
from reachlib.methods.flowmap import FlowMap
from reachlib.methods.unbounded.cycles import by_sections, on_cycle
from reachlib.methods.unbounded.lasting import Lasting
from reachlib.methods.unbounded.resting import at_rest
from reachlib.methods.unbounded.stretches import Stretch
from reachlib.methods.unbounded.survey import Survey, first_stretch, second_look
from reachlib.model import Problem, Start
from reachlib.sets.union import union_of
from reachlib.specs.decide import decide, is_decided, search_share, with_witnesses

ROUNDS = 4  # each has twice the time of the one before
LATEST_WINDOW = 4  # doublings that may be spent on waiting for a specification's window to open
_ADVICE = {
    "unsettled": "Simulated trajectories do not settle either.",
    "ends": "Simulated trajectories all end, but the set does not.",
    "rests": "Simulated trajectories come to rest, but perhaps not at one point that attracts.",
    "turns": "Simulated trajectories keep turning, but perhaps not on one cycle that attracts.",
    "jumps": "Simulated trajectories keep jumping, but perhaps not on one cycle that attracts.",
}


def for_all_time(problem: Problem, method: Method, budget: Budget) -> Run:
    """Follow a problem whose horizon is infinite, and decide its specifications."""
    with budget.uncounted():
        import scipy.integrate  # noqa: F401
    share, best, witnesses = search_share(problem, method), None, dict[str, Witness]()
    with budget.keeping(share):
        stretch, survey = first_stretch(problem, budget)
    stretch = _into_windows(stretch)
    for attempt in range(ROUNDS):
        finite = stretch.transient()
        with budget.keeping(share):
            chosen = _flow_map(method) if survey.fate in ("jumps", "turns") else method
            transient = chosen.run(finite, Start.of(finite), budget)
            if transient.reason and survey.fate == "turns" and not (budget.over or finite.is_hybrid):
                again = by_sections(finite, survey, _uncounted(method), budget)
                transient = transient if again.reason else again
        transient = decide(explained(transient, budget), budget, getattr(method, "max_splits", 0))
        witnesses |= transient.witnesses
        with budget.keeping(share):
            lasting = _lasting(transient, stretch, survey, chosen, budget)
            latest = with_witnesses(_joined(transient, lasting, stretch, survey, budget), witnesses)
            is_over = budget.over or transient.reason is not None or transient.ended
        if attempt == 0:  # a violated specification needs no longer transient
            latest = _with_late_witnesses(latest, budget)
            witnesses |= latest.witnesses
        best = max([latest, with_witnesses(best or latest, witnesses)], key=_merit)
        if is_over or survey.fate == "unsettled" or (lasting and not _may_gain(best, transient)):
            break
        stretch = dataclasses.replace(
            stretch, tick=2 * stretch.tick, names=set(stretch.names) - witnesses.keys()
        )
        if not lasting and attempt < ROUNDS - 1:
            with budget.keeping(share):
                survey = second_look(stretch, survey, budget)
    assert best is not None
    return best


def _flow_map(method: Method) -> FlowMap:
    """With the options that it shares with a method. No other follows a cycle for long."""
    if isinstance(method, FlowMap):
        return method
    shared = {field.name for field in dataclasses.fields(FlowMap)}
    return FlowMap(**{key: value for key, value in dataclasses.asdict(method).items() if key in shared})


def _uncounted(method: Method) -> FlowMap:
    """For runs whose jumps are no trajectory's: they cross sections, or go on from traps."""
    return dataclasses.replace(_flow_map(method), max_jumps=None)


def _into_windows(stretch: Stretch) -> Stretch:
    """Long enough for the specifications' windows to open, unless they are far off."""
    openings = [stretch.problem.window(spec)[0] for spec in stretch.problem.specs]
    longer = [dataclasses.replace(stretch, tick=2**k * stretch.tick) for k in range(LATEST_WINDOW + 1)]
    latest = max((time for time in openings if time <= longer[-1].time()), default=-math.inf)
    return next(each for each in longer if latest <= each.time())


def _lasting(
    transient: Run, stretch: Stretch, survey: Survey, method: Method, budget: Budget
) -> Lasting | None:
    if transient.reason or transient.ended or survey.fate == "unsettled":
        return None
    with suppress(Stop), budget.watching():
        if survey.fate in ("rests", "ends"):
            return at_rest(transient, stretch, method, budget)
        return on_cycle(transient, stretch, survey, _uncounted(method), budget)
    return None


def _joined(transient: Run, lasting: Lasting | None, stretch: Stretch, survey: Survey, budget: Budget) -> Run:
    """The run of the unbounded problem. A window that outlasts the transient needs the lasting part too."""
    problem, end, runs = stretch.problem, stretch.time(), lasting.runs if lasting else []
    specs, margins = dict.fromkeys((spec.name for spec in problem.specs), "unknown"), dict(transient.margins)
    for spec in problem.specs:
        first, last = problem.window(spec)
        early = first > end or transient.specs.get(spec.name) == "verified"
        late = bool(runs) and all(run.specs.get(spec.name) == "verified" for run in runs)
        if spec.name in stretch.names and early and (last <= end or late or transient.ended):
            specs[spec.name] = "verified"
        if failures := [run.margins[spec.name].margin for run in runs if spec.name in run.margins]:
            margins.setdefault(spec.name, Failure(max(first, end), max(failures)))
    run = dataclasses.replace(transient, problem=problem, specs=specs, margins=margins)
    if lasting:
        return dataclasses.replace(
            run,
            rounding="rigorous" if {each.rounding for each in (run, *runs)} == {"rigorous"} else "nearest",
            reached_time=math.inf,
            segments=(*run.segments, *lasting.segments),
            final=union_of([segment.enclosure for segment in lasting.segments]),
        )
    if run.reason or transient.ended:
        return run
    advice = f"{_ADVICE[survey.fate]} Give a finite horizon."
    stop = budget.ending() or Stop("no set has been found to return inside an earlier one", advice)
    return dataclasses.replace(run, status="stopped", reason=stop.reason(end))


def _merit(run: Run) -> tuple[bool, int, float]:
    return run.status == "complete", list(run.specs.values()).count("verified"), run.reached_time


def _may_gain(run: Run, transient: Run) -> bool:
    """A longer transient mends no proof that has failed within this one."""
    return any(verdict == "unknown" and name not in transient.margins for name, verdict in run.specs.items())


def _with_late_witnesses(run: Run, budget: Budget) -> Run:
    """Look beyond the transient, and into every window."""
    if is_decided(run) or run.ended:
        return run
    openings = [
        run.problem.window(spec)[0] for spec in run.problem.specs if run.specs[spec.name] == "unknown"
    ]
    return with_witnesses(run, decide(cut_off(run, max(openings)), budget, 0).witnesses)
