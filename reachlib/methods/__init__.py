"""The algorithms, by name."""

import dataclasses
from collections.abc import Mapping

from reachlib.core.method import Method
from reachlib.errors import InputError, suggestion
from reachlib.methods.auto import Auto
from reachlib.methods.boundary import Boundary
from reachlib.methods.discrepancy import Discrepancy
from reachlib.methods.flowmap import FlowMap, FlowMapInner
from reachlib.methods.zonotopes.adaptive import AdaptiveLinearization, AdaptivePolynomialization
from reachlib.methods.zonotopes.fixed import Linearization, Polynomialization

__all__ = ["METHODS", "as_method", "make_method"]

_ALL: tuple[type[Method], ...] = (
    Auto,
    Linearization,
    Polynomialization,
    AdaptiveLinearization,
    AdaptivePolynomialization,
    Boundary,
    Discrepancy,
    FlowMap,
    FlowMapInner,
)
METHODS = {method.name: method for method in _ALL}


def make_method(name: str, options: Mapping[str, object] | None = None) -> Method:
    """The method of that name. Option values may be text, as on the command line."""
    if name not in METHODS:
        raise InputError(f"there is no method '{name}'. {suggestion(name, METHODS)}")
    known = [field.name for field in dataclasses.fields(METHODS[name])]
    for key in options or {}:
        if key not in known:
            hint = "Choose a method that has it." if name == Auto.name else suggestion(key, known)
            raise InputError(f"the method '{name}' has no option '{key}'. {hint}")
    return METHODS[name](**(options or {}))


def as_method(method: Method | str, caller: str) -> Method:
    """A method as it is, or the one of that name with its defaults."""
    if not isinstance(method, Method | str):
        raise InputError(f"{caller}() takes a method such as Linearization() or its name, got {method!r}.")
    return make_method(method) if isinstance(method, str) else method
