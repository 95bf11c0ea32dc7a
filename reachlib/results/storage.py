"""Saved results: a NumPy archive with a JSON header. Nothing is pickled. See docs/reference/formats.md."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from reachlib.core.clock import Clock
from reachlib.core.run import Failure, Run, Segment, Witness
from reachlib.core.slabs import Slabs
from reachlib.core.steering import Steering
from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, Set, Zonotope
from reachlib.sets.storage import pack, unpack

FORMAT = 5
_NEAR = 1e-6  # of the run: a first step that begins later is not the first, but the only one that was saved
_COMPRESSED_BYTES = 10_000_000  # more is mostly dense floats, which take seconds to shrink by a sixth
_NUMBER = (int, float)
_TIME = (int, float, type(None))
_PLAIN: dict[str, Any] = {  # each field's type, or a set of its possible values
    "method": str,
    "options": dict,
    "guarantee": {"outer", "inner"},
    "rounding": {"nearest", "rigorous"},
    "status": {"complete", "stopped"},
    "reason": (str, type(None)),
    "reached_time": _TIME,
    "seconds": _NUMBER,
    "specs": dict,
}
_ROW: dict[str, Any] = {
    "t_start": _NUMBER,
    "t_end": _TIME,
    "mode": str,
    "piece": int,
    "time_factor": (int, type(None)),
}
_EVIDENCE = {"margins": Failure, "witnesses": Witness}
_SETS = ("enclosure", "end", "domain", "algebraic")


def write_run(run: Run, path: str | os.PathLike[str]) -> None:
    sets, rows = [run.final], []
    normals: dict[bytes, int] = {}  # the steps share them; they are stored as the generators of a zonotope
    for segment in run.segments:
        row = {key: _written(getattr(segment, key)) for key in _ROW}
        for key in _SETS:
            if getattr(segment, key) is not None:
                row[key] = len(sets)
                sets.append(getattr(segment, key))
        if slabs := segment.slabs:
            known = slabs.normals.tobytes()
            if known not in normals:
                normals[known] = len(sets)
                sets.append(Zonotope(np.zeros(slabs.normals.shape[1]), slabs.normals.T))
            row["slabs"] = [normals[known], len(sets), len(sets) + 1]
            sets += [slabs.during, slabs.end]
        if clock := segment.clock:
            row["clock"] = [len(sets), clock.factor]
            sets.append(clock.rows)
        if segment.steering:
            row["steering"] = {key: array.tolist() for key, array in asdict(segment.steering).items()}
        rows.append({**row, "stats": {key: float(value) for key, value in segment.stats.items()}})
    header = {"format": FORMAT, "problem": run.problem.document(), "segments": rows}
    header |= {key: _written(getattr(run, key)) for key in _PLAIN}
    header |= {key: {name: asdict(item) for name, item in getattr(run, key).items()} for key in _EVIDENCE}
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **pack(sets)}
    is_small = sum(array.nbytes for array in arrays.values()) < _COMPRESSED_BYTES
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        (np.savez_compressed if is_small else np.savez)(file, **arrays)


def _written(value: Any) -> Any:
    """JSON has no infinity, so an infinite time is null."""
    return None if value == math.inf else value


def read_run(path: str | os.PathLike[str]) -> Run:
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            _check(header, {"format": int})
            if header["format"] <= FORMAT:
                return _rebuild(header, {key: archive[key] for key in archive.files if key != "header"})
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    except Exception as error:  # zipfile, zlib and NumPy's parser of headers have a dozen kinds between them
        cause = f"{error} is missing" if type(error) is KeyError else str(error)[:200].rstrip(".")
        raise InputError(
            f"{path}: this is not a whole saved result; it may be truncated or damaged ({cause})."
        ) from None
    raise InputError(
        f"{path}: this result has format {header['format']}, from a later release. Upgrade reachlib."
    )


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _check(entries: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
    for key, kind in kinds.items():
        value = entries[key]
        fits = value in kind if isinstance(kind, set) else isinstance(value, kind)
        _require(
            fits and (kind not in (_NUMBER, _TIME) or value is None or math.isfinite(value)),
            f"'{key}' is {str(value)[:40]!r}",
        )


def _rebuild(header: Mapping[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    _check(header, _PLAIN)
    problem, sets = Problem(**header["problem"]), dict(enumerate(unpack(arrays)))
    _require(sets[0].dim == len(problem.states), "the final set does not fit the model")
    header = _from_format_1(header, sets, problem) if header["format"] == 1 else header
    segments = tuple(_segment(row, sets, problem) for row in header["segments"])
    plain = {key: header[key] for key in _PLAIN}
    plain["reached_time"] = _time(header["reached_time"], problem)
    for key, kind in _EVIDENCE.items():
        plain[key] = {name: kind(**item) for name, item in header.get(key, {}).items()}
    run = Run(problem=problem, segments=segments, final=sets[0], **plain)
    early, late = sorted((problem.start_time, problem.horizon))
    _require(early <= run.reached_time <= late, "'reached_time' is outside the model's time")
    _require((run.settled_time is None) == (run.reached_time < math.inf), "the steps do not fit its time")
    _check_verdicts(run)
    return run


def _time(value: float | None, problem: Problem) -> float:
    _require(value is not None or problem.horizon == math.inf, "a time is missing")
    return math.inf if value is None else value


def _from_format_1(header: Mapping[str, Any], sets: Mapping[int, Set], problem: Problem) -> dict[str, Any]:
    """Format 1 has no time factors, and took a time that is a formula as some float near it."""
    rows, renamed = header["segments"], {}
    first = rows[0]["t_start"] if rows else header["reached_time"]
    if abs(first - problem.start_time) <= _NEAR * abs(problem.horizon - problem.start_time):
        renamed[first] = problem.start_time
    if header["status"] == "complete":
        renamed[header["reached_time"]] = problem.horizon
    rows = [
        row
        | {key: renamed.get(row[key], row[key]) for key in ("t_start", "t_end")}
        | {"time_factor": _time_factor_of_format_1(row, sets, problem)}
        for row in rows
    ]
    reached = renamed.get(header["reached_time"], header["reached_time"])
    return {**header, "segments": rows, "reached_time": reached}


def _time_factor_of_format_1(row: Mapping[str, Any], sets: Mapping[int, Set], problem: Problem) -> int | None:
    """Only the flow map's steps have a time order, and then the time is their last factor.

    A hybrid run is left without: there, that factor may belong to a scaled time.
    """
    tube = sets[row["enclosure"]]
    timed = "time_order" in row["stats"] and not problem.is_hybrid
    return int(tube.ids[-1]) if timed and isinstance(tube, PolyZonotope) else None


def _segment(row: Mapping[str, Any], sets: Mapping[int, Set], problem: Problem) -> Segment:
    _check(row, _ROW | {"mode": set(problem.modes), "stats": dict})
    steering = _steering(row["steering"], problem) if "steering" in row else None
    parts: dict[str, Any] = {
        "steering": steering,
        "slabs": _slabs(row["slabs"], sets, problem) if "slabs" in row else None,
    }
    parts["t_end"] = _time(row["t_end"], problem)
    if "clock" in row:
        parts["clock"] = _clock(*row["clock"], sets=sets, enclosure=sets[row["enclosure"]])
    segment = Segment(**{**row, **{key: sets[row[key]] for key in _SETS if key in row}, **parts})
    domain, factors = segment.domain, problem.start_set.generators.shape[1]
    _require(segment.enclosure.dim == segment.end.dim == len(problem.states), "a set does not fit the model")
    _require(domain is None or (isinstance(domain, Interval) and domain.dim == factors), "a domain is no box")
    _require(all(isinstance(value, _NUMBER) for value in segment.stats.values()), "a statistic is no number")
    return segment


def _clock(place: int, factor: int | None, *, sets: Mapping[int, Set], enclosure: Set) -> Clock:
    rows = sets[place]
    if (
        isinstance(rows, PolyZonotope)
        and rows.dim
        and isinstance(factor, int | None)
        and Clock(rows).fits(enclosure)
    ):
        return Clock(rows, factor)
    raise ValueError("a clock does not fit its step")


def _slabs(places: list[int], sets: Mapping[int, Set], problem: Problem) -> Slabs:
    normals, during, end = (sets[place] for place in places)
    if isinstance(normals, Zonotope) and isinstance(during, Interval) and isinstance(end, Interval):
        shape = normals.generators.shape
        if (
            shape == (len(problem.states), during.dim)
            and during.dim == end.dim
            and normals.generators.any(axis=0).all()
        ):
            return Slabs(normals.generators.T, during, end)
    raise ValueError("the bounds on outputs do not fit the model")


def _steering(entries: Mapping[str, Any], problem: Problem) -> Steering:
    arrays = {key: np.array(value, dtype=float) for key, value in entries.items()}
    factors, periods = len(arrays["shares"]), len(arrays["switches"]) + 1
    shapes = {
        "start": (problem.start_set.generators.shape[1], 1 + factors),
        "switches": (periods - 1,),
        "inputs": (periods, len(problem.inputs), 1 + factors),
        "shares": (factors,),
    }
    for key, shape in shapes.items():
        array = arrays[key]
        fits = array.shape == shape or array.size == math.prod(shape) == 0  # JSON forgets an empty shape
        _require(fits and np.isfinite(array).all(), "a steering does not fit the model")
    times = np.concatenate([[problem.start_time], arrays["switches"].ravel(), [problem.horizon]])
    _require(bool((problem.direction * np.diff(times) >= 0).all()), "a steering does not fit the model")
    return Steering(**{key: arrays[key].reshape(shape) for key, shape in shapes.items()})


def _check_verdicts(run: Run) -> None:
    names = [spec.name for spec in run.problem.specs]
    _require(set(run.specs) == set(names), "the verdicts are not those of the model's specifications")
    _check(run.specs, {name: {"verified", "violated", "unknown"} for name in names})
    for failure in run.margins.values():
        _check(asdict(failure), {"time": _NUMBER, "margin": float | int})
    for witness in run.witnesses.values():
        _check(asdict(witness), {"time": _NUMBER, "mode": str, "inputs": dict})
        for values in (witness.state, witness.initial, witness.parameters):
            _check(values, dict.fromkeys(values.keys(), _NUMBER))
        for changes in witness.inputs.values():
            _require(np.array(changes, dtype=float).shape[1:] == (2,), "a witness's input is no signal")
        _require(all(isinstance(time, _NUMBER) for time, _ in witness.jumps), "a witness's jump has no time")
        columns = np.array(witness.path, dtype=float).shape[1:]
        _require(columns == (1 + len(run.problem.states),), "a witness's path does not fit the model")
