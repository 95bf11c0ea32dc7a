"""Writes the models of this folder from their matrices: python benchmarks/linear/make_models.py."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from reachlib import Problem
from reachlib.model.formats.writers.toml import toml_text


def second_differences(size: int) -> Any:
    return sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(size, size))


def rod(cells: int) -> Problem:
    speed = (cells + 1) ** 2 / 100
    return Problem.from_matrices(
        speed * second_differences(cells),
        speed * np.eye(cells, 1),
        inputs=[0.9, 1.1],
        initial=[[0, 0.1]] * cells,
        horizon=10,
        name=f"A rod of {cells} cells, heated at one end",
    )


def chain(masses: int) -> Problem:
    springs, same = second_differences(masses), sparse.eye(masses)
    return Problem.from_matrices(
        sparse.bmat([[None, same], [springs, springs / 16 - same / 128]]),
        np.eye(2 * masses)[:, [masses, -1]],
        states=[f"{kind}{index}" for kind in "xv" for index in range(masses)],
        inputs={"left": [-0.1, 0.1], "right": [0, 0.2]},
        initial=[[-0.01, 0.01]] * 2 * masses,
        horizon=50,
        outputs={"stretch": "x1 - x0"},
        specs=[{"name": "holds", "safe": ["stretch <= 0.6"]}],
        name=f"A lightly damped chain of {masses} masses, pushed at both ends",
    )


def line(sections: int) -> Problem:
    drops, same = sparse.diags([1.0, -1.0], [0, -1], shape=(sections, sections)), sparse.eye(sections)
    return Problem.from_matrices(
        sparse.bmat([[-1e3 * same, -1e6 * drops], [1e9 * drops.T, -1e5 * same]]),
        1e6 * np.eye(2 * sections, 1),
        states=[f"{kind}{index}" for kind in "iv" for index in range(sections)],
        inputs={"source": [4.5, 5.5]},
        initial=[[-1e-4, 1e-4]] * sections + [[0, 0.01]] * sections,
        horizon=3e-6,
        name=f"An RLC line of {sections} sections, in amperes, volts and seconds",
    )


def radiating_plate(side: int) -> Problem:
    differences, cells = second_differences(side), side**2
    plain = Problem.from_matrices(
        side**2 / 10 * sparse.kronsum(differences, differences),
        100 * np.eye(cells)[:, [side + 1, cells // 2 + side // 2]],
        inputs=[[0.5, 1], [0, 0.5]],
        offset=np.ones(cells),
        initial=[[0.4, 0.6]] * cells,
        horizon=2,
        name=f"A plate of {side} by {side} cells with two heaters, which radiates a little",
    )
    rates = plain.document()["dynamics"]
    return plain.replace(dynamics={cell: f"{rate} - 0.002*{cell}^4" for cell, rate in rates.items()})


if __name__ == "__main__":
    models = {
        **{f"rod_{cells}": rod(cells) for cells in (100, 300, 1000)},
        "chain_200": chain(100),
        "line_100": line(50),
        "plate_225": radiating_plate(15),
    }
    for name, problem in models.items():
        Path(__file__).with_name(f"{name}.toml").write_text(toml_text(problem), encoding="utf-8")
