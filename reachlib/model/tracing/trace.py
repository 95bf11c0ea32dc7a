"""A Python function written with NumPy, turned into expressions by calling it on symbols."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.model.document.fields import at, is_list, sequence, table
from reachlib.model.formulas.function import DomainError, Function
from reachlib.model.problem import Problem
from reachlib.model.tracing.symbols import CONVERTS, Recording, Symbol
from reachlib.sets import Interval, Zonotope

AGREEMENT = 1e-11  # the trace must match a plain call to within this relative change of the arguments
_LIBRARIES = (str(Path(np.__file__).parent), str(Path(__file__).parents[1]))
_USABLE = (
    "Use + - * / ** @, sums and products, and NumPy's sqrt, exp, log, trigonometric and hyperbolic functions."
)


class Trace:
    """fun(t, y, *args, **named), recorded as a function of the states, the time and the named values.

    Args:
        name: What errors call the function.
        beside: For a function with one value, the trace whose graph it is recorded on.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        states: Sequence[str],
        args: Sequence[Any] = (),
        named: Sequence[str] = (),
        *,
        name: str = "fun",
        beside: "Trace | None" = None,
    ) -> None:
        if not callable(fun):
            raise InputError(f"{name}: expected a function of (t, y), got {str(fun)[:60]}.")
        self._fun, self._args, self.states, self._named = fun, args, tuple(states), tuple(named)
        self.graph: Recording = beside.graph if beside else Recording((*states, "t", *named))
        self._name, graph = name, self.graph
        graph.derive_from(None)
        symbols = np.array([Symbol(graph, graph.variable(i)) for i in range(len(graph.variables))], object)
        try:
            rates = np.array(self._call(symbols), object).ravel()
            self.outputs = [graph.node_of(_single(rate)) for rate in rates]
            if graph.refusal:
                raise graph.refusal
        except Exception as error:
            raise _explained(graph.refusal or error, name) from error
        if beside and len(rates) != 1:
            raise InputError(f"{name} returns {len(rates)} values, and not one.")
        if not beside and len(rates) != len(states):
            raise InputError(f"fun returns {len(rates)} values for {len(states)} states.")
        self.function = Function(graph, self.outputs, graph.variables)
        self._written = Function(graph, self.outputs, graph.variables, as_written=True)

    def _call(self, point: np.ndarray) -> Any:
        n = len(self.states)
        named = dict(zip(self._named, point[n + 1 :], strict=True))
        return self._fun(point[n], point[:n].copy(), *self._args, **named)

    def is_finite(self, point: Vector) -> bool:
        """Whether a plain call gives finite numbers."""
        try:
            with np.errstate(all="ignore"):
                return bool(np.isfinite(np.array(self._call(point), dtype=float)).all())
        except (ArithmeticError, ValueError, TypeError):
            return False

    def check(self, points: Matrix) -> None:
        """Compare with a plain call at each row, unless the formula as written has no value there."""
        for point in points:
            blur = AGREEMENT * np.abs(point)
            try:
                lo, hi = self._written.bounds(point - blur, point + blur)
            except DomainError:
                continue
            with np.errstate(all="ignore"):
                plain = np.array(self._call(point), dtype=float).ravel()
            slack = AGREEMENT * np.abs(hi) + 1e-300
            if plain.shape != lo.shape or not ((lo - slack <= plain) & (plain <= hi + slack)).all():
                raise InputError(
                    f"{self._name} cannot be traced: at t = {point[len(self.states)]:g} and y = "
                    f"{point[: len(self.states)]} it returns {plain}, but its trace gives {lo / 2 + hi / 2}. "
                    "It must compute in double precision, and not depend on its arguments' types, on chance "
                    "or on earlier calls."
                )

    def dynamics(self) -> dict[str, str]:
        """The right-hand sides as formulas."""
        try:
            return {name: self.graph.text(node) for name, node in zip(self.states, self.outputs, strict=True)}
        except InputError as error:
            raise InputError(
                f"fun cannot become a Problem: {error} Shorten its loops. "
                "From a single point, solve_ivp_validated has no such limit."
            ) from None


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _explained(error: Exception, name: str) -> InputError:
    """The error for a failed trace, with the user's line."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_LIBRARIES)]
    place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    line = f"\n    {frames[-1].line}" if frames and frames[-1].line else ""
    said = f"{type(error).__name__}: {str(error).rstrip('.')}."
    if isinstance(error, InputError):
        why = str(error)
    elif "Cannot cast ufunc" in said:
        why = f"{CONVERTS} For `plain += states` write `plain = plain + states`."
    elif "ufunc" in said and ("type float" in said or "type int" in said or "float64" in said):
        why = (
            f"{said} Apply the function to the states and to plain numbers separately, not to a mixed array."
        )
    elif "ufunc" in said or "Symbol" in said or "object" in said:
        why = f"{said} {_USABLE}"
    else:
        why = said
    return InputError(f"{name} cannot be traced{place}: {why}{line}")


def extra_arguments(args: Any) -> tuple[Any, ...]:
    try:
        return () if args is None else tuple(args)
    except TypeError:
        raise InputError(f"args: expected a tuple. Write args=({args},).") from None


def traced_problem(
    fun: Callable[..., Any], initial: Any, horizon: Any, args: Any, others: Mapping[str, Any]
) -> Problem:
    """See `Problem.from_function`."""
    for key in ("dynamics", "modes", "algebraic", "transitions"):
        if key in others:
            raise InputError(f"'{key}' cannot be given with a function, which is the whole system.")
    with at("initial"):
        if isinstance(initial, Interval | Zonotope):
            states = [f"y{i}" for i in range(initial.dim)]
        else:
            if is_list(initial):
                initial = {f"y{i}": value for i, value in enumerate(sequence(initial))}
            states = list(table(initial))
    frame = Problem(dict.fromkeys(states, "0"), initial, horizon, **others)
    named = [*(others.get("parameters") or ()), *frame.inputs]
    trace = Trace(fun, states, extra_arguments(args), named)
    constants, box = frame.scope(()), frame.initial_set.bounding_box()
    ranges = [
        (float(frame.ranges[name].center), float(frame.ranges[name].radius))
        if name in frame.ranges
        else (float(constants.number(name)), 0.0)
        for name in named
    ]
    half = (frame.horizon - frame.start_time) / 2 if frame.horizon < np.inf else 1.0
    center, reach = np.array([(frame.start_time + half, half), *ranges]).T
    trace.check(probes(box, center, reach))
    return frame.replace(dynamics=trace.dynamics())


def probes(box: Interval, others: ArrayLike, reach: ArrayLike) -> Matrix:
    """Points near a box of states and off its zeros, which would hide terms; then `others` ± `reach`."""
    margin = np.where(box.center == 0, 1e-3, 1e-2 * np.abs(box.center))
    center = np.append(box.center, others)
    offsets = np.random.default_rng(0).uniform(-1, 1, (3, len(center)))
    return np.vstack([center, center + offsets * np.append(box.radius + margin, reach)])
