"""The metrics that a case list can name. A list adds its own in its metrics.py."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from reachlib.audit.metrics import box_volume, d_max, gamma_min, reference_count
from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.methods.outside.method import MEMORY, OWN_SECONDS, OutsideTool
from reachlib.suite.papers import paper_names
from reachlib.suite.running.machine import peak_memory_mb
from reachlib.suite.running.references import REFERENCES


@dataclass(frozen=True, slots=True)
class Metric:
    """A number that describes a run.

    Attributes:
        heading: Its column in a table.
        measure: Gives None where the metric does not apply.
        better: Which way is better; None if neither.
        needs_completion: It has no value for a run that stopped before the horizon.
    """

    heading: str
    measure: Callable[[Run], float | None]
    better: Literal["lower", "higher"] | None
    needs_completion: bool = True

    def __post_init__(self) -> None:
        if self.better not in ("lower", "higher", None):
            raise ValueError(f'better must be "lower", "higher" or None, got {self.better!r}')


def _verified(run: Run) -> bool | None:
    return all(answer == "verified" for answer in run.specs.values()) if run.specs else None


def largest(run: Run, statistic: str) -> float | None:
    """The largest value that any step reports; None if the method has no such statistic."""
    return max((s.stats[statistic] for s in run.segments if statistic in s.stats), default=None)


def _memory(run: Run) -> float | None:
    return largest(run, MEMORY) if isinstance(run.made_by, OutsideTool) else peak_memory_mb()


def _pieces(run: Run) -> int:
    """Those that cover the last time reached."""
    covering = (s for s in run.segments if (s.t_start - run.reached_time) * (s.t_end - run.reached_time) <= 0)
    return len({s.piece for s in covering})


_SHARED = {
    "time_s": Metric("time [s]", lambda run: run.seconds, "lower", needs_completion=False),
    "own_time_s": Metric("own count of time [s]", lambda run: largest(run, OWN_SECONDS), "lower", False),
    "peak_memory_mb": Metric("memory [MB]", _memory, "lower", needs_completion=False),
    "steps": Metric("steps", lambda run: len(run.segments), None, needs_completion=False),
    "degree": Metric("degree", lambda run: largest(run, "degree"), None, needs_completion=False),
    "pieces": Metric("pieces", _pieces, None, needs_completion=False),
    "boundary_pieces": Metric("pieces", lambda run: largest(run, "pieces"), None, needs_completion=False),
    "d_max": Metric("d_max", d_max, "lower"),
    "final_box_volume": Metric("volume", box_volume, "lower"),
    "gamma_min": Metric(
        "gamma_min", lambda run: gamma_min(run, REFERENCES.box(run.problem, reference_count(run))), "higher"
    ),
    "specs_verified": Metric("specification (1 = verified)", _verified, "higher"),
}
_WIDTH, _FLOOR = "final_width_", "floor_width_"


def find_metric(home: Path, name: str) -> Metric:
    """A list's own metric of that name, else the shared one."""
    own = paper_names(home, "metrics").get("METRICS", {})
    if not (isinstance(own, dict) and all(isinstance(metric, Metric) for metric in own.values())):
        raise InputError(f"{home / 'metrics.py'}: METRICS must be a dict from names to reachlib.suite.Metric")
    known: dict[str, Metric] = _SHARED | own
    if name in known:
        return known[name]
    if name.startswith(_WIDTH):
        state = name.removeprefix(_WIDTH)
        return Metric(f"width of {state}", lambda run: _final_width(run, state), "lower")
    if name.startswith(_FLOOR):
        state = name.removeprefix(_FLOOR)
        return Metric("width floor", lambda run: _floor_width(run, state), None, needs_completion=False)
    choices = ", ".join([*known, f"{_WIDTH}<state>", f"{_FLOOR}<state>"])
    raise InputError(f"unknown metric {name!r}; choose from {choices}")


def _final_width(run: Run, state: str) -> float:
    return float(run.final.project([_index(run, _WIDTH, state)]).bounding_box().width[0])


def _floor_width(run: Run, state: str) -> float:
    return float(REFERENCES.box(run.problem).width[_index(run, _FLOOR, state)])


def _index(run: Run, prefix: str, state: str) -> int:
    states = list(run.problem.states)
    if state not in states:
        raise InputError(f"metric {prefix}{state}: the states are {', '.join(states)}")
    return states.index(state)
