"""SciPy's implicit solver for stiff models, with the exact Jacobian."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.dynamics import Dynamics

_MOST_STEPS = 100_000  # of one trajectory between two asked times


def implicit_solver(
    derivative: Callable[[float, Vector], Vector],
    time: float,
    start: Vector,
    until: float,
    jacobian: Callable[[float, Vector], Matrix],
    band: int,
    options: dict[str, Any],
    always: bool,
) -> Any:
    """LSODA for a banded Jacobian; or the slower BDF, if it must `always` be implicit."""
    from scipy.integrate import BDF, LSODA
    from scipy.sparse import dia_matrix

    first = _first_step(jacobian(time, start), until - time)
    if not always:
        return LSODA(derivative, time, start, until, first, jac=jacobian, lband=band, uband=band, **options)

    def sparse(time: float, states: Vector) -> Any:
        diagonals = jacobian(time, states)[: 2 * band + 1], np.arange(band, -band - 1, -1)
        return dia_matrix(diagonals, shape=(len(start),) * 2).tocsc()

    return BDF(derivative, time, start, until, jac=sparse, first_step=first, **options)


def follow_alone(
    dynamics: Dynamics,
    point: Vector,
    n: int,
    clock: int,
    times: Vector,
    rtol: float,
    atol: Vector,
    longest: float,
) -> Matrix:
    """One trajectory from the first time, a row per time. NaN from where it is lost."""
    from scipy.integrate import odeint

    row = point[None].copy()

    def derivative(states: Vector, time: float) -> Vector:
        row[0, :n], row[0, clock] = states, time
        return dynamics.values(row).ravel()

    def jacobian(states: Vector, time: float) -> Matrix:
        checkpoint()
        row[0, :n], row[0, clock] = states, time
        return dynamics.banded_jacobian(row)

    length = times[-1] - times[0]
    first = np.copysign(_first_step(jacobian(point[:n], times[0]), length) or 0.0, length)
    band, limits = dynamics.band, {"h0": first, "hmax": longest, "mxstep": _MOST_STEPS, "tcrit": times[-1:]}
    with warnings.catch_warnings(action="ignore"):  # a failure shows in the times that were reached
        path, report = odeint(
            derivative,
            point[:n],
            times,
            Dfun=jacobian,
            ml=band,
            mu=band,
            rtol=rtol,
            atol=atol,
            full_output=True,
            **limits,
        )
    if "successful" not in report["message"]:
        reached = np.logical_and.accumulate((report["tcur"] - times[1:]) * length >= 0)
        path[1:][~reached] = np.nan
    return np.asarray(path)


def _first_step(packed: Matrix, length: float) -> float | None:
    """LSODA begins explicitly. Where the fast states are at rest, its own first step is too long for that."""
    fastest = float(np.abs(packed).sum(axis=0).max())
    return 0.1 / fastest if fastest * abs(length) > 1 else None
