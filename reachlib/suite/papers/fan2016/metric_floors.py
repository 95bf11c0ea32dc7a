"""The widths of simulated trajectories, also where they differ by less than the states can resolve."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.audit.metrics import resolved_widths
from reachlib.model import Problem, System
from reachlib.simulation.sampled.trajectories import simulate

_GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)  # on [0, 1]; exact for dynamics of degree 4
_RTOL = 1e-6  # of each difference; the tables print four digits
_ATOL = 1e-140  # below any difference of interest, and its square is still a float


def simulated_widths(problem: Problem, times: Vector, count: int) -> Matrix:
    """The widths of `count` trajectories, with a row for each time. The first time is the start."""
    states = simulate(problem, times, count=count).states
    widths, system = resolved_widths(states), System(problem, problem.initial_mode)
    plain = len(problem.modes) == 1 and len(system.function.variables) == len(problem.states)
    if widths.all() or not plain:
        return widths
    return np.asarray(np.ptp(_differences(system, states[:, 0], times), axis=0))


def _differences(system: System, starts: Matrix, times: Vector) -> Matrix:
    """Each trajectory minus the first, c, shape (trajectory, time, state).

    A difference y obeys y' = Ay, with A the mean of the Jacobian between c and c + y (Lemma 2.1). That
    subtracts no states, so y keeps its relative accuracy however small it gets.
    """
    from scipy.integrate import solve_ivp

    def slopes(_: float, flat: Vector) -> Vector:
        center, offsets = flat[: starts.shape[1]], flat.reshape(starts.shape)[1:]
        means = np.mean([system.function.jacobians(center + node * offsets) for node in _GAUSS_NODES], axis=0)
        return np.append(system.function.values(center), means @ offsets[:, :, None])

    first = np.vstack([starts[:1], starts[1:] - starts[0]])
    atol = np.full(starts.shape, _ATOL)
    atol[0] = _RTOL * np.abs(starts).max(axis=0)
    solution = solve_ivp(
        slopes,
        times[[0, -1]],
        first.ravel(),
        "DOP853",
        times,
        rtol=_RTOL,
        atol=atol.ravel() + _ATOL,
        first_step=_RTOL * abs(times[-1] - times[0]),  # SciPy's own guess divides by the tolerance of a 0
    )
    offsets: Matrix = solution.y.reshape(*starts.shape, -1).swapaxes(1, 2)
    offsets[0] = 0
    return offsets
