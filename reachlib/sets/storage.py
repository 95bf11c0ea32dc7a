"""Any number of sets in four flat arrays, ready for `numpy.savez`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachlib.errors import InputError
from reachlib.sets.ellipsoid import Ellipsoid
from reachlib.sets.interval import Interval
from reachlib.sets.polytope import Polytope
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.union import Set, SetUnion, check_sets
from reachlib.sets.zonotope import Zonotope

FORMAT = 1
INTERVAL, ZONOTOPE, POLYZONOTOPE, UNION, ELLIPSOID, POLYTOPE = range(6)
STREAMS = {"set_numbers": np.float64, "set_exponents": np.int16, "set_ids": np.int64}


def pack(sets: Iterable[Set]) -> dict[str, NDArray[Any]]:
    """Exact: the arrays from which `unpack` makes the same sets.

    `set_layout` holds the format's version, then five numbers per set: kind, n, h, q, p. A union has the
    number of its parts for h, and they follow it; a polytope has that of its points. The other
    arrays hold the sets' fields, row by row.
    """
    layout = [FORMAT]
    numbers: list[NDArray[Any]] = []
    exponents: list[NDArray[Any]] = []
    ids: list[NDArray[Any]] = []
    for item in sets:
        check_sets(item)
        if isinstance(item, SetUnion):
            layout += [UNION, item.dim, len(item.parts), 0, 0]
        for part in item.parts if isinstance(item, SetUnion) else [item]:
            if isinstance(part, Interval):
                layout += [INTERVAL, part.dim, 0, 0, 0]
                numbers += [part.lo, part.hi]
            elif isinstance(part, Zonotope | Ellipsoid):
                kind = ZONOTOPE if isinstance(part, Zonotope) else ELLIPSOID
                layout += [kind, part.dim, 0, part.generators.shape[1], 0]
                numbers += [part.center, part.generators]
            elif isinstance(part, Polytope):
                layout += [POLYTOPE, part.dim, len(part.points), part.generators.shape[1], 0]
                numbers += [part.points, part.generators, part.box.lo, part.box.hi]
            else:
                layout += [POLYZONOTOPE, *part.dependent.shape, part.independent.shape[1], len(part.ids)]
                numbers += [part.center, part.dependent, part.independent]
                exponents.append(part.exponents)
                ids.append(part.ids)
    arrays: dict[str, NDArray[Any]] = {"set_layout": np.array(layout, np.int64)}
    for (name, dtype), fields in zip(STREAMS.items(), (numbers, exponents, ids), strict=True):
        arrays[name] = np.concatenate([np.zeros(0, dtype), *fields], axis=None)
    return arrays


def unpack(arrays: Mapping[str, NDArray[Any]]) -> list[Set]:
    """Exact: the sets that `pack` stored. Other entries of `arrays` are ignored."""
    for name in ("set_layout", *STREAMS):
        if name not in arrays:
            raise InputError(f"the stored sets lack the array {name}")
    layout = np.ravel(arrays["set_layout"])
    if layout[:1].tolist() != [FORMAT]:
        raise InputError(f"the stored sets have format {layout[:1].tolist()}; this version reads {FORMAT}")
    if layout.dtype.kind != "i" or len(layout) % 5 != 1 or layout.min() < 0:
        raise InputError("the stored sets are damaged: set_layout is not five counts per set")
    streams = {name: np.ravel(arrays[name]) for name in STREAMS}
    rows = iter(layout[1:].reshape(-1, 5).tolist())
    sets = [_read(row, rows, streams) for row in rows]
    for name, stream in streams.items():
        if stream.size:
            raise InputError(f"the stored sets are damaged: {name} is too long")
    return sets


def _read(row: list[int], rows: Iterator[list[int]], streams: dict[str, NDArray[Any]]) -> Set:
    """The set of a layout row. Consumes its share of the streams, and a union's rows."""

    def take(*shape: int, name: str = "set_numbers") -> NDArray[Any]:
        size, stream = math.prod(shape), streams[name]
        if size > len(stream):
            raise InputError(f"the stored sets are damaged: {name} is too short")
        streams[name] = stream[size:]
        return stream[:size].reshape(shape)

    kind, n, h, q, p = row
    if kind == INTERVAL:
        return Interval(take(n), take(n))
    if kind == ZONOTOPE:
        return Zonotope(take(n), take(n, q))
    if kind == ELLIPSOID:
        return Ellipsoid(take(n), take(n, q))
    if kind == POLYTOPE:
        return Polytope(take(h, n), take(n, q), Interval(take(n), take(n)))
    if kind == POLYZONOTOPE:
        exponents, ids = take(p, h, name="set_exponents"), take(p, name="set_ids")
        return PolyZonotope(take(n), take(n, h), take(n, q), exponents, ids)
    parts = [part for _, part in zip(range(h), rows, strict=False)]
    if kind != UNION or len(parts) < h:
        raise InputError(f"the stored sets are damaged: set_layout has the row {row}")
    return SetUnion(_read(part, iter(()), streams) for part in parts)
