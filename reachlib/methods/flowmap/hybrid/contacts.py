"""When a branch may meet an exit within a step, and with which states."""

from typing import NamedTuple

from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.hybrid.algebra import rows, stacked
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.elimination import ROUNDING, on_surface
from reachlib.methods.flowmap.hybrid.limits import as_limits, contracted, feasible, limited, with_last_negated
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Move, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep, running_mean
from reachlib.methods.flowmap.taylor_model import TaylorModel

LOOKS = 3  # at ever shorter parts of a step, whose polynomials need ever lower degrees
ROUGH = 1e-3  # of a row's width: an error that makes another look worthwhile


class Contact(NamedTuple):
    """An exit can be taken only between two shares of a step.

    Attributes:
        returning: Whether the step began on its surface, and only a return to that counts.
        is_doubtful: Whether a shorter step might show that there is none at the start.
    """

    exit: Exit
    low: float
    high: float
    returning: bool = False
    is_doubtful: bool = False


def contact_with(branch: Branch, exit: Exit, sweep: Sweep) -> Contact | None:
    """None if the exit is proved not to be taken."""
    contact = _narrowed(branch, Contact(exit, 0.0, 1.0), sweep)
    if not (contact and contact.low == 0 and isinstance(exit, Surface)):
        return contact
    arrival, recedes = branch.arrival, _recedes(branch, exit)
    if exit in branch.spared or (recedes and arrival and arrival.lands(exit)):
        contact = _narrowed(branch, Contact(exit, 0.0, contact.high, True), sweep)
    if not (contact and recedes):
        return contact
    bends, size = exit.bend.appended(sweep.part(0.0, contact.high).region()[0]), branch.system.size
    if _is_negative(bends, size):
        return None
    return contact._replace(is_doubtful=contact.low == 0 and not _is_negative(with_last_negated(bends), size))


def keeps_receding(branch: Branch, exit: Exit, sweep: Sweep) -> bool:
    """While g'' < 0, a g' that starts at or below 0 stays below. So the surface is not met."""
    if not (isinstance(exit, Surface) and _recedes(branch, exit)):
        return False
    return _is_negative(exit.bend.appended(sweep.region()[0]), branch.system.size)


def _recedes(branch: Branch, surface: Surface) -> bool:
    """Whether g' <= 0 at the start of the step, and to be on the surface then does not count."""
    may_rest = surface.is_invariant or surface in branch.spared
    return surface in branch.receding or (
        may_rest and bool(branch.arrival and branch.arrival.recedes(surface))
    )


def _is_negative(region: TaylorModel, size: int) -> bool:
    """Whether the last row is, wherever the limits may hold."""
    return feasible(as_limits(with_last_negated(region), size)) is None


def landings(
    branch: Branch, contact: Contact, sweep: Sweep, tolerance: float, most: int
) -> list[TaylorModel]:
    """Regions that hold the states in which the exit is taken; about `most`, if accuracy needs them."""
    size, found = branch.system.size, []
    for region in (parts := _accurate_parts(sweep, contact, size, tolerance, most.bit_length() - 1)):
        meeting = _meeting(branch, contact, region)
        if isinstance(contact.exit, Surface):
            found += on_surface(meeting, size, tolerance, max(most // len(parts), 2))
        elif inside := contracted(meeting, size):
            found.append(inside)
    return found


def _accurate_parts(
    sweep: Sweep, contact: Contact, size: int, tolerance: float, halvings: int
) -> list[TaylorModel]:
    low, high = 0.0 if contact.returning else contact.low, contact.high
    region, lost = sweep.part(low, high).region()
    allowed = tolerance * region.size_from(1) + region.error_radius / 2 + ROUNDING * region.size_from(0)
    if contact.returning or not halvings or (lost <= allowed)[:size].all():
        return [region]
    parts = contact._replace(high=(low + high) / 2), contact._replace(low=(low + high) / 2)
    return [found for part in parts for found in _accurate_parts(sweep, part, size, tolerance, halvings - 1)]


def _narrowed(branch: Branch, contact: Contact, sweep: Sweep) -> Contact | None:
    size, equations = branch.system.size, int(isinstance(contact.exit, Surface))
    for _ in range(LOOKS):
        low, high = 0.0 if contact.returning else contact.low, contact.high
        region, lost = sweep.part(low, high).region()
        meeting = _meeting(branch, contact, region)
        if len(meeting.polynomial) == size:
            break
        if (box := feasible(as_limits(meeting, size, equations))) is None:
            return None
        first, last = (low + high) / 2 + (high - low + 4 * EPS) / 2 * box[:, -1]
        contact = contact._replace(low=max(first - 4 * EPS, contact.low), high=min(last + 4 * EPS, high))
        is_rough = (lost > ROUGH * region.size_from(1))[:size].any()
        if not (is_rough and contact.high - contact.low < (high - low) / 2):
            break
    return contact


def _meeting(branch: Branch, contact: Contact, region: TaylorModel) -> TaylorModel:
    """The region with the limits under which the exit is taken, and then a surface's equation."""
    exit, region = contact.exit, branch.confined(region, contact.exit)
    if isinstance(exit, Move):
        return limited(region, exit.conditions)
    if exit not in branch.walls:
        region = limited(region, exit.moves[0].conditions)
    count, moving = len(region.polynomial), exit.appended(region, with_rate=True)
    rising = with_last_negated(moving)
    if contact.returning:  # g is the time times the mean of g', so that mean is 0 at a return
        mean = running_mean(rows(moving, [count + 1]))
        return stacked(rows(rising, [*range(count), count + 1]), mean)
    return rows(rising, [*range(count), count + 1, count])
