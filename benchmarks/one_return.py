"""The table of returns to a section in docs/guide/validated-simulation.md."""

from functools import partial
from typing import Any

import numpy as np
from from_a_point import roessler, timed, van_der_pol

from reachlib import solve_ivp_validated

ROWS = [  # the start lies on the section, and so is the first event
    ("Van der Pol", van_der_pol, [2, 0], 1, -1),
    ("Rössler", roessler, [0, -8.375, 0.03125], 0, 1),
]


def section(coordinate: int, direction: int) -> Any:
    def event(t: float, y: Any) -> Any:
        return y[coordinate]

    vars(event).update(direction=direction, terminal=2)
    return event


def main() -> None:
    print("| system | radius | widths | width of the time | s |\n|---|---|---|---|---|")
    for name, fun, start, coordinate, direction in ROWS:
        within = np.arange(len(start)) != coordinate
        for radius in (0, 1e-3):
            box = np.column_stack([start - radius * within, start + radius * within])
            call = partial(
                solve_ivp_validated, fun, (0, 100), box, t_eval=[0], events=section(coordinate, direction)
            )
            result, seconds = timed(call)
            widths = (result.y_events_upper[0] - result.y_events_lower[0])[-1, within]
            time = (result.t_events_upper[0] - result.t_events_lower[0])[-1]
            listed = ", ".join(f"{width:.3g}" for width in widths)
            print(f"| {name} | {radius:g} | {listed} | {time:.3g} | {seconds:.2g} |")


if __name__ == "__main__":
    main()
