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

if TYPE_CHECKING:
    from reachlib.analysis.result import Result as Result
    from reachlib.analysis.result import reach as reach
    from reachlib.analysis.validated import solve_ivp_validated as solve_ivp_validated
    from reachlib.errors import InputError as InputError
    from reachlib.errors import InputNote as InputNote
    from reachlib.methods.adaptive import AdaptiveLinearization as AdaptiveLinearization
    from reachlib.methods.adaptive import AdaptivePolynomialization as AdaptivePolynomialization
    from reachlib.methods.auto import Auto as Auto
    from reachlib.methods.boundary import Boundary as Boundary
    from reachlib.methods.discrepancy import Discrepancy as Discrepancy
    from reachlib.methods.fixed import Linearization as Linearization
    from reachlib.methods.fixed import Polynomialization as Polynomialization
    from reachlib.methods.flowmap import FlowMap as FlowMap
    from reachlib.methods.flowmap import FlowMapInner as FlowMapInner
    from reachlib.model import Problem as Problem
    from reachlib.model import load as load
    from reachlib.sets import Ellipsoid as Ellipsoid
    from reachlib.sets import Interval as Interval
    from reachlib.sets import PolyZonotope as PolyZonotope
    from reachlib.sets import SetUnion as SetUnion
    from reachlib.sets import Zonotope as Zonotope

__version__ = "0.1.0"

_HOMES = {
    "analysis.result": ("Result", "reach"),
    "analysis.validated": ("solve_ivp_validated",),
    "errors": ("InputError", "InputNote"),
    "methods.adaptive": ("AdaptiveLinearization", "AdaptivePolynomialization"),
    "methods.auto": ("Auto",),
    "methods.boundary": ("Boundary",),
    "methods.discrepancy": ("Discrepancy",),
    "methods.fixed": ("Linearization", "Polynomialization"),
    "methods.flowmap": ("FlowMap", "FlowMapInner"),
    "model": ("Problem", "load"),
    "sets": ("Ellipsoid", "Interval", "PolyZonotope", "SetUnion", "Zonotope"),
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
