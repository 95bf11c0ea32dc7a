"""Algorithm 2 of [Wetzlinger et al. 2022] on PRDE20 in plain NumPy, sharing no code with the library.

It takes the classical step: interval matrices for the curvature, and the whole quadratic map. The state is
(x1, x2, x3, a). The series are cut without a remainder, so this is a yardstick and no enclosure.
"""

import math

import numpy as np
from numpy.linalg import norm

DELTA, ZETA_Z, ZETA_H, TERMS = 0.9, 0.0005, 0.85, 8
SPREAD = np.array([-1.0, 1, 0, 0]), np.array([0.0, -1, 1, 0])  # of the two reactions


class UnsettledError(Exception):
    pass


def derivatives(point):
    x, y, _, a = point
    hessians = np.zeros((2, 4, 4))
    hessians[0, :2, :2] = [[-2 * y / (1 + x) ** 3, (1 + x) ** -2], [(1 + x) ** -2, 0]]
    hessians[1, 1, 3] = hessians[1, 3, 1] = 1
    rates, slopes = [x * y / (1 + x), a * y], [[y / (1 + x) ** 2, x / (1 + x), 0, 0], [0, a, 0, y]]
    return [np.tensordot(np.transpose(SPREAD), part, 1) for part in (rates, slopes, hessians)]


def radius(generators):
    return np.abs(generators).sum(axis=1)


def reduced(generators, tolerance):
    sizes = np.abs(generators)
    order = np.argsort(sizes.sum(axis=0) - sizes.max(axis=0))
    off_axis = sizes[:, order]
    off_axis[off_axis.argmax(axis=0), np.arange(len(order))] = 0
    count = np.searchsorted(norm(off_axis.cumsum(axis=1), axis=0), tolerance * norm(radius(sizes)), "right")
    return np.hstack([generators[:, order[count:]], np.diag(radius(sizes[:, order[:count]]))])


def remainder(point, hessians, center, generators):
    reach, lower = np.abs(center) + radius(generators), point + center - radius(generators)
    if lower[0] < -0.9:
        raise UnsettledError
    both = np.column_stack([center, reduced(generators, math.sqrt(ZETA_Z))])
    products = both.T @ hessians @ both / 2
    squares, (a, b) = np.einsum("iaa->ia", products), np.triu_indices(both.shape[1], 1)
    pole = 1 + lower[0]
    cubic = ((abs(point[1]) + reach[1]) * reach[0] / pole + reach[1]) * reach[0] ** 2 / pole**3
    parts = np.hstack([squares[:, 1:] / 2, 2 * products[:, a, b], np.diag([cubic, cubic, 0, 0])])
    return squares[:, 0] + squares[:, 1:].sum(axis=1) / 2, reduced(parts, 10 * ZETA_Z)


def step(center, generators, h, guess):
    """The next center and generators, the radius of the error's effect, and the error's bound."""
    point = center + h / 2 * derivatives(center)[0]
    (rate, slope, hessians), start = derivatives(point), center - point
    powers = np.array([np.linalg.matrix_power(slope * h, i) / math.factorial(i) for i in range(TERMS)])
    integrals = powers * (h / np.arange(1, TERMS + 1))[:, None, None]
    i = np.arange(2.0, TERMS)[:, None, None]
    dips = (i ** (-i / (i - 1)) - i ** (-1 / (i - 1))) / 2
    bend, sway = dips * powers[2:], dips * integrals[1:-1]
    end, mapped = powers.sum(0) @ start + integrals.sum(0) @ rate, powers.sum(0) @ generators
    middle = (start + end) / 2 + bend.sum(0) @ start + sway.sum(0) @ rate
    box = np.abs(bend).sum(0) @ (np.abs(start) + radius(generators)) + np.abs(sway).sum(0) @ np.abs(rate)
    hull = np.column_stack([generators + mapped, start - end, generators - mapped]) / 2
    tube, last = reduced(np.hstack([hull, bend.sum(0) @ generators, np.diag(box)]), ZETA_Z), math.inf
    for attempt in range(60):
        drift = np.diag(np.abs(integrals).sum(0) @ guess)
        bias, error = remainder(point, hessians, middle, np.hstack([tube, drift]))
        bound = np.abs(bias) + radius(error)
        excess = (bound / (guess + 1e-300)).max()
        if excess <= 1:
            effect = np.hstack(integrals[:4] @ error)
            shape = np.hstack([reduced(mapped, ZETA_Z), effect])
            return point + end + integrals.sum(0) @ bias, reduced(shape, ZETA_Z), radius(effect), bound
        if attempt >= 2 and excess > last:
            break
        last, guess = excess, 1.1 * bound
    raise UnsettledError


def shortenings(size, error, stretch, gain):
    steps = DELTA ** -np.arange(45.0)
    errors = error * np.cumprod(np.append(1, DELTA + (gain - DELTA) * DELTA ** np.arange(44)))
    left = steps[:, None] - np.arange(1, steps[-1])  # after each whole step
    carried = ((1 + ZETA_Z) ** (left + 1) * stretch ** (left.clip(0) / steps[:, None])).sum(
        1, where=left >= 0
    )
    return np.argmin(size * (1 + ZETA_Z) ** steps * stretch + errors * (carried + steps % 1))


def final_widths(center, half_widths, horizon=100):
    center, generators = np.array(center, float), np.diag(np.array(half_widths, float))
    now, h, guess = 0, 0.01, np.zeros(4)
    while now < horizon:
        h = min(h, horizon - now)
        try:
            whole = step(center, generators, h, guess)
            shorter = step(center, generators, DELTA * h, whole[3])
        except UnsettledError:
            h, guess = h / 2, np.zeros(4)
            continue
        gain, guess = (shorter[2][:3] / whole[2][:3]).max(), 1.1 * whole[3]
        stretch = math.exp(h * np.trace(derivatives(center)[1]))
        length = h * DELTA ** shortenings(norm(radius(generators)), norm(whole[2]), stretch, gain)
        center, generators = (whole if length == h else step(center, generators, length, guess * length / h))[
            :2
        ]
        now, h = now + length, h * (DELTA - ZETA_H) / max(DELTA - gain, 1e-3)
    return 2 * radius(generators)
