"""Which faces a hull should have after a step. That decides how tight it is, never whether it holds."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix
from reachlib.kernels.hulls import spread_out
from reachlib.methods.polytopes.step_map import StepMap

MOST_FACES = 3500  # with the guides and the axes, the kernel takes 4096
ROUNDNESS = 0.02  # the least radius of curvature, so that a sharp tip keeps some faces
CROWDED = 0.4  # of the gap: a face is dropped this near another. More would drop those just added
TURNING_DEGREES = 3, 2  # of the flow and the kicks; higher terms hardly turn a face


class Touching(NamedTuple):
    """Unit normals, a row each, and where each one's face touches the hull."""

    normals: Matrix
    places: Matrix


def next_faces(corners: Matrix, faces: IntMatrix, normals: Matrix, gap: float, wanted: int) -> Touching:
    """The faces that are not crowded, the largest first, and new ones at corners that stand out by `gap`.

    Between two faces, a polytope exceeds a smooth body by a share of the product of the differences of their
    normals and of their places. So flat sides get normals close together, and sharp tips few.
    """
    n, count, owners = len(corners), len(normals), faces.ravel()
    shared = np.bincount(owners, minlength=count)
    rows = np.vstack([corners, (corners**2).sum(axis=0)])
    means = np.array([np.bincount(owners, row.repeat(n), count) for row in rows]) / np.maximum(shared, 1)
    middles = means[:n].T
    old = np.argsort((middles**2).sum(axis=1) - means[n], kind="stable")  # by the spread of their corners
    old = old[shared[old] > 0]

    meeting = normals[faces]
    between = meeting.sum(axis=1)
    between /= np.linalg.norm(between, axis=1, keepdims=True) + 1e-300
    turns = between[:, None] - meeting
    shifts = corners.T[:, None] - middles[faces] + ROUNDNESS * turns
    excess = np.einsum("vfa,vfa->vf", turns, shifts).min(axis=1)
    sharp, room = np.flatnonzero(excess > gap), np.clip(wanted / len(faces) - 0.5, 0.25, 1)
    sharp = sharp[np.argsort(-excess[sharp], kind="stable")][: int(len(old) * room)]

    normals, places = np.vstack([normals[old], between[sharp]]), np.vstack([middles[old], corners.T[sharp]])
    gaps = np.append(np.full(len(old), CROWDED * gap), np.full(len(sharp), gap))
    kept = spread_out(normals, places + ROUNDNESS * normals, gaps, MOST_FACES)
    return Touching(normals[kept], places[kept])


def turned(step: StepMap, touching: Touching, inverse: Matrix) -> Matrix:
    """The unit normals after a step, in the frame that `inverse` leads to.

    Each follows the adjoint at its place, under the inputs that push its face furthest out. The face then
    stays tangent, and loses nothing to first order.
    """
    starts, raised, (count, n) = step.monomials.starts, step.monomials.raised, touching.normals.shape
    flow_size, kick_size = (starts[min(degree + 1, len(starts) - 1)] for degree in TURNING_DEGREES)
    step = step._replace(
        flow=inverse @ step.flow[:, :flow_size], kicks=inverse @ step.kicks[:, :, :kick_size]
    )
    powers = step.powers(touching.places.T)
    slopes = np.zeros((count, n, len(powers)))  # of the monomials, by face and factor
    for a in range(n):
        lower = np.flatnonzero(raised[: len(powers), a] < len(powers))
        slopes[:, a, raised[lower, a]] = powers[lower].T * step.exponents[a, raised[lower, a]]
    try:
        roughly = touching.normals @ np.linalg.inv(step.flow[:, 1 : n + 1])
        signs = np.sign(np.einsum("kji,ki->kj", step.at(powers)[1], roughly))
        kicks = np.tensordot(signs, step.kicks, 1).transpose(0, 2, 1)
        transposed = slopes @ step.flow.T + slopes[:, :, : kicks.shape[1]] @ kicks
        normals = np.linalg.solve(transposed, touching.normals[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:  # the hull is flat
        return np.zeros((0, n))
    return unit_rows(normals)


def unit_rows(rows: Matrix) -> Matrix:
    """Without those that have no direction."""
    units = rows / np.hypot.reduce(rows, axis=1)[:, None]
    finite: Matrix = units[np.isfinite(units).all(axis=1)]
    return finite
