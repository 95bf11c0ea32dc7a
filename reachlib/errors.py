"""The error that bad input raises, and the hint that goes with a misspelt name."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A model, an option or a file is wrong. The message names the place and the cause."""


class InputNote(UserWarning):
    """Something in a file was ignored, renamed or assumed."""


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.65) -> str:
    """A sentence that proposes the closest known name, or else lists them."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name[:100].lower(), by_lower, n=1, cutoff=cutoff)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
