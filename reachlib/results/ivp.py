"""`solve_ivp_validated`: SciPy's initial-value solver, with proved boxes beside its result."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Vector
from reachlib.errors import InputError, suggestion
from reachlib.model.tracing.trace import Trace, extra_arguments, probes
from reachlib.results.events.functions import traced_events
from reachlib.results.events.outcome import agrees, followed, write_events
from reachlib.results.ivp_scipy import failing, scipy_run
from reachlib.results.ivp_tubes import Field, FlowTube, PointTube, Tube, boxes_at, boxes_between
from reachlib.sets import Interval
from reachlib.simulation.validated.trajectory import TOLERANCE

NARROW = 1e-9  # of each coordinate; a wider box is carried by the flow map
FINEST = 1e-30  # tolerance; the center of the proof has about 31 digits
LATEST = 1e300  # as in a model, so that the length of a step cannot overflow
CHECKS = 32  # points of SciPy's trajectory at which the trace is compared with plain calls
_OWN = ("proof_tolerance", "derivative")
_OPTIONS = ("rtol", "atol", "first_step", "max_step", "min_step", "jac", "jac_sparsity", "lband", "uband")


def solve_ivp_validated(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike | Interval,
    method: Any = "RK45",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    vectorized: bool = False,
    args: tuple[Any, ...] | None = None,
    *,
    proof_tolerance: float = TOLERANCE,
    derivative: bool = False,
    **options: Any,
) -> Any:
    """Call `scipy.integrate.solve_ivp`, and prove boxes that hold the exact solution, rounding included.

    `y0` may be a box: an `Interval`, or rows [lower, upper]. SciPy then starts from its center. `method`,
    `rtol`, `atol` and the other options steer SciPy's trajectory; the proof is as tight whatever they are.
    From a point, `proof_tolerance` is the error that a step of the proof may add, as a share of each state.

    >>> result = solve_ivp_validated(lambda t, y: -y, (0, 1), [1.0], t_eval=[0, 1])
    >>> print(result.proved, result.lower[0, -1].round(10), result.upper[0, -1].round(10))
    True 0.3678794412 0.3678794412

    Returns:
        SciPy's result, with `lower` and `upper` (shaped like `y`: the states at the times `t`), `tube_lower`
        and `tube_upper` (a column fewer: the states from each time to the next), `proved` and
        `proved_until`. Bounds past that time are infinite; `success` is then False, and `message` says why.
        With `derivative`, entry [i, j, k] of `derivative_lower` and `derivative_upper` bounds the derivative
        of state i at `t[k]` in state j of the start. If SciPy fails, `t` goes on as far as the proof does,
        and `y` is NaN there. With `events`, `t_events` and `y_events` list the proved ones, and
        `t_events_lower`, `t_events_upper`, `y_events_lower` and `y_events_upper` are shaped like them.
    """
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"there is no option '{key}'. {suggestion(key, _OPTIONS + _OWN)}")
    if not isinstance(derivative, bool | np.bool_):
        raise InputError(f"derivative: expected True or False, got {str(derivative)[:60]}.")
    tolerance = _tolerance(proof_tolerance)
    (start, end, endless), box, args = _span(t_span), _start(y0), extra_arguments(args)
    times = None if t_eval is None else _numbers(t_eval, "t_eval")
    center = np.where(box.lo == box.hi, box.lo, box.center)
    single = (lambda t, y, *rest: fun(t, y[:, None], *rest)) if vectorized else fun
    trace = Trace(single, [f"y{i}" for i in range(box.dim)], args)
    watched = [] if events is None else traced_events(events, trace, args, end < start)
    if endless and all(event.limit == math.inf for event in watched):
        raise InputError("t_span: an infinite end needs a terminal event.")
    traces, half = [trace, *(event.trace for event in watched)], 0.0 if endless else (end - start) / 2
    for each in traces:
        each.check(probes(box, start + half, half))
    solver = _solver(trace, np.append(center, start), method)

    def plain(until: float, events: Any) -> Any:
        asked = times if times is None or until == end else times[(until - times) * np.sign(end - start) >= 0]
        more = {"events": events, "vectorized": vectorized, **options}
        return scipy_run(fun, (start, until), center, solver, asked, dense_output, args, **more)

    try:
        result = plain(end, events if watched else None)
    except InputError:  # SciPy's search for a zero may fail. Any other fault is raised again.
        if endless or not watched:
            raise
        result = plain(end, None)
    for each in traces:
        _check_along(each, result, CHECKS if each is trace else CHECKS // 4)
    narrow = (box.width <= NARROW * np.abs(center)).all() or start == end

    def prove(field: Field, first: Interval, end: float) -> Tube:
        if not narrow:
            return FlowTube(field, start, end, first)
        point = PointTube(field, start, end, first, tolerance)
        if point.reason and point.reached == start:  # the flow map can leave the edge of a root's domain
            with suppress(InputError):
                if (flow := FlowTube(field, start, end, first)).reached != start:
                    return flow
        return point

    with np.errstate(all="ignore"):
        outcome = followed(partial(prove, Field(trace, end < start), box), watched, start, end, box, result)
        if not agrees(result, outcome):
            result = plain(outcome.ends_at(end), None)
        if events is not None:
            write_events(result, outcome, box.dim)
        tube = outcome.tube
        if not result.success:
            _add_proved_times(result, start, outcome.until, times)
        result.lower, result.upper = boxes_at(tube, start, box, result.t)
        result.tube_lower, result.tube_upper = boxes_between(tube, start, box, result.t)
        endings = [(outcome.until, outcome.reason and f"The proof {outcome.reason}")]
        if derivative:
            field, columns = Field(trace, end < start, varied=True), []
            for direction in np.eye(box.dim):
                first = Interval(np.append(box.lo, direction), np.append(box.hi, direction))
                tube = prove(field, first, outcome.tube.reached if outcome.terminal else outcome.horizon)
                columns.append(np.array(boxes_at(tube, start, first, result.t))[:, box.dim :])
                if tube.reason:
                    endings.append((tube.reached, f"The proof of the derivative {tube.reason}"))
            result.derivative_lower, result.derivative_upper = np.stack(columns, axis=2)
    _conclude(result, start, endings)
    return result


def _solver(trace: Trace, first: Vector, method: Any) -> Any:
    """SciPy would never return from a first rate that is NaN, as at a 0/0 that the proof passes."""
    if trace.is_finite(first):
        return method
    try:
        trace.function.bounds(first, first)
    except ArithmeticError as error:
        raise InputError(f"y0: {str(error).replace('on the set', 'there')}.") from None
    return failing("fun is not finite at the start, when it is computed as it is written.")


def _check_along(trace: Trace, result: Any, count: int) -> None:
    """Compare the trace with plain calls along SciPy's trajectory."""
    if result.t.size:
        picks = np.unique(np.linspace(0, result.t.size - 1, count).astype(int))
        try:
            trace.check(np.vstack([result.y[:, picks], result.t[picks]]).T)
        except Exception as error:
            if result.success or isinstance(error, InputError):  # else `fun` raises as it did for SciPy
                raise


def _add_proved_times(result: Any, start: float, reached: float, asked: Vector | None) -> None:
    """After SciPy has failed, add the later times that the proof reached. `y` is NaN at them."""
    later = np.array([reached]) if asked is None else asked[result.t.size :]
    sign = np.sign(reached - start)
    later = later[sign * later <= sign * reached] if sign else later[later == start]
    if asked is None:
        later = later[sign * later > sign * result.t[-1]]
    result.t = np.append(result.t, later)
    result.y = np.pad(result.y, ((0, 0), (0, later.size)), constant_values=np.nan)


def _conclude(result: Any, start: float, endings: list[tuple[float, str | None]]) -> None:
    """Say how far the proofs got, from the time at which each ended and why."""
    stops = [ending for ending in endings if ending[1]] or endings
    result.proved_until, reason = min(stops, key=lambda ending: abs(ending[0] - start))
    result.proved = reason is None
    if not (result.proved and result.success):
        scipy = "" if result.success else f" SciPy: {result.message}"
        result.success, result.status = False, -1
        result.message = (reason or "The proof is complete, but SciPy's own run failed.") + scipy


def _span(t_span: Any) -> tuple[float, float, bool]:
    """The start, the end, and whether that stands for an infinite one."""
    with suppress(TypeError, ValueError):
        start, end = t_span
        if isinstance(end, float) and math.isinf(end):
            return *_span((start, math.copysign(LATEST, end)))[:2], True
    span = _numbers(t_span, "t_span")
    if span.shape != (2,):
        raise InputError(f"t_span: expected two times, got the shape {span.shape}.")
    if np.abs(span).max() > LATEST:
        raise InputError(f"t_span: this time is too large for floating point. The limit is {LATEST:g}.")
    return float(span[0]), float(span[1]), False


def _tolerance(value: Any) -> float:
    tolerance = _numbers(value, "proof_tolerance")
    if tolerance.shape or not FINEST <= tolerance < 1:
        raise InputError(f"proof_tolerance: expected one number from {FINEST:g} to below 1, got {value}.")
    return float(tolerance)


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
