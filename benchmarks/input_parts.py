"""What each part of `polytopes` buys in three to five states: γ_min of one attempt, and its CPU seconds.

Run it from a clone: python benchmarks/input_parts.py
"""

from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import reachlib
from reachlib.audit.metrics import gamma_min, simulated_box
from reachlib.methods.polytopes.plan import CORNERS, Plan
from reachlib.methods.polytopes.zonotope import Linearized

MODELS = ("roessler_input", "seir", "repressilator", "cartpole", "competition", "lane_keeping")
NO_HULL = patch.dict(CORNERS, clear=True)
NO_ZONOTOPE = patch.object(Linearized, "supports", lambda *_: np.inf)
NO_COSTATES = patch.object(Plan, "guides_at", lambda _plan, _time, n: np.zeros((0, n)))
VARIANTS = {
    "zonotope": [NO_HULL],
    "hull": [NO_ZONOTOPE, NO_COSTATES],
    "hull and zonotope": [NO_COSTATES],
    "hull and costates": [NO_ZONOTOPE],
    "all": [],
}


def cell(problem: reachlib.Problem, reference: reachlib.Interval, patches: list) -> str:
    with ExitStack() as stack:
        for change in patches:
            stack.enter_context(change)
        result = reachlib.reach(problem, reachlib.Polytopes(tolerance=1), time_limit=30)
    return "stops" if result.reason else f"{gamma_min(result, reference):.2f} ({result.seconds:.1f})"


if __name__ == "__main__":
    print("| model |", " | ".join(VARIANTS), "|\n" + "|---" * (len(VARIANTS) + 1) + "|")
    for name in MODELS:
        model = reachlib.load(Path(__file__).parent / "inputs" / f"{name}.toml")
        box = simulated_box(model)
        print(
            f"| `{name}` |",
            " | ".join(cell(model, box, patches) for patches in VARIANTS.values()),
            "|",
            flush=True,
        )
