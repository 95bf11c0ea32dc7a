"""Usage: sampling.py MODEL.toml BOXES.csv COUNT"""

import sys

import numpy as np
from plain_ode import Model

model = Model(sys.argv[1], np, float)
lo, hi = np.array(model.initial, dtype=float).T
states = np.random.default_rng(0).uniform(lo, hi, (int(sys.argv[3]), len(lo))).T
times, h = np.linspace(model.start, model.horizon, 201, retstep=True)


def rates(time: float, states: np.ndarray) -> np.ndarray:
    return np.array([rate + 0 * states[0] for rate in model.rates(time, states)])


rows = []
for time in times[:-1]:
    later = states + h * rates(time + h / 2, states + h / 2 * rates(time, states))  # the midpoint rule
    both = np.hstack([states, later])
    rows.append([time, time + h, *np.column_stack([both.min(axis=1), both.max(axis=1)]).ravel()])
    states = later
model.write(sys.argv[2], rows)
