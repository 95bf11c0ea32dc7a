"""Reachability analysis of nonlinear systems.

>>> import reachlib
>>> problem = reachlib.Problem(dynamics={"x": "-x"}, initial={"x": [1, 2]}, horizon=1)
>>> box = reachlib.reach(problem).final.bounding_box()
>>> print(box.lo.round(3), box.hi.round(3))
[0.368] [0.736]

Names are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from reachlib import moved

if TYPE_CHECKING:
    from reachlib.core.budget import Stop as Stop
    from reachlib.core.clock import Clock as Clock
    from reachlib.core.method import Method as Method
    from reachlib.core.method import Step as Step
    from reachlib.core.method import Stepper as Stepper
    from reachlib.core.method import next_time as next_time
    from reachlib.core.options import option as option
    from reachlib.core.run import Failure as Failure
    from reachlib.core.run import Segment as Segment
    from reachlib.core.run import Witness as Witness
    from reachlib.core.slabs import Slabs as Slabs
    from reachlib.core.steering import Steering as Steering
    from reachlib.driver.loop import OuterMethod as OuterMethod
    from reachlib.errors import InputError as InputError
    from reachlib.errors import InputNote as InputNote
    from reachlib.methods.auto import Auto as Auto
    from reachlib.methods.boundary import Boundary as Boundary
    from reachlib.methods.discrepancy import Discrepancy as Discrepancy
    from reachlib.methods.flowmap import FlowMap as FlowMap
    from reachlib.methods.flowmap import FlowMapInner as FlowMapInner
    from reachlib.methods.linear import Linear as Linear
    from reachlib.methods.polytopes import Polytopes as Polytopes
    from reachlib.methods.zonotopes.adaptive import AdaptiveLinearization as AdaptiveLinearization
    from reachlib.methods.zonotopes.adaptive import AdaptivePolynomialization as AdaptivePolynomialization
    from reachlib.methods.zonotopes.fixed import Linearization as Linearization
    from reachlib.methods.zonotopes.fixed import Polynomialization as Polynomialization
    from reachlib.model import Problem as Problem
    from reachlib.model import System as System
    from reachlib.model import load as load
    from reachlib.results.ivp import solve_ivp_validated as solve_ivp_validated
    from reachlib.results.reach import reach as reach
    from reachlib.results.result import Result as Result
    from reachlib.sets import Ellipsoid as Ellipsoid
    from reachlib.sets import Interval as Interval
    from reachlib.sets import Polytope as Polytope
    from reachlib.sets import PolyZonotope as PolyZonotope
    from reachlib.sets import Set as Set
    from reachlib.sets import SetUnion as SetUnion
    from reachlib.sets import Zonotope as Zonotope

__version__ = "0.1.0"

moved.install()

_HOMES = {
    "core.budget": ("Stop",),
    "core.method": ("Method", "Step", "Stepper", "next_time"),
    "core.options": ("option",),
    "driver.loop": ("OuterMethod",),
    "core.run": ("Failure", "Segment", "Witness"),
    "core.clock": ("Clock",),
    "core.slabs": ("Slabs",),
    "core.steering": ("Steering",),
    "errors": ("InputError", "InputNote"),
    "methods.zonotopes.adaptive": ("AdaptiveLinearization", "AdaptivePolynomialization"),
    "methods.auto": ("Auto",),
    "methods.boundary": ("Boundary",),
    "methods.discrepancy": ("Discrepancy",),
    "methods.zonotopes.fixed": ("Linearization", "Polynomialization"),
    "methods.flowmap": ("FlowMap", "FlowMapInner"),
    "methods.linear": ("Linear",),
    "methods.polytopes": ("Polytopes",),
    "model": ("Problem", "System", "load"),
    "results.ivp": ("solve_ivp_validated",),
    "results.reach": ("reach",),
    "results.result": ("Result",),
    "sets": ("Ellipsoid", "Interval", "PolyZonotope", "Polytope", "Set", "SetUnion", "Zonotope"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"reachlib.{home}"), name)
    if name == "sets":
        return importlib.import_module("reachlib.sets")
    raise AttributeError(f"module 'reachlib' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
