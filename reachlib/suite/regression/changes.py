"""What changed between two snapshots, and which changes are regressions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from reachlib.suite.regression.snapshot import Row, Snapshot

LOOSER = 1.02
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


def changes(old: Snapshot, new: Snapshot) -> list[Change]:
    """The regressions come last, where a terminal shows them."""
    found = [Change(job, "lost row", "it is no longer run") for job in old if job not in new]
    for job, row in new.items():
        if not row.audit:
            found.append(Change(job, "failed audit", "its sets disagree with simulations"))
        if job in old:
            found += _row_changes(job, old[job], row)
        else:
            found.append(Change(job, "new row", "there is nothing to compare it with", regression=False))
    return sorted(found, key=lambda change: (change.regression, change.job))


def looseness(old: Row, new: Row) -> dict[str, float]:
    """For each metric of both rows, the factor by which it became worse."""
    lower = {name: _ratio(new.lower[name], value) for name, value in old.lower.items() if name in new.lower}
    return lower | {n: _ratio(value, new.higher[n]) for n, value in old.higher.items() if n in new.higher}


def is_slower(old: Row, new: Row) -> bool:
    return bool(old.time and new.time and new.time > max(SLOWER * old.time, SHORTEST))


def _row_changes(job: str, old: Row, new: Row) -> Iterator[Change]:
    if old.complete and not new.complete:
        yield Change(job, "lost row", "it now stops before the horizon")
        return
    if new.complete and not old.complete:
        yield Change(job, "completed", "it now reaches the horizon", regression=False)
    for name, was in old.specs.items():
        if (now := new.specs.get(name, "missing")) != was:
            lost = was != "unknown"
            yield Change(job, "lost verdict" if lost else "new verdict", f"{name}: {was} -> {now}", lost)
    for name, was in old.verdicts.items():
        if was in _MET and (now := new.verdicts.get(name, "missing")) not in _MET:
            yield Change(job, "lost verdict", f"{name}, against the published number: {was} -> {now}")
    before, after, factors = old.lower | old.higher, new.lower | new.higher, looseness(old, new)
    for name, value in before.items():
        if name not in factors:
            yield Change(job, "lost metric", f"{name} no longer has a value")
        elif not 1 / LOOSER <= factors[name] <= LOOSER:
            worse = factors[name] > 1
            yield Change(
                job, "looser" if worse else "tighter", f"{name}: {value:g} -> {after[name]:g}", worse
            )
    if (slower := is_slower(old, new)) or is_slower(new, old):
        yield Change(job, "slower" if slower else "faster", f"{old.time} -> {new.time} yardsticks", slower)


def _ratio(top: float, bottom: float) -> float:
    """top / bottom, continued to zero and negative numbers so that it exceeds 1 just if top is larger."""
    if top > 0 and bottom > 0:
        return top / bottom
    if top < 0 and bottom < 0:
        return bottom / top
    return 1.0 if top == bottom else math.inf if top > bottom else 0.0
