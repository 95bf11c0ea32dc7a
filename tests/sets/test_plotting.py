"""What is drawn, judged by the rendered pixels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from reachlib.errors import InputError
from reachlib.sets import Interval, PolyZonotope, Zonotope
from reachlib.sets.plotting import draw


def inked(sets, points):
    figure = Figure(figsize=(3, 3))
    canvas, ax = FigureCanvasAgg(figure), figure.subplots()
    ax.set_axis_off()
    assert [draw(sets, ax, color="black", lw=1)] == list(ax.collections)
    canvas.draw()
    x, y = ax.transData.transform(points).astype(int).T
    return (np.asarray(canvas.buffer_rgba())[::-1][y, x, 0] < 200).tolist()


def test_a_bay_stays_open():
    bent = PolyZonotope([0, 0], np.eye(2), [[0], [0.1]], [[1, 2]])
    assert inked(bent, [[0, 0], [0.9, 0.81], [0, 0.2], [0.9, 0.6]]) == [True, True, False, False]


def test_a_tube_keeps_its_hole():
    ring = [Zonotope([np.cos(t), np.sin(t)], 0.1 * np.eye(2)) for t in np.linspace(0, 7, 100)]
    assert inked(ring, [[1, 0], [0, 0]]) == [True, False]


def test_points_and_flat_sets_show():
    assert inked(Zonotope([3, 4]), [[3, 4], [3.05, 4]]) == [True, False]
    assert inked(Interval([1, 2], [1, 3]), [[1, 2.5], [1.02, 2.5]]) == [True, False]
    mixed = [Zonotope([0, 0], [[1], [1]]), PolyZonotope([0.5, -0.5])]
    assert inked(mixed, [[0.3, 0.3], [0.5, -0.5], [-0.5, 0.5]]) == [True, True, False]


def test_no_sets_and_wrong_dimensions():
    ax = Figure().subplots()
    assert not draw([], ax).get_paths()
    with pytest.raises(InputError, match="project"):
        draw([Zonotope([0, 0, 0])], ax)
