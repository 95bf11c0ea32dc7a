"""What a method did to get its set."""

from reachlib.core.run import Run
from reachlib.suite.running.metrics import Metric


def _largest(run: Run, statistic: str) -> float | None:
    return max((s.stats[statistic] for s in run.segments if statistic in s.stats), default=None)


METRICS = {
    "degree": Metric("degree", lambda run: _largest(run, "degree"), None, needs_completion=False),
    "boundary_pieces": Metric("pieces", lambda run: _largest(run, "pieces"), None, needs_completion=False),
}
