"""Saved results: a NumPy archive with a JSON header. Nothing is pickled. See docs/formats.md."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from reachlib.core.run import Failure, Run, Segment, Witness
from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.model import Problem
from reachlib.sets import Interval
from reachlib.sets.storage import pack, unpack

FORMAT = 1
_PLAIN = (
    "method",
    "options",
    "guarantee",
    "rounding",
    "status",
    "reason",
    "reached_time",
    "seconds",
    "specs",
)
_EVIDENCE = {"margins": Failure, "witnesses": Witness}
_SETS = ("enclosure", "end", "domain", "algebraic")


def write_run(run: Run, path: str | os.PathLike[str]) -> None:
    sets, rows = [run.final], []
    for segment in run.segments:
        row = {
            "t_start": segment.t_start,
            "t_end": segment.t_end,
            "mode": segment.mode,
            "piece": segment.piece,
        }
        for key in _SETS:
            if getattr(segment, key) is not None:
                row[key] = len(sets)
                sets.append(getattr(segment, key))
        rows.append({**row, "stats": {key: float(value) for key, value in segment.stats.items()}})
    header = {"format": FORMAT, "problem": run.problem.document(), "segments": rows}
    header |= {key: getattr(run, key) for key in _PLAIN}
    header |= {key: {name: asdict(item) for name, item in getattr(run, key).items()} for key in _EVIDENCE}
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **pack(sets)}
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_run(path: str | os.PathLike[str]) -> Run:
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] == FORMAT:
                return _rebuild(header, {key: archive[key] for key in archive.files if key != "header"})
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    except (
        OSError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: this is not a whole saved result; it may be truncated or damaged ({error})."
        ) from None
    raise InputError(
        f"{path}: this result has format {header['format']}, from a later release. Upgrade reachlib."
    )


def _rebuild(header: Mapping[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    sets = unpack(arrays)
    segments = tuple(
        Segment(**{**row, **{k: sets[row[k]] for k in _SETS if k in row}}) for row in header["segments"]
    )
    if not all(isinstance(segment.domain, Interval | None) for segment in segments):
        raise ValueError("a domain is not a box")
    plain = {key: header[key] for key in _PLAIN}
    for key, kind in _EVIDENCE.items():
        plain[key] = {name: kind(**item) for name, item in header.get(key, {}).items()}
    return Run(problem=Problem(**header["problem"]), segments=segments, final=sets[0], **plain)
