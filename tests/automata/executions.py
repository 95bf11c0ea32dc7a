"""Trajectories of the random automata, by SciPy and none of reachlib.

Each is one that the model allows. Where that is in doubt, as at a near touch of a guard, it ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from .automata import compiled

GRID = np.append(np.geomspace(1e-6, 5e-4, 12), np.linspace(1e-3, 1, 1000))  # shares of a flight
LONGEST_FLIGHT = 1.0
NEAR_TOUCH = 1e-5  # a formula that turns this near to 0 may have crossed it between two points of the grid
MOST_JUMPS = 60


@dataclass
class Flight:
    mode: str
    start: float
    end: float
    at: object  # the states at a time


def execute(model, state, parameters, rng):
    """The flights from a start, under random inputs and random choices."""
    habit, signal = rng.choice(["first", "last", "any"]), rng.choice([-1, 0, 1])
    mode, now, flights, jumps, spent, entered = "a", 0.0, [], 0, set(), True
    leaves_by = model.stay_limit or np.inf
    while now < model.horizon and len(flights) < 3 * MOST_JUMPS:
        given = parameters | {
            name: hi * (signal or rng.choice([-1, 1])) for name, (_, hi) in model.inputs.items()
        }
        moves = [move for move in model.moves if move.source == mode]
        if max(_values(model.invariants.get(mode, []), now, state, given), default=0) > 1e-11:
            break
        move = _on_entry(moves, now, state, given, rng) if entered else None
        if not move:
            due = [m for m in moves if m.time and m.time >= now and id(m) not in spent]
            until = min(now + LONGEST_FLIGHT * rng.uniform(0.5, 1), model.horizon, *(m.time for m in due))
            at = _flow(model.flows[mode], now, until, state, given)
            times = np.append(now + (until - now) * GRID[:-1], until)
            end, move, goes_on = _first_event(model, mode, at, times, now, given, habit, rng)
            if end > leaves_by:
                end, move, goes_on = leaves_by, None, False
            flights.append(Flight(mode, now, end, at))
            now, state, entered = end, at(end), False
            move = move or next((m for m in due if m.time == now and goes_on), None)
            if not (move or goes_on):
                break
        if move:
            if jumps == (model.jump_limit or MOST_JUMPS):
                break
            new = dict(zip(move.reset, _values(move.reset.values(), now, state, given), strict=True))
            state = np.array([new.get(name, old) for name, old in zip("xyz", state, strict=True)], float)
            mode, jumps, entered = move.target, jumps + 1, True
            leaves_by = now + (model.stay_limit or np.inf)
            spent |= {id(m) for m in model.moves if m.time == now}
    return flights


def _values(formulas, time, state, given):
    return compiled(list(formulas))(time, state, given)


def _flow(formulas, now, until, state, given):
    rates = compiled(formulas)
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "max_step": 0.2, "dense_output": True}
    return solve_ivp(lambda t, x: rates(t, x, given), (now, until), state, **options).sol


def _holds(move, time, state, given):
    return all(value <= -1e-9 for value in _values(move.conditions, time, state, given))


def _on_entry(moves, now, state, given, rng):
    for move in moves:
        is_on_it = not move.surface or abs(_values([move.surface], now, state, given)[0]) < 1e-13
        if move.on_entry and is_on_it and _holds(move, now, state, given) and rng.random() < 0.3:
            return move
    return None


def _first_event(model, mode, at, times, now, given, habit, rng):
    """When a flight ends, the move that is taken then, and whether it may go on without one."""
    limits = model.invariants.get(mode, [])
    moves = [move for move in model.moves if move.source == mode and not move.time]

    def along(formula, when):
        return _values([formula], when, at(when), given)[0]

    def root(formula, place):
        return brentq(lambda time: along(formula, time), times[place - 1], times[place], xtol=1e-15)

    events = [(times[-1], None, True)]
    for formula in dict.fromkeys([*limits, *(move.surface for move in moves if move.surface)]):
        values = along(formula, times)
        values = values if formula in limits else -np.sign(values[0]) * values
        turns = (values[1:-1] >= np.maximum(values[:-2], values[2:])) & (np.abs(values[1:-1]) < NEAR_TOUCH)
        events += [(times[place], None, False) for place in np.flatnonzero(turns)[:1]]
        if values[0] > 0:  # it leaves at once
            ways = [m for m in moves if m.surface == formula and _holds(m, now, at(now), given)]
            is_clear = values[0] > 1e-9 and abs(along(formula, now)) < 1e-13
            events.append((now, ways[0] if ways and is_clear else None, False))
        elif values.max() > 0:
            time = root(formula, int(np.argmax(values > 0)))
            must = formula in limits or any(move.surface == formula and not move.conditions for move in moves)
            ways = [m for m in moves if m.surface in (formula, None) and _holds(m, time, at(time), given)]
            if must or (ways and rng.random() < 0.6):
                events.append((time, ways[rng.integers(len(ways))] if ways else None, False))
    for move in moves:
        if not move.surface and habit != "last":
            places = np.flatnonzero(
                np.max([along(formula, times) for formula in move.conditions], axis=0) < 0
            )
            if len(places) and habit == "any":
                events.append((times[rng.choice(places[:60] if rng.random() < 0.7 else places)], move, False))
            elif len(places):
                late = [f for f in move.conditions if places[0] and along(f, times[places[0] - 1]) >= 0]
                events.append((max((root(f, places[0]) for f in late), default=times[0]), move, False))
    return min(events, key=lambda event: event[0])
