"""Maps of a set that keep its factors: resets, and putting it on a guard's surface."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.driver.hybrid.slices import affine_bounds
from reachlib.model import Function, System
from reachlib.sets import PolyZonotope, Set, Zonotope


def _linearized(system: System, shape: Set, function: Function) -> tuple[Vector, Vector, Matrix, Vector]:
    """(point, value, slope, error) of a function over the set's box. The inputs count as error."""
    box = shape.bounding_box(bounds="interval")
    point = np.append(box.center, system.input_center)
    value, slope, error = affine_bounds(function, point, np.append(box.radius, system.input_radius))
    return (
        box.center,
        value,
        slope[:, : shape.dim],
        error + np.abs(slope[:, shape.dim :]) @ system.input_radius,
    )


def _mapped(shape: Set, point: Vector, value: Vector, slope: Matrix, noise: Matrix) -> Set:
    """value + slope·(set - point) ⊕ noise."""
    noise = noise[:, noise.any(axis=0)]
    if isinstance(shape, PolyZonotope):
        center, independent = (
            value + slope @ (shape.center - point),
            np.hstack([slope @ shape.independent, noise]),
        )
        return PolyZonotope(center, slope @ shape.dependent, independent, shape.exponents, shape.ids)
    zonotope = shape.enclosing_zonotope()
    return Zonotope(
        value + slope @ (zonotope.center - point), np.hstack([slope @ zonotope.generators, noise])
    )


def image(system: System, shape: Set, function: Function) -> Set:
    """Outer: the set's image under a function, by the mean-value theorem."""
    point, value, slope, error = _linearized(system, shape, function)
    return _mapped(shape, point, value, slope, np.diag(error))


def with_distance(system: System, shape: Set, surface: Function, duration: float) -> Set:
    """Outer: one more coordinate, -g/duration, which is the pace at which g reaches 0 in that time."""
    point, value, slope, error = _linearized(system, shape, surface)
    noise = np.append(np.zeros(shape.dim), error[0] / duration)[:, None]
    slopes = np.vstack([np.eye(shape.dim), -slope[:1] / duration])
    return _mapped(shape, point, np.append(point, -value[0] / duration), slopes, noise)


def with_constant(shape: Set, value: float) -> Set:
    """The set with one more coordinate, which has this value."""
    origin, slopes = np.zeros(shape.dim), np.eye(shape.dim + 1, shape.dim)
    return _mapped(shape, origin, np.append(origin, value), slopes, slopes[:, :0])


def onto(system: System, shape: Set, surface: Function, along_flow: bool) -> Set:
    """Outer for the set's points on the surface g = 0: they are all fixed by x - k·g(x), whatever k is."""
    point, value, slope, error = _linearized(system, shape, surface)
    normal, generators = slope[0], shape.enclosing_zonotope().generators
    gain = generators @ (normal @ generators)  # the choice that leaves the least
    if along_flow:
        gain = system.function.values(np.append(point, system.input_center))[0]
    if not abs(normal @ gain) > 10 * error[0] ** 2 or not np.isfinite(gain).all():
        return shape
    gain = gain / (normal @ gain)
    slopes = np.eye(shape.dim) - np.outer(gain, normal)
    return _mapped(shape, point, point - gain * value[0], slopes, gain[:, None] * error[0])


def at_time(shape: Set, time: float) -> Set:
    """The set with its clock, the last coordinate, at exactly this time."""
    keep = np.diag([1.0] * (shape.dim - 1) + [0.0])
    return _mapped(shape, np.zeros(shape.dim), np.append(np.zeros(shape.dim - 1), time), keep, keep[:, :0])
