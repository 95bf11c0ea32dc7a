"""The metrics of study.yaml. Each gets a run's result, and gives a number."""

from reachlib.suite import Metric

METRICS = {"mean_width": Metric("mean final width", lambda result: result.final_box.width.mean(), "lower")}
