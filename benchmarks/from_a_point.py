"""Measure `solve_ivp_validated` on the rows of docs/guide/validated-simulation.md.

Run `python benchmarks/from_a_point.py [PROOF_TOLERANCE]`. Each time is the least CPU time of five calls.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from reachlib import solve_ivp_validated


def lorenz(t: float, s: Any) -> Any:
    x, y, z = s
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def roessler(t: float, s: Any) -> Any:
    x, y, z = s
    return [-(y + z), x + 0.2 * y, 0.2 + z * (x - 5.7)]


def van_der_pol(t: float, s: Any, mu: float = 1) -> Any:
    x, y = s
    return [y, mu * (1 - x**2) * y - x]


def kepler(t: float, s: Any) -> Any:
    x, y, u, v = s
    pull = (x**2 + y**2) ** -1.5
    return [u, v, -x * pull, -y * pull]


def pendulum(t: float, s: Any) -> Any:
    return [s[1], -np.sin(s[0])]


def ring(t: float, x: Any) -> Any:
    return x * (1 - (x + 0.85 * np.roll(x, -1) + 0.5 * np.roll(x, 1)))


ROWS = [
    *(("Lorenz", lorenz, [15, 15, 36], end) for end in (10, 20, 60)),
    ("Rössler", roessler, [0, -8.375, 0.03125], 100),
    *(("Van der Pol", van_der_pol, [2, 0], end) for end in (100, 1000)),
    ("Van der Pol, μ = 100", partial(van_der_pol, mu=100), [2, 0], 200),
    *(("Kepler", kepler, [0.5, 0, 0, math.sqrt(3)], turns * 2 * math.pi) for turns in (10, 100)),
    ("pendulum", pendulum, [1, 0], 100),
    ("ring", ring, 0.5 + np.arange(1, 21) / 64, 100),
]


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    seconds = []
    for _ in range(5):
        began = time.process_time()
        result = call()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def main() -> None:
    options = {"proof_tolerance": float(sys.argv[1])} if sys.argv[1:] else {}
    print("| system | horizon | width | whole call, s | of that SciPy's run, s |\n|---|---|---|---|---|")
    for name, fun, start, end in ROWS:
        result, whole = timed(partial(solve_ivp_validated, fun, (0, end), start, t_eval=[end], **options))
        _, scipy = timed(partial(solve_ivp, fun, (0, end), start, t_eval=[end]))
        width = f"{(result.upper - result.lower).max():.2g}"
        outcome = width if result.proved else f"stops at t = {result.proved_until:.1f}"
        print(f"| {name} | {end:.4g} | {outcome} | {whole:.3g} | {scipy:.3g} |")


if __name__ == "__main__":
    main()
