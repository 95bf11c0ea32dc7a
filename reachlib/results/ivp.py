"""`solve_ivp_validated`: SciPy's initial-value solver, with proved boxes beside its result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Vector
from reachlib.errors import InputError, suggestion
from reachlib.model.tracing.trace import Trace, extra_arguments, probes
from reachlib.results.ivp_tubes import FlowTube, PointTube, boxes_at
from reachlib.sets import Interval

NARROW = 1e-9  # of each coordinate; a wider box is carried by the flow map
_OPTIONS = ("rtol", "atol", "first_step", "max_step", "min_step", "jac", "jac_sparsity", "lband", "uband")


def solve_ivp_validated(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike | Interval,
    method: Any = "RK45",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: None = None,
    vectorized: bool = False,
    args: tuple[Any, ...] | None = None,
    **options: Any,
) -> Any:
    """Call `scipy.integrate.solve_ivp`, and prove boxes that hold the exact solution, rounding included.

    `y0` may be a box: an `Interval`, or rows [lower, upper]. SciPy then starts from its center. `method`,
    `rtol`, `atol` and the other options steer SciPy's trajectory; the proof is as tight whatever they are.

    >>> result = solve_ivp_validated(lambda t, y: -y, (0, 1), [1.0], t_eval=[0, 1])
    >>> print(result.proved, result.lower[0, -1].round(10), result.upper[0, -1].round(10))
    True 0.3678794412 0.3678794412

    Returns:
        SciPy's result, with `lower` and `upper` (shaped like `y`: the states at the times `t`), `tube_lower`
        and `tube_upper` (a column fewer: the states from each time to the next), `proved` and
        `proved_until`. Bounds past that time are infinite; `success` is then False, and `message` says why.
    """
    from scipy.integrate import solve_ivp

    if events is not None:
        raise InputError(
            "events: their times cannot be proved. Find them with solve_ivp, and end t_span there."
        )
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"there is no option '{key}'. {suggestion(key, _OPTIONS)}")
    span, box, args = _numbers(t_span, "t_span"), _start(y0), extra_arguments(args)
    if span.shape != (2,):
        raise InputError(f"t_span: expected two times, got the shape {span.shape}.")
    times = None if t_eval is None else _numbers(t_eval, "t_eval")
    start, end = span.tolist()
    center = np.where(box.lo == box.hi, box.lo, box.center)
    single = (lambda t, y, *rest: fun(t, y[:, None], *rest)) if vectorized else fun
    trace = Trace(single, [f"y{i}" for i in range(box.dim)], args)
    trace.check(probes(box, (start + end) / 2, (end - start) / 2))
    try:
        trace.function.bounds(np.append(center, start), np.append(center, start))
    except ArithmeticError as error:  # SciPy would never return from a first rate that is NaN
        raise InputError(f"y0: {str(error).replace('on the set', 'there')}.") from None
    try:
        result = solve_ivp(
            fun, (start, end), center, method, times, dense_output, None, vectorized, args or None, **options
        )
    except ValueError as error:
        raise InputError(f"solve_ivp: {error}") from error
    times = np.array(result.t, dtype=float)
    if times.size:
        picks = np.unique(np.linspace(0, times.size - 1, 32).astype(int))
        trace.check(np.vstack([result.y[:, picks], times[picks]]).T)
    narrow = (box.width <= NARROW * np.abs(center)).all() or start == end
    with np.errstate(all="ignore"):
        tube = (PointTube if narrow else FlowTube)(trace, start, end, box)
        result.lower, result.upper, result.tube_lower, result.tube_upper = boxes_at(tube, start, box, times)
    result.proved, result.proved_until = tube.reason is None, tube.reached
    if tube.reason is not None:
        before = "" if result.success else f" SciPy: {result.message}"
        result.success, result.status, result.message = False, -1, f"The proof {tube.reason}{before}"
    return result


def _numbers(value: Any, name: str) -> Vector:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO" and np.isfinite(floats := array.astype(float)).all():
            return floats
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: expected finite real numbers, got {str(value)[:60]}.")


def _start(y0: Any) -> Interval:
    given = np.column_stack([y0.lo, y0.hi]) if isinstance(y0, Interval) else y0
    ends = _numbers(given, "y0")
    if ends.ndim == 1:
        ends = np.column_stack([ends, ends])
    if ends.shape[1:] != (2,) or not ends.size:
        raise InputError("y0: expected a number or a row [lower, upper] for each state, or an Interval.")
    exact = np.array(given, object).reshape(len(ends), -1)  # a fraction or a long integer may be no float
    lower = np.where(ends > exact, np.nextafter(ends, -np.inf), ends)[:, 0]
    upper = np.where(ends < exact, np.nextafter(ends, np.inf), ends)[:, 1]
    try:
        return Interval(lower, upper)
    except InputError as error:
        raise InputError(f"y0: {error}.") from None
