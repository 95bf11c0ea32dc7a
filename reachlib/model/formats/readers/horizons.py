"""SpaceEx's bounds on a run. `time-horizon` bounds each stay in a location, and `iter-max` the jumps."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

from reachlib.errors import InputError
from reachlib.model.document.fields import Scope, at
from reachlib.model.formats.readers.common import note
from reachlib.model.numbers import as_text

MOST_JUMPS = 100_000  # a run takes no more steps than twice this
_ASK = "Give the total time with --horizon T (from Python: the argument horizon of load)."


def time_bounds(
    config: Mapping[str, str],
    given: Mapping[str, Any],
    transitions: Sequence[Mapping[str, Any]],
    has_specs: bool,
) -> dict[str, Any]:
    """The model's keys for the same trajectories. `given` has those that are settled already."""
    if "time-horizon" not in config or "horizon" in given:
        return {}
    stay = config["time-horizon"]
    with at("start_time"):
        after = "" if given.get("start_time") is None else f"({as_text(given['start_time'])}) + "
    with at("time-horizon"):
        length = Scope({}).number(stay).lo
        if length < 0:
            raise InputError(f"a negative one means unlimited time in SpaceEx, and a run must end. {_ASK}")
    if not transitions or length == 0:
        return {"horizon": after + stay}

    iterations, longest = _iterations(config), _longest_path(given["initial_mode"], transitions)
    jumps = min((count for count in (iterations, longest) if count is not None), default=None)
    if jumps is None or jumps > MOST_JUMPS:
        cause = "it bounds each stay in a location, and iter-max leaves the time as good as unlimited"
        if has_specs:
            raise InputError(f"time-horizon: {cause}. {_ASK}")
        note(f"time-horizon: {cause}. This run covers a time of {stay} only.")
        return {"horizon": after + stay}
    if (jumps + 1) * length > 1e300:
        raise InputError(f"time-horizon and iter-max: together they allow too long a time. {_ASK}")
    note(
        f"time-horizon bounds each stay in a location, and there are up to {jumps + 1} of those, so "
        f"the run covers a time of {float((jumps + 1) * length):g}. For a total time, use --horizon."
    )
    limit = {"jump_limit": str(jumps)} if jumps != longest else {}
    return {"horizon": f"{after}{jumps + 1}*({stay})", "stay_limit": stay, **limit}


def _iterations(config: Mapping[str, str]) -> int | None:
    """Each iteration follows one jump, so no trajectory that SpaceEx finds has more."""
    with at("iter-max"):
        count = Scope({}).number(config.get("iter-max", "-1")).lo
        if count.denominator != 1:
            raise InputError(f"expected a whole number, got {config['iter-max']}.")
    return int(count) if count >= 0 else None


def _longest_path(first: object, transitions: Sequence[Mapping[str, Any]]) -> int | None:
    """The most jumps in a row from a mode, or from any; None if they can go round."""
    targets: dict[str, set[str]] = {}
    for move in transitions:
        targets.setdefault(move["from"], set()).add(move["to"])
    lengths: dict[str, int] = {}
    try:
        for mode in graphlib.TopologicalSorter(targets).static_order():  # each after its targets
            lengths[mode] = max((1 + lengths[target] for target in targets.get(mode, ())), default=0)
    except graphlib.CycleError:
        return None
    return max(lengths.values()) if first is None else lengths.get(str(first), 0)
