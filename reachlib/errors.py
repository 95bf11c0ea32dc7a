"""The error that bad input raises, and the hint that goes with a misspelt name."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A model, an option or a file is wrong. The message names the place and the cause."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that proposes the closest known name, or else lists them."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.65)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
