"""What changed between two snapshots, and which changes are regressions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from reachlib.suite.regression.snapshot import ANY_MACHINE, Row, Snapshot

LOOSER = 1.02
MOST_NOISE = 1.5  # a row whose reruns spread more is allowed no more, or noise could hide any loss
SLOWER = 1.5
SHORTEST = 0.05  # yardsticks; shorter times are mostly noise
_MET = ("reproduced", "better")


@dataclass(frozen=True, slots=True)
class Change:
    job: str
    kind: str
    detail: str
    regression: bool = True

    def __str__(self) -> str:
        return f"{'FAIL' if self.regression else 'note'} {self.kind}: {self.job}: {self.detail}"


def changes(old: Snapshot, new: Snapshot, reruns: Mapping[str, Sequence[Row]] | None = None) -> list[Change]:
    """The regressions come last, where a terminal shows them.

    `reruns` has, for some jobs, what the new code gives from starts that differ only in their last digits.
    """
    found = [Change(job, "lost row", "it is no longer run") for job in old if job not in new]
    for job, row in new.items():
        if row.audit is False:
            found.append(Change(job, "failed audit", "its sets disagree with simulations"))
        if job in old:
            found += _row_changes(job, old[job], row, (reruns or {}).get(job, ()))
        else:
            found.append(Change(job, "new row", "there is nothing to compare it with", regression=False))
    return sorted(found, key=lambda change: (change.regression, change.job))


def looseness(old: Row, new: Row) -> dict[str, float]:
    """For each metric of both rows, the factor by which it became worse."""
    lower = {name: _ratio(new.lower[name], value) for name, value in old.lower.items() if name in new.lower}
    return lower | {n: _ratio(value, new.higher[n]) for n, value in old.higher.items() if n in new.higher}


def paired_times(old: Row, new: Row) -> list[tuple[float, float]]:
    """The old and the new time on each machine that has both."""
    pairs = (
        (old.time(machine) or old.time(ANY_MACHINE), new.time(machine) or new.time(ANY_MACHINE))
        for machine in (old.times if ANY_MACHINE in new.times else new.times)
    )
    return [(before, after) for before, after in pairs if before and after]


def is_slower(old: Row, new: Row) -> bool:
    return any(_slowed(*pair) for pair in paired_times(old, new))


def may_be_noise(old: Row, new: Row, reruns: Sequence[Row]) -> bool:
    """Whether the row still fails in a way that more reruns could explain."""
    return new.complete and any(change.regression for change in _accuracy_changes("", old, new, reruns))


def _row_changes(job: str, old: Row, new: Row, reruns: Sequence[Row]) -> Iterator[Change]:
    if old.complete and not new.complete:
        yield Change(job, "lost row", "it now stops before the horizon")
        return
    if new.complete and not old.complete:
        yield Change(job, "completed", "it now reaches the horizon", regression=False)
    for name, was in old.specs.items():
        if (now := new.specs.get(name, "missing")) != was:
            lost = was != "unknown"
            yield Change(job, "lost verdict" if lost else "new verdict", f"{name}: {was} -> {now}", lost)
    for name in sorted((old.lower | old.higher).keys() - looseness(old, new).keys()):
        yield Change(job, "lost metric", f"{name} no longer has a value")
    yield from _accuracy_changes(job, old, new, reruns)
    for before, after in paired_times(old, new):
        if (slower := _slowed(before, after)) or _slowed(after, before):
            yield Change(
                job, "slower" if slower else "faster", f"{before:.3g} -> {after:.3g} yardsticks", slower
            )


def _slowed(before: float, after: float) -> bool:
    return after > max(SLOWER * before, SHORTEST)


def _accuracy_changes(job: str, old: Row, new: Row, reruns: Sequence[Row]) -> Iterator[Change]:
    for name, was in old.comparisons.items():
        if was in _MET and (now := new.comparisons.get(name, "missing")) not in _MET:
            noise = any(rerun.comparisons.get(name) in _MET for rerun in reruns)
            detail = f"{name}, against the published number: {was} -> {now}"
            yield Change(job, "noise" if noise else "lost verdict", detail, not noise)
    before, after = old.lower | old.higher, new.lower | new.higher
    again = [looseness(old, rerun) for rerun in reruns]
    for name, factor in looseness(old, new).items():
        detail = f"{name}: {before[name]:g} -> {after[name]:g}"
        if factor < 1 / LOOSER:
            yield Change(job, "tighter", detail, regression=False)
        elif factor > LOOSER:
            noise = _within_noise([factor, *(factors[name] for factors in again if name in factors)])
            yield Change(job, "noise" if noise else "looser", detail, not noise)


def _within_noise(factors: list[float]) -> bool:
    """Whether the baseline could be one more draw: it is beyond the best by no more than the draws spread."""
    best, worst = min(factors), max(factors)
    spread = min(_ratio(worst, best), MOST_NOISE)
    return best <= LOOSER * spread


def _ratio(top: float, bottom: float) -> float:
    """top / bottom, continued to zero and negative numbers so that it exceeds 1 just if top is larger."""
    if top > 0 and bottom > 0:
        return top / bottom
    if top < 0 and bottom < 0:
        return bottom / top
    return 1.0 if top == bottom else math.inf if top > bottom else 0.0
