"""Which gates a set may meet, and where."""

import numpy as np

from reachlib.driver.hybrid.slices import Slice, rough_box, with_inputs
from reachlib.driver.pieces import Piece
from reachlib.model import DomainError
from reachlib.model.exits import Gate, lands_on
from reachlib.sets import Set


def sides_of(piece: Piece) -> dict[Gate, int]:
    """The gates that the piece's trajectories must take on reaching them, and from which side they come."""
    system, sides = piece.system, {}
    for gate in system.gates:
        if gate.inside:
            sides[gate] = gate.inside
        elif gate.is_forced and gate.surface and gate.level and id(gate.transition) not in piece.spent:
            whole = Slice.of(with_inputs(system, piece.current))
            (lo, slowest), (hi, fastest) = whole.range_of(gate.surface)
            if hi < 0 or lo > 0:
                sides[gate] = -1 if hi < 0 else 1
            elif (slowest > 0 or fastest < 0) and _is_spared(piece, gate, whole):
                sides[gate] = 1 if slowest > 0 else -1
    return sides


def _is_spared(piece: Piece, gate: Gate, whole: Slice) -> bool:
    """Whether a jump has put the piece exactly on a gate, which then waits until it is met again.

    It does not wait where the flow leaves the invariant, whose boundary it may be without our knowing.
    """
    system = piece.system
    if gate.time is not None or (gate.transition and gate.transition.on_entry):
        return False
    if not (gate.level and lands_on(system.problem, piece.entered_by, gate.level)):
        return False
    return all(min(whole.range_of(boundary)[1]) < 0 for boundary in system.boundaries)


def within_invariant(piece: Piece, part: Slice) -> Slice:
    """Outer: what satisfies the invariant, and has not passed a gate that it had to take."""
    part = part.below(piece.system.invariant)
    for gate, side in (piece.sides or {}).items():
        if gate.surface and (gate.time is not None or not gate.inside):
            part = part.below(gate.surface, (-side, 0))
    return part


def has_left(piece: Piece, shape: Set) -> bool:
    """True only if no state of the set can be in the mode."""
    return within_invariant(piece, Slice.of(with_inputs(piece.system, shape))).is_empty


def is_outside(piece: Piece) -> bool:
    """Like `has_left` for the piece's own set, but by its box alone, which encloses all rounding."""
    system = piece.system
    if not system.invariant.outputs:
        return False
    box, inputs = piece.current.bounding_box(bounds="interval"), system.problem.input_box
    try:
        least, _ = system.invariant.bounds(np.append(box.lo, inputs.lo), np.append(box.hi, inputs.hi))
    except DomainError:
        return False
    return bool((least > 0).any())


def met_on_entry(piece: Piece) -> dict[Gate, Slice]:
    """The part of a piece that enters its mode on a gate that it may take at once, in any direction."""
    found = {}
    for gate in piece.system.gates:
        if gate.inside and gate.surface and gate.transition and gate.transition.on_entry:
            part = Slice.of(with_inputs(piece.system, piece.current)).on(gate.surface)
            if not (part := within_invariant(piece, part.below(gate.conditions))).is_empty:
                found[gate] = part
    return found


def gates_met(piece: Piece, enclosure: Set, timed: bool) -> dict[Gate, Slice]:
    """The part of a set that may take each gate; timed gates only if asked for."""
    system, found = piece.system, {}
    gates = [g for g in system.gates if g.time is None or (timed and id(g.transition) not in piece.spent)]
    if not gates:
        return {}
    lo, hi = rough_box(system, enclosure)
    for gate in gates:
        if gate.surface:
            below, above = gate.surface.bounds(lo, hi)
            if below[0] > 0 or above[0] < 0:
                continue
        if gate.conditions.outputs and (gate.conditions.bounds(lo, hi)[0] > 0).any():
            continue
        part = Slice.of(with_inputs(system, enclosure))
        if gate.surface:  # a gate that is reached from one side is taken only by what moves toward the other
            part = part.on(gate.surface).below(gate.surface, (0, (piece.sides or {}).get(gate, 0)))
        part = within_invariant(piece, part.below(gate.conditions))
        if not part.is_empty:
            found[gate] = part
    return found
