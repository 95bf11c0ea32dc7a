"""The scalar model of a set's growth that chooses the adaptive step [Wetzlinger et al. 2022, Sec. 5.4]."""

import math

from reachlib.kernels.compiler import kernel


@kernel
def best_shortening(
    size: float,
    error: float,
    wobble: float,
    stretch: float,
    growth: float,
    gain: float,
    delta: float,
    most: int,
) -> int:
    """The j for which steps of δ^j times the horizon give the smallest predicted set (Equations 54 to 59).

    Over one whole horizon the error has the radius `error`, the inputs' enclosure has `wobble` to spare,
    and the linear flow scales by e^stretch. Each reduction enlarges the set by the share `growth`.
    """
    best, least, log_growth = 0, math.inf, math.log1p(growth)
    stretch = min(max(stretch, -30.0), 30.0)
    for j in range(most + 1):
        steps = delta**-j
        whole = math.floor(steps)
        part, per_step = steps - whole, log_growth + stretch / steps
        series = math.expm1(whole * per_step) / math.expm1(per_step) if per_step != 0 else whole
        weight = math.exp(log_growth + part * per_step) * series + part * math.exp(part * log_growth)
        predicted = size * math.exp(steps * per_step) + (error + wobble / steps**2) * weight
        if predicted < least:
            best, least = j, predicted
        error *= delta + (gain - delta) * delta**j
    return best


@kernel
def fit_gain(ratio: float, count: int, limit: float, delta: float) -> float:
    """The gain at the horizon that explains an error ratio after `count` shortenings (Equation 57)."""
    low, high = 0.0, limit
    for _ in range(30):
        gain, total, weight = (low + high) / 2, 1.0, 1.0
        for _ in range(count):
            total *= limit + (gain - limit) * weight
            weight *= delta
        low, high = (gain, high) if total < ratio else (low, gain)
    return high
