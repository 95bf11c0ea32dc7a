"""Looking for a trajectory that breaks a specification. Nothing found here counts until it is confirmed."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.core.run import Run, Witness
from reachlib.model import Problem, Spec
from reachlib.simulation.sampled.exact import exponentials
from reachlib.simulation.sampled.extremal import find_extremals
from reachlib.simulation.sampled.extremal.resolution import spreads
from reachlib.simulation.sampled.hybrid import has_events
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios
from reachlib.simulation.sampled.trajectories import Trajectories, follow
from reachlib.specs import hints, suspects
from reachlib.specs.confirmation import confirm, equations
from reachlib.specs.objectives import inequalities_of, objectives_of

ROUNDS = 5
TIMES = 201  # evenly spaced; in discrete time ten times as many, which cost nothing more to simulate
RTOL = 1e-9
TRIED = 3  # of each round's best
PEAKS = 5  # of the best one, which the next round samples more closely
ZOOMS, ZOOM_TIMES = 3, 129  # together they resolve about RTOL of the window
CLEARANCE = 1e-6  # of the run: a proved jump may be this far from the simulated one
MOST_JUMPS = 12_000  # of a witness, whose proof takes four steps for each
JUMPS_SEARCHED = 3000  # in all rounds together; each takes milliseconds


def find_witnesses(run: Run, specs: Sequence[Spec], budget: Budget) -> dict[str, Witness]:
    """Witnesses by the specification's name."""
    searches = {spec.name: _Search(run, spec).rounds() for spec in specs}
    found: dict[str, Witness] = {}
    with suppress(Stop), budget.watching():
        for _, name in itertools.product(range(ROUNDS + 1), searches):  # in turns, to share a time limit
            if name not in found and (witness := next(searches[name], None)):
                found[name] = witness
    return {name: found[name] for name in searches if name in found}


class _Search:
    """For one specification. A depth is how far a state is inside the forbidden region, or minus outside."""

    def __init__(self, run: Run, spec: Spec) -> None:
        self.run, self.problem, self.spec = run, run.problem, spec
        problem, (first, last) = run.problem, run.problem.window(spec)
        early, late = sorted((problem.start_time, problem.horizon))
        self.early, self.late = max(early, first), min(late, last)
        self.function = inequalities_of(problem, spec)
        self.equations = equations(problem, spec)
        self.tried: set[object] = set()

    def rounds(self) -> Iterator[Witness | None]:
        """Corners and random points first, then extremal inputs, then ever smaller changes to the best."""
        problem, rng = self.problem, np.random.default_rng(0)
        if self.early > self.late:
            return
        doubtful = hints.doubtful_times(self.run, self.spec)
        even = np.linspace(self.early, self.late, 10 * TIMES if problem.sample_time else TIMES)
        scenarios = draw_scenarios(problem, 8 if problem.is_hybrid else 64, 0)
        if not problem.sample_time:
            scenarios = suspects.with_stops(
                problem, scenarios, np.append(hints.stops(self.run), doubtful[:1])
            )
        closer, searched = list[Vector](), 0
        for attempt in range(ROUNDS):
            times = self._usable(np.concatenate([even, doubtful, *closer]))
            if attempt == 0 and self.run.status == "stopped" and doubtful.size:
                # What stopped the run may be slow to simulate too, so look before that first.
                times = self._usable(np.append(doubtful, even[problem.direction * (even - doubtful[0]) < 0]))
            if not times.size:
                return
            paths = follow(problem, scenarios, times, RTOL, MOST_JUMPS)
            witness, best, depths = self._try_best(scenarios, paths)
            yield witness
            if (searched := searched + max(map(len, paths.jumps))) > JUMPS_SEARCHED:
                return
            if attempt == 0:
                yield self._try_extremals(self._values(scenarios, paths), times)
            closer = [np.linspace(*_around(times, peak), 21) for peak in _peaks(depths)]
            if attempt == 0 and (touching := hints.touching_times(self.run, self.spec)).size:
                doubtful = np.append(doubtful, touching)
                scenarios = suspects.with_stops(problem, scenarios, touching)
            scenarios = suspects.varied(problem, scenarios, best, 0.5**attempt, rng)

    def _try_best(self, scenarios: Scenarios, paths: Trajectories) -> tuple[Witness | None, int, Vector]:
        """A witness among the deepest trajectories, and the deepest one's row and depths."""
        at, onward = self._depths(scenarios, paths)
        depths = np.maximum(at, onward)
        ranked = np.argsort(-depths.max(axis=1), kind="stable").tolist()
        witnesses = (self._pursue(scenarios, paths, k, at[k], onward[k]) for k in ranked[:TRIED])
        return next(filter(None, witnesses), None), ranked[0], depths[ranked[0]]

    def _try_extremals(self, values: np.ndarray, times: Vector) -> Witness | None:
        """The signals that drive the state furthest toward the region. Earlier `values` scale its faces."""
        problem = self.problem
        if has_events(problem) or not (problem.inputs or exponentials(problem)):
            return None
        scales = spreads(values.reshape(-1, values.shape[2]))
        scales[scales == 0] = 1.0
        objectives = objectives_of(problem, self.spec, self.function, (self.early, self.late), scales)
        if not (objectives and (found := find_extremals(problem, objectives))):
            return None
        paths = follow(problem, found.scenarios, self._usable(np.append(times, found.times)), RTOL)
        return self._try_best(found.scenarios, paths)[0]

    def _usable(self, times: Vector) -> Vector:
        """Those in the window, in the order of the run; in discrete time, the samples at or before them."""
        if self.problem.sample_time:
            times = np.array(
                [self.problem.samples_within(time, time)[1] for time in np.unique(times).tolist()]
            )
        return np.unique(times[(self.early <= times) & (times <= self.late)])[:: self.problem.direction]

    def _pursue(
        self, scenarios: Scenarios, paths: Trajectories, k: int, at: Vector, onward: Vector
    ) -> Witness | None:
        """Try one trajectory where it is deepest, and else where it crosses the region between two samples.

        No proof gets near a blow-up, a jump or the end of a long chaotic run, so earlier times get a turn.
        """
        at = _clear_of_jumps(self.problem, paths, k, at)
        inside = np.flatnonzero(at >= 0)
        places = (
            [int(at.argmax()), *inside[[len(inside) // 2, len(inside) // 16]].tolist()] if inside.size else []
        )
        if not (self.problem.is_hybrid or np.isfinite(paths.states[k, -1]).all()):
            places.reverse()
        for place in dict.fromkeys(places):
            if witness := self._confirm(scenarios, paths, k, float(paths.times[place])):
                return witness
        if onward.max() >= 0:
            return self._zoom(
                suspects.only(scenarios, k), _around(paths.times, int(onward.argmax()), before=0)
            )
        return None

    def _zoom(self, scenario: Scenarios, span: tuple[float, float]) -> Witness | None:
        """Sample one trajectory ever more closely around a crossing of the region."""
        for _ in range(ZOOMS):
            paths = follow(self.problem, scenario, np.linspace(*span, ZOOM_TIMES), RTOL)
            (at,), (onward,) = self._depths(scenario, paths)
            if at.max() > 0:
                return self._confirm(scenario, paths, 0, float(paths.times[at.argmax()]))
            if onward.max() < 0:
                return None
            span = _around(paths.times, int(onward.argmax()), after=2)
            if self.equations and abs(span[1] - span[0]) < 1e4 * RTOL * (self.late - self.early):
                return self._confirm(scenario, paths, 0, *span)
        return None

    def _confirm(
        self, scenarios: Scenarios, paths: Trajectories, k: int, time: float, until: float | None = None
    ) -> Witness | None:
        suspect = suspects.suspect(self.problem, scenarios, paths, k, time)._replace(until=until)
        if (
            key := (suspect.factors.tobytes(), suspect.inputs.tobytes(), len(suspect.jumps), time)
        ) in self.tried:  # each round simulates the last one's best again
            return None
        self.tried.add(key)
        return confirm(self.problem, self.spec, suspect)

    def _values(self, scenarios: Scenarios, paths: Trajectories) -> np.ndarray:
        """Of the inequalities, by trajectory and time. NaN where the specification does not apply."""
        problem, spec = self.problem, self.spec
        (count, length, n), start = paths.states.shape, problem.start_set
        parameters = (start.center + scenarios.factors @ start.generators.T)[:, None, n:].repeat(
            length, axis=1
        )
        clock = np.broadcast_to(paths.times[None, :, None], (count, length, 1))
        inputs = scenarios.inputs[suspects.input_rows(problem, scenarios, paths.times)].transpose(1, 0, 2)
        known = np.concatenate([paths.states, parameters, clock, inputs], axis=2)
        algebraic = _algebraic(problem, paths, self.function.variables[known.shape[2] :], spec.mode)
        points = np.concatenate([known, algebraic], axis=2).reshape(count * length, -1)
        values = self.function.values(points).reshape(count, length, -1)
        counts = np.isfinite(values).all(axis=2) & np.isfinite(paths.states).all(axis=2)
        values[~(counts & paths.visits[spec.mode].present if spec.mode else counts)] = np.nan
        return values

    def _depths(self, scenarios: Scenarios, paths: Trajectories) -> tuple[Matrix, Matrix]:
        """For each trajectory: at each time, and where it crosses a face on its way to the next."""
        problem, spec, values = self.problem, self.spec, self._values(scenarios, paths)
        at = values.max(axis=2) if spec.safe else -values.max(axis=2)
        onward = np.full(at.shape, -np.inf)
        if spec.unsafe and not problem.sample_time:
            onward[:, :-1] = self._crossing_depths(values[:, :-1], values[:, 1:])
        return np.where(np.isnan(at), -np.inf, at), onward

    def _crossing_depths(self, before: np.ndarray, after: np.ndarray) -> Matrix:
        """How well the other inequalities hold where one changes its sign, by linear interpolation."""
        best = np.full(before.shape[:2], -np.inf)
        for face in range(before.shape[2]):
            crosses = np.sign(before[:, :, face]) * np.sign(after[:, :, face]) < 0
            first, last = before[crosses], after[crosses]
            there = first + (last - first) * (first[:, face] / (first[:, face] - last[:, face]))[:, None]
            there[:, [face, *(k for pair in self.equations if face in pair for k in pair)]] = -np.inf
            best[crosses] = np.maximum(best[crosses], -there.max(axis=1))
        return best


def _clear_of_jumps(problem: Problem, paths: Trajectories, k: int, depths: Vector) -> Vector:
    """A trajectory's depths, without the times that may lie on either side of a jump, if others will do."""
    jumps = np.array([time for time, index in paths.jumps[k] if problem.transitions[index].time is None])
    gap = CLEARANCE * (problem.horizon - problem.start_time)
    clear = np.where(
        jumps.searchsorted(paths.times - gap) == jumps.searchsorted(paths.times + gap), depths, -np.inf
    )
    return clear if clear.max() >= 0 else depths


def _algebraic(problem: Problem, paths: Trajectories, names: Sequence[str], only: str | None) -> np.ndarray:
    """Some algebraic variables by trajectory and time, from `only` one mode or from whichever is current."""
    values = np.full((*paths.states.shape[:2], len(names)), np.nan)
    for mode, visit in paths.visits.items():
        if names and only in (None, mode):
            places = [problem.modes[mode].algebraic.index(name) for name in names]
            values[visit.present] = visit.algebraic[visit.present][:, places]
    return values


def _around(times: Vector, place: int, before: int = 1, after: int = 1) -> tuple[float, float]:
    return float(times[max(place - before, 0)]), float(times[min(place + after, len(times) - 1)])


def _peaks(depths: Vector) -> list[int]:
    """The places of the highest local maxima."""
    padded = np.pad(depths, 1, constant_values=-np.inf)
    places = np.flatnonzero((depths > padded[:-2]) & (depths >= padded[2:]))
    return [int(place) for place in places[np.argsort(-depths[places], kind="stable")][:PEAKS]]
