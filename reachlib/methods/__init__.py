"""The algorithms, by name."""

import dataclasses
import inspect
from collections.abc import Mapping
from pathlib import Path

from reachlib.core.method import Method
from reachlib.driver.loop import OuterMethod, accepts
from reachlib.errors import InputError, suggestion
from reachlib.methods.auto import Auto
from reachlib.methods.boundary import Boundary
from reachlib.methods.discrepancy import Discrepancy
from reachlib.methods.flowmap import FlowMap, FlowMapInner
from reachlib.methods.linear import Linear
from reachlib.methods.outside.method import tool_class
from reachlib.methods.polytopes import Polytopes
from reachlib.methods.zonotopes.adaptive import AdaptiveLinearization, AdaptivePolynomialization
from reachlib.methods.zonotopes.fixed import Linearization, Polynomialization
from reachlib.plugins.code import blaming_users_code
from reachlib.plugins.naming import BUNDLED_TOOLS, entry_points, referent
from reachlib.plugins.tool_files import ToolFile

__all__ = ["METHODS", "as_method", "find_method", "make_method"]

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
    Polytopes,
    Linear,
)
METHODS = {method.name: method for method in _ALL}


def make_method(name: str, options: Mapping[str, object] | None = None, folder: Path = Path()) -> Method:
    """The method of that name. Option values may be text, as on the command line."""
    kind = find_method(name, folder)
    known = [field.name for field in dataclasses.fields(kind)]
    for key in options or {}:
        if key not in known:
            hint = "Choose a method that has it." if name == Auto.name else suggestion(str(key), known)
            raise InputError(f"the method '{name}' has no option '{key}'. {hint}")
    for field in dataclasses.fields(kind):
        if field.default is field.default_factory is dataclasses.MISSING and field.name not in (
            options or {}
        ):
            raise InputError(f"the method '{name}' needs the option '{field.name}', which has no default.")
    with blaming_users_code():
        return kind(**(options or {}))


def find_method(name: str, folder: Path = Path()) -> type[Method]:
    """One of ours, an installed one, FILE.py:CLASS, MODULE:CLASS or a tool file, from `folder`."""
    if name in METHODS:
        return METHODS[name]
    found = referent(name, folder)
    if found is None:
        hint = suggestion(name, [*METHODS, *entry_points(), *BUNDLED_TOOLS])
        raise InputError(f"there is no method '{name}'. {hint}")
    return tool_class(found) if isinstance(found, ToolFile) else _usable(name, found.load())


def _usable(name: str, kind: object) -> type[Method]:
    if not (isinstance(kind, type) and issubclass(kind, Method)):
        raise InputError(f"{name} must be a subclass of reachlib.OuterMethod, or of one of the methods.")
    if inspect.isabstract(kind):
        raise InputError(f"{name} must define {' and '.join(sorted(kind.__abstractmethods__))}().")
    stepper = inspect.getattr_static(kind, "stepper", None)
    if stepper and not issubclass(kind, OuterMethod):
        raise InputError(
            f"{name} extends a method that never calls stepper(). Subclass reachlib.OuterMethod."
        )
    if issubclass(kind, OuterMethod) and inspect.isfunction(stepper) and not accepts(stepper, 3):
        raise InputError(f"{name} must define stepper(self, system, start).")
    if "__init__" in vars(kind) and "__dataclass_fields__" not in vars(kind):
        raise InputError(f"{name} must not define __init__(). Its options are the fields of a dataclass.")
    return kind


def as_method(method: Method | str, caller: str) -> Method:
    """A method as it is, or the one of that name with its defaults."""
    if not isinstance(method, Method | str):
        raise InputError(f"{caller}() takes a method such as Linearization() or its name, got {method!r}.")
    return make_method(method) if isinstance(method, str) else method
