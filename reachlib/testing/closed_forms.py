"""Problems whose final box is known, one of each kind, and random ones that simulations judge."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from reachlib.core.method import Method
from reachlib.model import Problem
from reachlib.results.result import Result
from reachlib.testing.running import Check, as_box, audited, completed, expect, expect_within, run, spelt

E = math.e
_WIDTH_FLOOR = 1e-3  # so that a point's enclosure is not loose for having a width at all

CLOSED_FORMS: dict[str, tuple[Problem, ArrayLike]] = {
    "riccati": (Problem({"x": "-x^2"}, {"x": [1, 1.1]}, 1), [[1 / 2, 1.1 / 2.1]]),
    "point": (Problem({"x": "x*(1 - x)"}, {"x": 0.5}, 1), [[E / (1 + E)] * 2]),
    "flat": (
        Problem({"x": "-x", "y": "x^2"}, {"x": [1, 1.2], "y": 0}, 1),
        [[1 / E, 1.2 / E], [x**2 * (1 - E**-2) / 2 for x in (1, 1.2)]],
    ),
    "time": (
        Problem({"x": "x*cos(t)"}, {"x": [1, 2]}, 2, start_time=1),
        [[x * E ** (math.sin(2) - math.sin(1)) for x in (1, 2)]],
    ),
    "backward": (Problem({"x": "t*x"}, {"x": [1, 2]}, 0, start_time=1), [[E**-0.5, 2 * E**-0.5]]),
    "parameter": (Problem({"x": "-k*x"}, {"x": 1}, 1, parameters={"k": [1, 1.2]}), [[E**-1.2, 1 / E]]),
    "input": (
        Problem({"x": "v", "v": "u - x"}, {"x": 0, "v": 0}, "2*pi", inputs={"u": [-1, 1]}),
        [[-4, 4], [-4, 4]],
    ),
    "discrete": (
        Problem(
            {"x": "x/2 + u + t", "y": "y^2"},
            {"x": [0, 8], "y": [0.99, 1]},
            0.35,
            sample_time=0.1,
            inputs={"u": [0, 1]},
        ),
        [[0.25, 3], [0.99**8, 1]],
    ),
    "map": (Problem({"x": "1 - x/2"}, {"x": [0, 8]}, 3, sample_time=1), [[-0.25, 0.75]]),
    "algebraic": (
        Problem({"x": "-y"}, {"x": [1, 1.1]}, 1, algebraic={"guess": {"y": 1}, "equations": ["y^2 - x"]}),
        [[0.25, (1.1**0.5 - 0.5) ** 2]],
    ),
    "switch": (
        Problem(
            modes={"rise": {"dynamics": {"x": "x"}}, "fall": {"dynamics": {"x": "-2*x"}}},
            transitions=[{"from": "rise", "to": "fall", "guard": "t == 1/3"}],
            initial={"x": [1, 2]},
            initial_mode="rise",
            horizon=1,
        ),
        [[1 / E, 2 / E]],
    ),
    "guard": (
        Problem(
            modes={
                "up": {"dynamics": {"x": "1"}, "invariant": ["x <= 1"]},
                "down": {"dynamics": {"x": "-1"}},
            },
            transitions=[{"from": "up", "to": "down", "guard": "x == 1"}],
            initial={"x": [0, 0.1]},
            initial_mode="up",
            horizon=1.5,
        ),
        [[0.4, 0.5]],
    ),
    "no time": (Problem({"x": "x^2"}, {"x": [1, 2]}, 0), [[1, 2]]),
}


def expect_exact(result: Result, bounds: ArrayLike, share: float = 1.5) -> None:
    """The final box is on the right side of the exact one, and their widths differ by at most that factor."""
    exact, found = as_box(bounds), result.final_box
    inner, outer = (exact, found) if result.guarantee == "outer" else (found, exact)
    expect_within(inner, outer, "the final set is wrong")
    is_tight = (outer.width <= share * inner.width + _WIDTH_FLOOR).all()
    expect(is_tight, "loose", f"the final box is {spelt(found)}, and the exact one {spelt(exact)}")


def _closed_form(name: str, method: Method) -> None:
    problem, bounds = CLOSED_FORMS[name]
    expect_exact(completed(audited(run(problem, method))), bounds)


def random_problem(seed: int, dim: int) -> Problem:
    """Three random terms in each equation, from a zonotope that may be flat or a point."""
    rng = np.random.default_rng(seed)
    states = [f"x{i}" for i in range(dim)]
    shapes = ["{}", "{}*{}", "sin({})*{}", "{}^3", "exp(-{}^2)", "tanh({} - {})", "t*{}"]

    def term() -> str:
        return f"{rng.normal():.3f}*" + str(rng.choice(shapes)).format(*rng.choice(states, 2))

    generators = 0.05 * rng.normal(size=(rng.integers(0, 4), dim))
    dynamics = {state: " + ".join(term() for _ in range(3)) for state in states}
    return Problem(dynamics, {"center": rng.uniform(-1, 1, dim), "generators": generators}, 0.4)


def _random_system(dim: int, method: Method) -> None:
    result = audited(run(random_problem(seed=dim, dim=dim), method), count=24)
    expect(result.segments, "weak", f"it took no step. {result.reason}")


CHECKS: dict[str, Check] = {f"closed form: {name}": partial(_closed_form, name) for name in CLOSED_FORMS}
CHECKS |= {f"random system in {dim}-D": partial(_random_system, dim) for dim in (1, 2, 3)}
