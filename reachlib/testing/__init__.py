"""The tests that all our methods share, for a method of your own. See docs/suite/extending.md.

>>> import reachlib.testing
>>> reachlib.testing.check(reachlib.FlowMap(), "closed form: riccati").status
'passed'
"""

import traceback
from dataclasses import dataclass
from typing import Literal

from reachlib.core.method import Method
from reachlib.errors import InputError, suggestion
from reachlib.methods import as_method
from reachlib.plugins.code import users_fault
from reachlib.testing import closed_forms, contract, hard_cases
from reachlib.testing.running import Shortfall

__all__ = ["CHECKS", "Finding", "check"]

_CHECKS = closed_forms.CHECKS | hard_cases.CHECKS | contract.CHECKS
CHECKS = tuple(_CHECKS)


@dataclass(frozen=True, slots=True)
class Finding:
    """What one check found.

    Attributes:
        status: "failed" is a wrong set, a false verdict or a crash. "weak" is sound, but stops or says less
            than it should. "loose" is sound, but much too wide. "skipped" is a kind of problem that the
            method does not take.
        message: What happened, unless the status is "passed".
    """

    status: Literal["passed", "failed", "weak", "loose", "skipped"]
    message: str = ""


def check(method: Method | str, name: str) -> Finding:
    """Put a method through one of `CHECKS`. Each compares it with a closed form, or with simulations."""
    if name not in _CHECKS:
        raise InputError(f"there is no check '{name}'. {suggestion(name, CHECKS)}")
    chosen = as_method(method, "check")
    try:
        _CHECKS[name](chosen)
    except Shortfall as shortfall:
        return Finding(shortfall.status, str(shortfall))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        last = f"{place.filename}, line {place.lineno}: {type(error).__name__}: {error}"
        return Finding("failed", f"it crashed: {users_fault(error) or last}")
    return Finding("passed")
