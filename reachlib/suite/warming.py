"""Short runs that reach the kernels which jobs need, so that no job waits for a compiler."""

import reachlib.methods
from reachlib.analysis.audit import audit
from reachlib.analysis.metrics import gamma_min, simulated_box
from reachlib.analysis.result import reach
from reachlib.methods.flowmap import FlowMap
from reachlib.model import load

_FLOW_MAPS = ("flowmap", "flowmap-inner")
# A model, a horizon, and methods. The audit has other kernels in the plane than in space.
_RUNS = (
    ("van_der_pol", 0.05, ("linearization", "polynomialization", "boundary", *_FLOW_MAPS)),
    ("van_der_pol", 6.74, ("adaptive-linearization",)),
    ("roessler", 0.05, ("adaptive-linearization", "adaptive-polynomialization", "boundary", *_FLOW_MAPS)),
    ("regulator_12", 0.05, ("polynomialization", "flowmap")),
    ("tank_dt", 0.2, ("adaptive-linearization", "adaptive-polynomialization", "flowmap")),
    ("three_bus", 0.05, ("adaptive-linearization",)),
)


def compile_kernels() -> None:
    reachlib.methods.warm_up()
    for model, horizon, methods in _RUNS:
        problem = load(model).replace(horizon=horizon)
        box = simulated_box(problem, count=10)
        for method in methods:
            result = reach(problem, method)
            audit(result, count=16)
            gamma_min(result, box)
    # With so few pieces, this long run splits, gives up, and starts again with new factors.
    audit(reach(load("van_der_pol").replace(horizon=20), FlowMap(max_pieces=8)), count=16)
