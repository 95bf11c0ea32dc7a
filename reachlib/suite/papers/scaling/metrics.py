"""What the flow map spends its time on."""

from reachlib.core.run import Run
from reachlib.suite.running.metrics import Metric


def _degree(run: Run) -> float | None:
    return max((s.stats["degree"] for s in run.segments if "degree" in s.stats), default=None)


def _pieces(run: Run) -> int:
    """Those that cover the last time reached."""
    covering = (s for s in run.segments if (s.t_start - run.reached_time) * (s.t_end - run.reached_time) <= 0)
    return len({s.piece for s in covering})


METRICS = {
    "degree": Metric("degree", _degree, None, needs_completion=False),
    "pieces": Metric("pieces", _pieces, None, needs_completion=False),
}
