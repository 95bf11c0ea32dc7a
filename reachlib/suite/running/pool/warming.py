"""Short runs that reach the kernels which jobs need, so that no job waits for a compiler."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from numba.extending import is_jitted

import reachlib.kernels
from reachlib.audit.metrics import gamma_min, simulated_box
from reachlib.audit.outer import audit
from reachlib.kernels.compiler import load_cached
from reachlib.methods import METHODS
from reachlib.methods.boundary import Boundary
from reachlib.methods.discrepancy import Discrepancy
from reachlib.methods.flowmap import FlowMap
from reachlib.model import Problem, load
from reachlib.results.ivp import solve_ivp_validated
from reachlib.results.reach import reach
from reachlib.sets import Interval

_FLOW_MAPS = ("flowmap", "flowmap-inner")
# A model, a horizon, and methods. The audit has other kernels in the plane than in space.
_RUNS = (
    ("van_der_pol", 0.05, ("linearization", "polynomialization", "boundary", *_FLOW_MAPS)),
    ("van_der_pol", 6.74, ("adaptive-linearization",)),
    ("roessler", 0.05, ("adaptive-linearization", "adaptive-polynomialization", "boundary", *_FLOW_MAPS)),
    ("regulator_12", 0.05, ("polynomialization", "flowmap")),
    ("tank_dt", 0.2, ("adaptive-linearization", "adaptive-polynomialization", "flowmap")),
    ("three_bus", 0.05, ("adaptive-linearization",)),
    ("bouncing_ball", 1.6, ("linearization", "polynomialization", "flowmap")),
    ("laub_loomis_fan", 0.05, ("discrepancy",)),
)
# What jobs import on first use. cvxpy is left to the few that need it, as it would add to every job's memory.
_LIBRARIES = ("scipy.integrate", "scipy.linalg", "scipy.optimize", "scipy.spatial", "highspy")


def compile_kernels() -> None:
    _run_every_method()
    for model, horizon, methods in _RUNS:
        problem = load(model).replace(horizon=horizon)
        box = simulated_box(problem, count=10)
        for method in methods:
            result = reach(problem, method)
            audit(result, count=16)
            gamma_min(result, box)
    # With so few pieces, this long run splits, gives up, and starts again with new factors.
    audit(reach(load("van_der_pol").replace(horizon=20), FlowMap(max_pieces=8)), count=16)
    for bound in ("vertex", "norm", "euclidean"):
        short = load("moore_greitzer").replace(horizon=0.2)
        audit(reach(short, Discrepancy(bound=bound, rule="paper")), count=16)
    reach(load("van_der_pol").replace(horizon=0.05), Boundary(rule="paper"))
    for start in (Interval([0.9, 0.0], [0.91, 0.01]), [0.9, 0.0]):
        solve_ivp_validated(lambda _, y: [y[1], -y[0] * y[0]], (0, 0.1), start, t_eval=[0.05])


def _run_every_method() -> None:
    problem = Problem(
        dynamics={"x": "y", "y": "-sin(x)"},
        initial={"x": [0.9, 1], "y": [0, 0.1]},
        horizon=0.1,
        specs=[{"safe": ["x^2 + y^2 <= 1.02"]}],
    )
    for method in METHODS.values():
        final = reach(problem, method()).final
        final.bounding_box()
        final.extreme_points()


def load_kernels() -> None:
    """Import all that jobs use, and load every kernel that is in the cache, without running any."""
    for library in ("reachlib.suite.running.supervision", *_LIBRARIES):
        importlib.import_module(library)
    for kernel in kernels():
        load_cached(kernel)


def kernels() -> Iterator[Any]:
    for entry in pkgutil.iter_modules(reachlib.kernels.__path__):
        module = importlib.import_module(f"reachlib.kernels.{entry.name}")
        yield from (f for f in vars(module).values() if is_jitted(f) and f.__module__ == module.__name__)
