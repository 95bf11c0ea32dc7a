"""The peers' numbers were taken against 300 random points and the corners, so ours are too."""

from reachlib.analysis.metrics import gamma_min, simulated_box
from reachlib.suite.metrics import Metric

METRICS = {
    "gamma_min": Metric(
        "gamma_min", lambda run: gamma_min(run, simulated_box(run.problem, count=300)), "higher"
    )
}
