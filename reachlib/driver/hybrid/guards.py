"""Which gates a set may meet, and where."""

from reachlib.driver.hybrid.slices import Slice, rough_box, with_inputs
from reachlib.driver.pieces import Piece
from reachlib.model.exits import Gate
from reachlib.sets import Set

JUST_CROSSED = 1e-9  # of the run: a set that left a surface this lately is taken to start on it


def sides_of(piece: Piece) -> dict[Gate, int]:
    """The gates that the piece's trajectories must take on reaching them, and from which side they come."""
    system, sides = piece.system, {}
    duration = system.problem.horizon - system.problem.start_time
    for gate in system.gates:
        if gate.inside:
            sides[gate] = gate.inside
        elif (
            gate.surface
            and gate.level
            and not gate.conditions.outputs
            and id(gate.transition) not in piece.spent
        ):
            (lo, slowest), (hi, fastest) = Slice.of(with_inputs(system, piece.current)).range_of(gate.surface)
            if hi < 0 or lo > 0:
                sides[gate] = -1 if hi < 0 else 1
            elif (
                piece.jumps
                and gate.time is None
                and hi - lo < JUST_CROSSED * duration * max(slowest, -fastest)
            ):
                sides[gate] = 1 if slowest > 0 else -1
    return sides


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
