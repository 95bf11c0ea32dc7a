"""Random hybrid automata: an oscillator in (x, y), a third state z, and one or two ways to jump."""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

STATES = ("x", "y", "z")
PLAIN_SEEDS = 256  # later ones combine more features, and more of their runs stop


@dataclass
class Move:
    """Taken on the `surface` g == 0, or at a `time`, or with neither, whenever its `conditions` are <= 0."""

    source: str
    target: str
    surface: str | None = None
    conditions: tuple[str, ...] = ()
    reset: dict[str, str] = field(default_factory=dict)
    time: float | None = None
    on_entry: bool = False


@dataclass
class Automaton:
    """An invariant is a list of formulas that are <= 0. A surface on its boundary is written just like it."""

    flows: dict[str, list[str]]
    initial: dict[str, tuple[float, float]]
    horizon: float
    invariants: dict[str, list[str]] = field(default_factory=dict)
    moves: list[Move] = field(default_factory=list)
    inputs: dict[str, tuple[float, float]] = field(default_factory=dict)
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)
    jump_limit: int | None = None
    stay_limit: float | None = None
    features: list[str] = field(default_factory=list)

    def document(self, exponents):
        """The model in units of 10^-exponent for x, y, z and t. It starts in mode a."""
        powers = dict(zip((*STATES, "t"), exponents, strict=True))

        def text(formula):
            return re.sub(
                r"\b[xyzt]\b", lambda m: f"({m[0]}/1e{powers[m[0]]})" if powers[m[0]] else m[0], formula
            )

        def times(formula, power):
            return f"({text(formula)})*1e{power}" if power else text(formula)

        def transition(move):
            guard = [f"{text(formula)} <= 0" for formula in move.conditions]
            guard += [f"{text(move.surface)} == 0"] if move.surface else []
            guard += [f"t == {move.time}e{powers['t']}"] if move.time else []
            reset = {name: times(formula, powers[name]) for name, formula in move.reset.items()}
            plain = {"from": move.source, "to": move.target, "guard": guard}
            return plain | ({"reset": reset} if reset else {}) | ({"on_entry": True} if move.on_entry else {})

        modes = {
            mode: {
                "dynamics": {n: times(f, powers[n] - powers["t"]) for n, f in zip(STATES, flow, strict=True)},
                "invariant": [f"{text(formula)} <= 0" for formula in self.invariants.get(mode, [])],
            }
            for mode, flow in self.flows.items()
        }
        return {
            "horizon": f"{self.horizon}e{powers['t']}",
            "initial_mode": "a",
            "initial": {n: [f"{end:.4f}e{powers[n]}" for end in ends] for n, ends in self.initial.items()},
            "inputs": {name: list(ends) for name, ends in self.inputs.items()},
            "parameters": {name: list(ends) for name, ends in self.parameters.items()},
            "modes": modes,
            "transitions": [transition(move) for move in self.moves],
            "jump_limit": self.jump_limit,
            "stay_limit": self.stay_limit and f"{self.stay_limit}e{powers['t']}",
        }


def compiled(formulas):
    """Our own text, as a function of the time, the states, and the other names' values."""
    code = compile(f"[{', '.join(formulas).replace('^', '**')}]", "formulas", "eval")
    functions = {"sin": np.sin, "tanh": np.tanh}
    return lambda t, state, given: eval(code, functions, dict(zip(STATES, state, strict=True), t=t, **given))


def random_automaton(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    force = f"-{_number(rng, 0.7, 1.5)}*x - {_number(rng, 0, 0.25)}*y"
    force += rng.choice(["", " - 0.2*x^3", " + 0.15*x*y", " + 0.2*sin(x)", " + 0.1*sin(2*t)"])
    shape, width = rng.choice(["point", "flat", "box", "box"]), rng.choice([0.005, 0.02, 0.05])
    radii = {"x": width * (shape == "box"), "y": width * (shape != "point"), "z": 0}
    center = {"x": _number(rng, -0.1, 0.1), "y": _number(rng, 0.9, 1.1), "z": 0}
    initial = {name: (round(center[name] - r, 4), round(center[name] + r, 4)) for name, r in radii.items()}
    model = Automaton(
        {"a": ["y", force, "0"]}, initial, _number(rng, 2, 7), features=[kind.__name__, str(shape)]
    )
    kind(model, rng)
    for extra in (timed, on_entry, driven, uncertain, limited):
        if rng.random() < 0.15:
            extra(model, rng)
            model.features.append(extra.__name__)
    for extra in (wide, at_the_wall, second_wall, moving, deadline, noisy_reset, blocked, hurried):
        if seed >= PLAIN_SEEDS and rng.random() < 0.2:
            extra(model, rng)
            model.features.append(extra.__name__)
    return model


def _number(rng, lo, hi):
    return round(float(rng.uniform(lo, hi)), 3)


def _level(model, rng, formula):
    """A value that a formula rises to without jumps. Half of the time, only a part of the set gets there."""
    flow, height = compiled(model.flows["a"]), compiled([formula])
    center, times = (
        [np.mean(ends) for ends in model.initial.values()],
        np.linspace(0, 0.9 * model.horizon, 400),
    )
    path = solve_ivp(lambda t, state: flow(t, state, {}), times[[0, -1]], center, t_eval=times, rtol=1e-8).y
    (values,) = height(times, path, {})
    grazes = rng.random() < 0.5
    model.features += ["grazing"] * grazes
    share = rng.uniform(0.985, 1.005) if grazes else rng.uniform(0.5, 0.85)
    return round(values[0] + share * (values.max() - values[0]), 4)


def _two_sides(model, level, flow, reset=None):
    model.flows["b"] = flow
    model.invariants = {"a": [level], "b": [f"-({level})"]}
    model.moves += [Move("a", "b", level, reset=reset or {}), Move("b", "a", f"-({level})")]


def hard_wall(model, rng):
    wall = f"x - {_level(model, rng, 'x')}"
    bounce = rng.choice([f"-{_number(rng, 0.5, 1)}*y", "-0.8*y - 0.1*y^3", "-tanh(y)"])
    model.invariants["a"] = [wall]
    model.moves.append(Move("a", "a", wall, reset={"y": str(bounce)} | rng.choice([{}, {"z": "z + 1"}])))


def soft_wall(model, rng):
    wall = f"x - {_level(model, rng, 'x')}"
    force = f"{model.flows['a'][1]} - {_number(rng, 1, 8)}*({wall})" + rng.choice(["", " - 0.3*y", " - 0.3"])
    _two_sides(model, wall, ["y", force, "1"])


def curved_guard(model, rng):
    curve = str(rng.choice(["-(x - 1.3)^2 - (y + 0.2)^2", "x - 0.3*y^2", "-y + 0.3*sin(2*x)", "x*(1 - y)"]))
    level = f"{curve} - ({_level(model, rng, curve)})"
    _two_sides(model, level, ["y", model.flows["a"][1], "1"], rng.choice([{}, {"z": "z + 0.5"}]))


def clock(model, rng):
    period = _number(rng, 0.2, 0.9)
    model.flows["a"][2], model.invariants["a"] = "1", [f"z - {period}"]
    reset = {"z": "0", "y": str(rng.choice(["y - 0.1*x", "0.9*y + 0.1*tanh(x)", "y - 0.1*x*y"]))}
    if rng.random() < 0.5:
        model.moves.append(Move("a", "a", f"z - {period}", reset=reset))
    else:
        model.moves.append(Move("a", "a", conditions=(f"{period - 0.02:.3f} - z",), reset=reset))
        model.features.append("jitter")


def band(model, rng):
    """A relay that may switch anywhere in two bands."""
    inner, outer, force = _number(rng, 0.1, 0.3), _number(rng, 0.32, 0.45), model.flows["a"][1]
    model.flows = {"a": ["y", f"{force} + 0.2", "0"], "b": ["y", f"{force} - 0.2", "1"]}
    model.invariants = {"a": [f"x - {outer}"], "b": [f"-x - {outer}"]}
    model.moves += [
        Move("a", "b", conditions=(f"{inner} - x",)),
        Move("b", "a", conditions=(f"x + {inner}",)),
    ]


def corner(model, rng):
    """The center flies into the corner of two walls, or past it."""
    x, y = (np.mean(model.initial[name]) for name in "xy")
    walls = [f"x - {x + 0.6:.4f}", f"z - {0.6 / y + rng.choice([0.002, 0.01, 0.2]):.4f}"]
    model.flows = {"a": ["y", "0", "1"], "b": ["y", model.flows["a"][1], "-0.3"], "c": ["-y", "0.1*x", "0.2"]}
    model.invariants["a"], model.horizon = walls, min(model.horizon, 3)
    if rng.random() < 0.5:
        model.moves += [Move("a", "b", walls[0]), Move("a", "c", walls[1])]
    else:
        model.moves += [Move("a", "a", walls[0], reset={"y": "-y"}), Move("a", "b", walls[1])]


def optional(model, rng):
    """Guards that no invariant backs: inequalities, an equation alone, or one with an inequality."""
    level = f"{_level(model, rng, 'x')} - x"
    model.flows["b"] = ["y - 0.2*x", f"{model.flows['a'][1]} + 0.3", "1"]
    ways = [(None, (level,)), (None, (level, "-y")), (level, ()), (level, ("y",))]
    surface, conditions = ways[rng.integers(len(ways))]
    model.moves.append(Move("a", "b", surface, conditions, rng.choice([{}, {"y": "0.5*y"}])))


def split_guard(model, rng):
    """One boundary, with two targets that a condition chooses between."""
    wall, force = f"x - {_number(rng, 0.3, 0.5)}", model.flows["a"][1]
    speed = f"y - {np.mean(model.initial['y']) - rng.uniform(0.05, 0.2):.3f}"
    model.flows |= {"b": ["y", f"{force} - 0.5", "1"], "c": ["0.5*y", force, "-1"]}
    model.invariants["a"] = [wall]
    model.moves += [Move("a", "b", wall, (speed,)), Move("a", "c", wall, (f"-({speed})",), {"y": "-y"})]


def timed(model, rng):
    time = _number(rng, 0.3, model.horizon)
    target = rng.choice([None, "late"])
    model.moves += [Move(mode, target or mode, time=time, reset={"y": "y + 0.1"}) for mode in model.flows]
    if target:
        model.flows["late"] = ["y", "-x - y", "0"]


def on_entry(model, rng):
    """On the guards without a reset only: with one, it could be repeated in no time."""
    for move in model.moves:
        move.on_entry = not move.reset and move.time is None


def driven(model, rng):
    model.inputs["u"] = (-(size := float(rng.choice([0.002, 0.02]))), size)
    for flow in model.flows.values():
        flow[1] += " + u"


def uncertain(model, rng):
    model.parameters["p"] = (0.0, 0.02)
    for flow in model.flows.values():
        flow[1] += " - p*y"


def limited(model, rng):
    model.jump_limit = int(rng.integers(1, 4))


def wide(model, rng):
    lo, hi = model.initial["y"]
    model.initial["y"] = (round(lo - 0.15, 4), round(hi + 0.1, 4))


def at_the_wall(model, rng):
    """A start on a straight boundary, up to it, or on both sides of it; toward it, away, or both."""
    for limit in model.invariants.get("a", []):
        if match := re.fullmatch(r"x - ([\d.]+)", limit):
            model.initial["x"] = tuple(float(match[1]) + rng.choice([0, 0.02]) * side for side in (-1, 1))
            model.initial["y"] = [model.initial["y"], (-0.5, -0.45), (-0.05, 0.05)][rng.integers(3)]


def second_wall(model, rng):
    """In every mode."""
    wall = str(rng.choice([f"-x - {_number(rng, 0.3, 0.9)}", f"-y - {_number(rng, 0.3, 0.9)}"]))
    for mode in model.flows:
        model.invariants[mode] = [*model.invariants.get(mode, []), wall]
        model.moves.append(Move(mode, mode, wall, reset={"y": "-0.9*y" if "x" in wall else "0.5*y"}))


def moving(model, rng):
    """Guards and invariants that read the time, or an uncertain parameter."""
    shift = rng.choice(["0.03*t", "0.05*sin(3*t)", "q"])
    model.parameters |= {"q": (-0.01, 0.01)} if shift == "q" else {}

    def moved(formula):
        return formula and re.sub(r"\bx\b", f"(x + {shift})", formula)

    model.invariants = {mode: list(map(moved, limits)) for mode, limits in model.invariants.items()}
    for move in model.moves:
        move.surface, move.conditions = moved(move.surface), tuple(map(moved, move.conditions))


def deadline(model, rng):
    """One mode must be left by a time, and may be from shortly before."""
    mode, time = str(rng.choice(list(model.flows))), _number(rng, 0.5, model.horizon)
    model.flows["rest"] = ["y", "-x", "0.5"]
    model.invariants[mode] = [*model.invariants.get(mode, []), f"t - {time}"]
    model.moves.append(Move(mode, "rest", conditions=(f"{time - rng.choice([0.05, 0.3]):.3f} - t",)))


def noisy_reset(model, rng):
    model.inputs["w"] = (-0.01, 0.01)
    for move in model.moves:
        move.reset = move.reset | ({"y": f"{move.reset['y']} + w"} if "y" in move.reset else {})


def blocked(model, rng):
    if len(model.moves) > 1:
        del model.moves[rng.integers(len(model.moves))]


def hurried(model, rng):
    model.stay_limit = _number(rng, 0.8, 3)


KINDS = (hard_wall, soft_wall, curved_guard, clock, band, corner, optional, split_guard)
