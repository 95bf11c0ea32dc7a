"""When to change the metric, and to which, judged along an ordinary simulation. No proof rests on this."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.methods.discrepancy.derivatives import Derivatives
from reachlib.methods.discrepancy.optimal import abscissa, center_optimum, lyapunov
from reachlib.methods.discrepancy.rates import Frame, bending, frame_of, round_frame, symmetric
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Ellipsoid, Zonotope
from reachlib.sets.interval_matrix import MAX_VARYING, corners

STAGES = 32
_MARGINS = (0.3, 1.5, 6.0, 30.0)  # of a candidate's rate over the best, times the duration
_TOLL = 1.002  # on each change, so that a tie keeps the metric
_HUGE = 1e100

Origin = Zonotope | Ellipsoid


@dataclass(frozen=True, slots=True)
class MetricSchedule:
    """The metrics of one piece.

    Attributes:
        changes: Frames, each with the time elapsed when it takes over. The first is at 0.
        diverges: Whether the ellipsoid is expected to grow without bound although the simulation does not.
    """

    changes: list[tuple[float, Frame]]
    diverges: bool = False


def fit(frame: Frame, start: Origin) -> float:
    """A radius that holds the set: the least, unless it is a zonotope of many generators."""
    generators = start.generators[: len(frame.widths)]
    count = generators.shape[1]
    if isinstance(start, Ellipsoid) or not count:
        return frame.radius_around(generators)
    image = frame.to_ball @ generators
    scale = float(np.abs(image).max()) or 1.0  # so that no square underflows
    image = image / scale
    if count <= MAX_VARYING:
        return scale * float(np.linalg.norm(corners(count) @ image.T, axis=1).max())
    crude = math.sqrt(count) * frame.radius_around(generators)
    return min(scale * math.sqrt(np.abs(image.T @ image).sum()), crude)


def preview(derivatives: Derivatives, center: Vector, times: Vector) -> Matrix:
    """The simulation at as many of the times as it reaches in a limited number of steps."""
    from scipy.integrate import RK45

    points: list[Vector] = []
    values = derivatives.function.values
    if np.isfinite(values(center)).all():
        solver = RK45(lambda _, x: values(x)[0], 0.0, center, times[-1], rtol=1e-4, atol=1e-9)
        for _ in range(2000):
            checkpoint()
            if solver.status != "running" or solver.step():
                break
            if len(passed := times[len(points) : np.searchsorted(times, solver.t, "right")]):
                points += list(solver.dense_output()(passed).T)
    reached = np.array(points).reshape(-1, len(center))
    smooth = np.abs(derivatives.function.jacobians(reached)).max(axis=(1, 2)) < _HUGE
    kept: Matrix = reached[np.logical_and.accumulate(smooth)]
    return kept


def in_blocks(derivatives: Derivatives, center: Vector, duration: float, block: float) -> MetricSchedule:
    """The baseline's transformation: the eigenvectors in the middle of each block, and a ball in between."""
    n = derivatives.size
    starts = np.arange(0, duration * (1 - 1e-9), max(block, duration / 10_000))
    points = preview(derivatives, center, (starts + np.append(starts[1:], duration)) / 2)
    changes = [(0.0, round_frame(n))]
    for start, jacobian in zip(starts.tolist(), derivatives.function.jacobians(points), strict=False):
        checkpoint()
        changes += [(start, round_frame(n)), (start, center_optimum(jacobian[:n, :n]))]
    return MetricSchedule(changes)


def cheapest(
    derivatives: Derivatives, start: Origin, duration: float, propose: Callable[[Matrix], list[Frame]]
) -> MetricSchedule:
    """The sequence of candidate metrics with the least expected final volume, the cost of changes included.

    A smaller radius stays smaller, so dynamic programming over stages and candidates finds it.
    """
    n, length = derivatives.size, duration / STAGES
    points = preview(derivatives, start.center, (np.arange(STAGES) + 0.5) * length)
    if not len(points):
        return MetricSchedule([(0.0, round_frame(n))])
    jacobians = derivatives.function.jacobians(points)[:, :n, :n]
    frames = _candidates(jacobians, start.generators[:n], duration) + propose(points)
    to_ball, from_ball = np.array([f.to_ball for f in frames]), np.array([f.from_ball for f in frames])
    costs = np.log(np.array([_squared_stretches(p, from_ball) for p in to_ball]) * _TOLL**2) / 2
    np.fill_diagonal(costs, 0)
    logs = np.log([max(fit(frame, start), 1e-12 * float(np.abs(points).max()), 1e-100) for frame in frames])
    hessians = _sharpest(derivatives, points, start.generators) if derivatives.curved else None
    origins = []
    for stage, jacobian in enumerate(jacobians):
        checkpoint()
        linear = symmetric(to_ball @ jacobian @ from_ball)
        rates = np.linalg.eigvalsh(linear)[:, -1]
        if hessians is not None and np.abs(hessians[stage]).max() < _HUGE:
            form, size = bending(hessians[stage], to_ball, from_ball)
            radii = 1.2 * np.exp(np.minimum(logs + rates * length / 2, 100))
            joint = np.linalg.eigvalsh(linear + form * radii[:, None, None])[:, -1] + radii * size / 4
            rates = np.minimum(joint, rates + radii * size)
        after = logs + rates * length
        if hessians is not None and after.min() > logs.min() + 30:
            break
        origins.append((after + costs).argmin(axis=1))
        logs = (after + costs).min(axis=1)
    path = [int(logs.argmin())]
    for origin in reversed(origins):
        path.insert(0, int(origin[path[0]]))
    changes = [(k * length, frames[i]) for k, i in enumerate(path[:-1] or path) if k == 0 or i != path[k - 1]]
    return MetricSchedule(changes, len(origins) < len(points) == STAGES)


def _squared_stretches(to_ball: Matrix, from_balls: Matrix) -> Vector:
    """By what factor the squared radius grows in a change from each frame to one."""
    checkpoint()
    changes = to_ball @ from_balls
    return np.asarray(np.linalg.eigvalsh(changes.mT @ changes)[:, -1], float)


def _sharpest(derivatives: Derivatives, points: Matrix, generators: Matrix) -> Matrix:
    """At each point, the largest of three Hessians across the start set's size: one alone may vanish."""
    n, reach = derivatives.size, 2 * np.abs(generators).sum(axis=1)
    nearby = np.array([derivatives.hessians(points + side * reach)[:, :n, :n, :n] for side in (0, -1, 1)])
    sizes = np.nan_to_num((nearby**2).sum(axis=(2, 3, 4)), posinf=0)
    chosen: Matrix = nearby[sizes.argmax(axis=0), np.arange(len(points))]
    return chosen


def _candidates(jacobians: Matrix, generators: Matrix, duration: float) -> list[Frame]:
    """From the start set's own shape to the best metrics of the Jacobians, by Lyapunov equations."""
    n = len(generators)
    shape = generators @ generators.T
    sizes = np.diag(shape)
    shape = shape + 1e-2 * np.diag(np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max() or 1.0))
    own = frame_of(np.linalg.inv(shape)) or round_frame(n)
    shape, metric = own.from_ball @ own.from_ball.T, own.to_ball.T @ own.to_ball
    parts = np.array_split(jacobians, min(6, len(jacobians))) if np.ptp(jacobians, axis=0).any() else []
    typical = [jacobians.mean(axis=0), *(part.mean(axis=0) for part in parts)]
    frames = [own, round_frame(n), center_optimum(typical[0]), center_optimum(typical[-1])]
    for matrix, margin in itertools.product(typical, _MARGINS):
        checkpoint()
        rate = abscissa(matrix) + margin / duration
        reached = frame_of(lyapunov(matrix.T, rate, shape))
        frames += filter(None, [frame_of(lyapunov(matrix, rate, metric))])
        frames += filter(None, [reached and frame_of(reached.from_ball @ reached.from_ball.T)])
    return frames
