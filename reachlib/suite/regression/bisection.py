"""Finds the commit that made a row looser or slower.

A search measures the row in the middle, and keeps the half in which it got worse by more. So it finds the
largest step, and needs no threshold that noise could cross.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

from reachlib.suite.regression.changes import LOOSER, changes, looseness
from reachlib.suite.regression.history import Entry
from reachlib.suite.regression.snapshot import Row

SLOWDOWN = 1.25  # the least that is searched for: twice what the best of three rounds varies by
_ROUNDS = 3  # of timing, on each side of a step that is reported
_SEARCHES = 3  # a search that noise misled is made again, with the rounds that showed it

Measure = Callable[[str, int], Entry]  # the row at a commit, with so many rounds of timing


@dataclass(frozen=True, slots=True)
class Step:
    """Two commits with none between them that can run the row, and what got worse from one to the other."""

    good: str
    bad: str
    skipped: list[str]
    losses: list[str]  # empty if no single step is large enough


@dataclass(frozen=True, slots=True)
class Search:
    """For a loss of accuracy, or else for a loss of speed on one machine."""

    measure: Measure
    machine: str
    for_time: bool

    def losses(self, good: str, bad: str) -> list[str]:
        """In words. A time counts only after several rounds."""
        rounds = _ROUNDS if self.for_time else 1
        old, new = self.measure(good, rounds), self.measure(bad, rounds)
        if isinstance(old, str) or isinstance(new, str):
            return []
        if not self.for_time:
            return _lost_accuracy(old, new)
        before, after = self._best_time(old), self._best_time(new)
        is_slower = after > SLOWDOWN * before
        return [f"slower: {before:.3g} -> {after:.3g} yardsticks"] if is_slower else []

    def find(self, commits: list[str]) -> Step:
        """The first commit must be good, and the last bad."""
        for _ in range(_SEARCHES if self.for_time else 1):
            low, high = self._narrowed(commits)
            good, bad = commits[low], commits[high]
            if (losses := self.losses(good, bad)) and self._is_main_step(good, bad, commits):
                return Step(good, bad, commits[low + 1 : high], losses)
        return Step(good, bad, commits[low + 1 : high], [])

    def _is_main_step(self, good: str, bad: str, commits: list[str]) -> bool:
        """Noise can fake a small step in time, so one counts only if it is half of the whole slowdown."""
        level = self._badness(commits[0], commits[-1])
        return not self.for_time or 2 * (level(bad) - level(good)) >= level(commits[-1]) - level(commits[0])

    def _best_time(self, row: Row) -> float:
        """Of the rounds, as a neighbour can slow one down but not speed it up. NaN if the row stops."""
        return min(row.times.get(self.machine, [math.nan]))

    def _narrowed(self, commits: list[str]) -> tuple[int, int]:
        badness = self._badness(commits[0], commits[-1])
        low, high, skipped = 0, len(commits) - 1, set[int]()
        while between := [index for index in range(low + 1, high) if index not in skipped]:
            middle = between[len(between) // 2]
            if math.isnan(level := badness(commits[middle])):
                skipped.add(middle)
            elif level - badness(commits[low]) >= badness(commits[high]) - level:
                high = middle
            else:
                low = middle
        return low, high

    def _badness(self, first: str, last: str) -> Callable[[str], float]:
        """A level for each commit, by what is lost from the first to the last. NaN where there is none."""
        old, new = self.measure(first, 1), self.measure(last, 1)
        assert isinstance(old, Row) and isinstance(new, Row)
        factors = looseness(old, new)
        worst = max(factors, key=lambda name: factors[name], default="")
        is_graded = LOOSER < factors.get(worst, 1) < math.inf
        lost = set(_lost_accuracy(old, new))

        def level(commit: str) -> float:
            row = self.measure(commit, 1)
            if isinstance(row, str):
                return math.nan
            if self.for_time:
                return math.log(self._best_time(row))
            if is_graded:
                return math.log(looseness(old, row).get(worst) or math.nan)
            return float(bool(lost.intersection(_lost_accuracy(old, row))))  # a stop, or a lost verdict

        return level


def _lost_accuracy(old: Row, new: Row) -> list[str]:
    found = changes({"": old}, {"": dataclasses.replace(new, times={})})
    return [f"{change.kind}: {change.detail}" for change in found if change.regression]
