"""What is known exactly about states that have just jumped. Intervals cannot decide a sign at 0."""

from dataclasses import dataclass

from reachlib.methods.flowmap.hybrid.formulas import Box
from reachlib.methods.flowmap.hybrid.surfaces import Move, Proof, Surface
from reachlib.model.formulas.identities import Expansion, Polynomial, divided


@dataclass(frozen=True, slots=True)
class Arrival:
    """A jump.

    Attributes:
        surface: The one that its states lay on, if any.
        by_flow: Whether that surface's g' was at least 0.
        box: Holds the states before it.
    """

    move: Move
    surface: Surface | None
    by_flow: bool
    box: Box

    def lands(self, on: Surface) -> bool:
        """Whether g = 0 is proved for all states."""
        return self._proof(on).lands

    def recedes(self, on: Surface) -> bool:
        """Whether g' <= 0 is proved for all states."""
        proof, (lo, hi) = self._proof(on), self.box
        return any(
            multiplier is not None and proof.expansion.is_nonnegative(multiplier, lo.tolist(), hi.tolist())
            for multiplier in proof.multipliers[not self.by_flow :]
        )

    def _proof(self, on: Surface) -> Proof:
        if (self.surface, on) not in self.move.proofs:
            self.move.proofs[self.surface, on] = _prove(self.move, self.surface, on)
        return self.move.proofs[self.surface, on]


def _prove(move: Move, surface: Surface | None, on: Surface) -> Proof:
    system, before = move.system, Expansion(move.system.function.graph)
    if on.time is not None or not on.has_rate:
        return Proof(before, False, [])
    after = before.then(on.system.function.graph, move.reset.function.outputs if move.reset else ())
    level, rate = (after.of(node) for node in on.motion.function.outputs)

    # What is 0 before the jump, and what is at most 0.
    zero, facts = Polynomial(), list[Polynomial | None]([None])
    if surface and surface.time is None and surface.has_rate:
        zero = before.of(surface.motion.function.outputs[0])
        if surface.is_smooth:
            facts[0] = before.of(before.graph.neg(surface.motion.function.outputs[1]))
    conditions = move.conditions.function.outputs
    facts += [before.of(node) for node in conditions if not before.graph.support(node) >> system.size]
    if not on.is_smooth:
        facts = []
    elif not divided(rate, zero)[1]:
        facts.append({})
    multipliers = [None if fact is None else _multiplier(rate, fact, zero) for fact in facts]
    return Proof(before, not divided(level, zero)[1], multipliers)


def _multiplier(target: Polynomial, fact: Polynomial, zero: Polynomial) -> Polynomial | None:
    """A polynomial m for which target = m·fact wherever `zero` is 0; None if none is found."""
    for dividend, divisor in ((target, fact), (divided(target, zero)[1], divided(fact, zero)[1])):
        quotient, remainder = divided(dividend, divisor)
        if not divided(remainder, zero)[1]:
            return quotient
    return None
