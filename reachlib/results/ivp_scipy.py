"""SciPy's own run beside a proof. However it ends, there is a result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from reachlib.arrays import Vector
from reachlib.errors import InputError


def scipy_run(
    fun: Callable[..., Any],
    span: tuple[float, float],
    y0: Vector,
    method: Any,
    t_eval: Vector | None,
    dense_output: bool,
    args: tuple[Any, ...],
    **options: Any,
) -> Any:
    """The result of `solve_ivp`, with arrays `t` and `y`. Only arguments that it refuses raise an error."""
    from scipy import integrate

    def run(solver: Any) -> Any:
        return integrate.solve_ivp(fun, span, y0, solver, t_eval, dense_output, args=args or None, **options)

    try:
        result = run(method)
    except Exception:  # SciPy keeps nothing then, so it goes again, up to the step that raises
        try:
            result = run(_guarded(getattr(integrate, method, method) if isinstance(method, str) else method))
        except (ValueError, TypeError) as error:
            raise InputError(f"solve_ivp: {error}") from error
        except Exception as error:
            result = run(failing(_described(error)))
    result.t = np.array(result.t, dtype=float)
    result.y = np.array(result.y, dtype=float).reshape(len(y0), result.t.size)
    return result


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _guarded(solver: Any) -> Any:
    """A solver whose step fails where this one's raises."""
    if not (isinstance(solver, type) and hasattr(solver, "step")):
        return solver

    plain = solver.step

    def step(self: Any) -> Any:
        try:
            return plain(self)
        except Exception as error:
            self.status = "failed"
            return _described(error)

    return type(solver.__name__, (solver,), {"step": step})


def failing(message: str) -> Any:
    """A solver whose first step fails, for one that could not even start."""
    from scipy.integrate import OdeSolver

    def start(self: Any, fun: Any, t0: float, y0: Vector, t_bound: float, **_: Any) -> None:
        OdeSolver.__init__(self, fun, t0, y0, t_bound, vectorized=False)

    return type("Failing", (OdeSolver,), {"__init__": start, "_step_impl": lambda _: (False, message)})
