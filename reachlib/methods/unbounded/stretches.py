"""The problems with a finite horizon that stand in for an unbounded one."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from reachlib.model import Problem
from reachlib.model.document.contents import MAIN
from reachlib.model.document.fields import is_list
from reachlib.model.numbers import nearest
from reachlib.sets import Zonotope

TICKS = 32  # in a stretch. Every time here is a whole number of them, and so in discrete time a sample


@dataclass(frozen=True, slots=True)
class Stretch:
    """The time from the start to `TICKS` ticks later.

    Attributes:
        tick: A length of time; in discrete time, a whole number of samples.
        names: The specifications that are still to be decided.
    """

    problem: Problem
    tick: Fraction
    names: Collection[str]

    def time(self, ticks: int = TICKS) -> float:
        exact = self.problem.exact_times
        unit = exact["sample_time"].lo if self.problem.sample_time else 1
        return nearest(exact["start_time"].lo + ticks * self.tick * unit)

    def text(self, ticks: int = TICKS) -> str:
        written = self.problem.written
        return f"({written.get('start_time', 0)}) + ({ticks * self.tick})*({written.get('sample_time', 1)})"

    def _specs(self) -> list[tuple[dict[str, Any], float, float]]:
        """Their tables and windows."""
        problem = self.problem
        pairs = zip(problem.specs, problem.document().get("specs", ()), strict=True)
        return [({**t, "name": s.name}, *problem.window(s)) for s, t in pairs if s.name in self.names]

    def transient(self) -> Problem:
        """The problem up to the stretch's end, with the parts of the windows that lie before that."""
        specs = [(table, last) for table, first, last in self._specs() if first <= self.time()]
        for table, last in specs:
            if last > self.time() and is_list(table.get("during")):
                table["during"] = [table["during"][0], self.text()]
        return self.problem.replace(horizon=self.text(), specs=[table for table, _ in specs])

    def lasting(self, first: int, last: int, beyond: int = 0) -> dict[str, Any]:
        """The document of a run whose sets between two ticks are to last. It goes on for `beyond` more.

        So the specifications that outlast the stretch apply to all of those sets. The limits on jumps and
        stays are left out, which only adds trajectories.
        """
        window = [self.text(first), self.text(last)]
        specs = [{**table, "during": window} for table, _, end in self._specs() if end > self.time()]
        document = self.problem.document() | {"horizon": self.text(last + beyond), "specs": specs}
        if "modes" not in document:
            mode = {"dynamics": document.pop("dynamics")}
            document |= {"modes": {MAIN: mode}}
        return {key: value for key, value in document.items() if key not in ("jump_limit", "stay_limit")}

    def from_trap(self, mode: str, trap: Zonotope, first: int, last: int, beyond: int = 0) -> Problem:
        """The `lasting` problem from another start. The uncertain parameters are states in it."""
        document = self.lasting(first, last, beyond)
        for name in self.problem.uncertain:
            del document["parameters"][name]
            for section in document["modes"].values():
                section["dynamics"][name] = name if self.problem.sample_time else "0"
        center, *generators = ([*map(Fraction, each.tolist())] for each in (trap.center, *trap.generators.T))
        document["initial"], document["initial_mode"] = {"center": center, "generators": generators}, mode
        return Problem(**document)
