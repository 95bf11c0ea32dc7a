"""The peers' numbers were taken against 300 random points and the corners, so ours are too."""

from reachlib.audit.metrics import gamma_min
from reachlib.suite.running.metrics import Metric
from reachlib.suite.running.references import REFERENCES

METRICS = {
    "gamma_min": Metric(
        "gamma_min", lambda run: gamma_min(run, REFERENCES.box(run.problem, count=300)), "higher"
    )
}
