"""Joining the steps of one contact, so that it leaves one branch and not one for each step."""

from collections.abc import Sequence

import numpy as np

from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.flowmap.hybrid.algebra import top_degree
from reachlib.methods.flowmap.hybrid.sweep import Sweep
from reachlib.simulation.validated.series import restricted

NODES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)  # Chebyshev's, at which each step is matched
MOST_SWELLING = 2.5  # of the bounds term by term, from which the next steps start
LOWEST_ORDER = 2  # in time, whatever degree is affordable


def joined(sweeps: Sequence[Sweep], lengths: Sequence[float], size: int, tolerance: float) -> list[Sweep]:
    """Fewer sweeps that hold these consecutive ones, within a share of their widths where they are joined."""
    if len(sweeps) == 1:
        return list(sweeps)
    if whole := _fitted(sweeps, np.array(lengths), size, tolerance):
        return [whole]
    half = len(sweeps) // 2
    return [
        *joined(sweeps[:half], lengths[:half], size, tolerance),
        *joined(sweeps[half:], lengths[half:], size, tolerance),
    ]


def _fitted(sweeps: Sequence[Sweep], lengths: np.ndarray, size: int, tolerance: float) -> Sweep | None:
    """One polynomial in time, and its distance from each step's. It keeps the limits of the first."""
    first, count = sweeps[0], max(top_degree(len(sweeps[0].ids) + 1), LOWEST_ORDER) + 1
    monomials, orders = np.max([sweep.terms.shape[1:] for sweep in sweeps], axis=0)
    steps = np.zeros((len(sweeps), size, monomials, max(orders, count)))
    for terms, sweep in zip(steps, sweeps, strict=True):
        terms[:, : sweep.terms.shape[1], : sweep.terms.shape[2]] = sweep.terms[:size]
    radii = lengths / lengths.sum() * (1 - 4 * (len(sweeps) + 2) * EPS)
    middles = 2 * radii.cumsum() - radii - radii.sum()  # step i is at middles[i] + radii[i]·τ

    values = (steps @ np.vander(NODES, steps.shape[-1], increasing=True).T).transpose(1, 2, 0, 3)
    times, weights = (middles[:, None] + radii[:, None] * NODES).ravel(), np.sqrt(radii).repeat(len(NODES))
    fitting = np.linalg.pinv(np.vander(times, count, increasing=True) * weights[:, None], 1e-8) * weights
    fit = (values.reshape(size, monomials, -1) - steps[0, :, :, :1]) @ fitting.T
    fit[:, :, 0] += steps[0, :, :, 0]

    powers = restricted(
        np.tile(np.eye(count), (len(sweeps), 1, 1)), middles[:, None, None], radii[:, None, None]
    )
    own = steps.copy()
    steps[..., :count] -= fit @ powers[:, None]
    rounding = (3 * count + 6) * EPS * np.abs(fit).sum(axis=(1, 2))
    misses = np.abs(steps).sum(axis=(2, 3)) + rounding
    errors = np.array([np.abs(sweep.errors[:size]).sum(axis=1) for sweep in sweeps])
    widths = np.abs(fit).sum(axis=(1, 2)) - np.abs(fit[:, 0, 0])
    centers, radii = own[:, :, 0, 0], np.abs(own).sum(axis=(2, 3)) - np.abs(own[:, :, 0, 0])
    extent = ((centers + radii).max(axis=0) - (centers - radii).min(axis=0)) / 2
    if (widths > MOST_SWELLING * extent + errors.max(axis=0) + 100 * rounding).any():
        return None
    if not (misses <= tolerance * widths + errors.max(axis=0) / 2 + 100 * rounding).all():
        return None
    terms = np.zeros((len(first.terms), monomials, count))
    terms[:size], terms[size:, : first.terms.shape[1], 0] = fit, first.terms[size:, :, 0]
    box = np.append((misses + errors).max(axis=0), np.abs(first.errors[size:]).sum(axis=1))
    return Sweep(terms, np.diag(box * SLACK), first.ids, max(sweep.degree for sweep in sweeps))
