"""Outlines of two-dimensional sets."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.sets.ellipsoid import Ellipsoid
from reachlib.sets.polytope import Polytope
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.union import Set, SetUnion
from reachlib.sets.zonotope import Zonotope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

# Lengths are fractions of the extent of all the sets.
RESOLUTION = 1e-3
SIMPLIFICATION = 1e-5
MAX_SPLITS = 2000
ELLIPSE_SIDES = 96


def draw(sets: Set | Iterable[Set], ax: Axes, **style: Any) -> PolyCollection:
    """Outer: add the union of 2-D sets to `ax` as one filled artist, with lines and dots for flat parts.

    `style` holds the properties of a Matplotlib collection, such as color, alpha and label.
    """
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.collections import PolyCollection

    style = normalize_kwargs(style, PolyCollection)
    if "color" not in style:
        style.setdefault("facecolor", "C0")
        style.setdefault("edgecolor", "C0" if str(style["facecolor"]) == "none" else style["facecolor"])
    if "linewidth" in style:
        style["linewidths"] = style.pop("linewidth")
    defaults: dict[str, Any] = {"linewidths": 0.6, "joinstyle": "round", "capstyle": "round", "snap": False}
    artist = PolyCollection([], **(defaults | style))
    width = float(np.max(artist.get_linewidth()))
    shapes = _outlines([sets] if isinstance(sets, Set) else list(sets))
    if shapes:
        least = (4.0, 1.5, 0.0)  # line widths of a point, a line and an area
        artist.set_verts_and_codes([path.vertices for _, path in shapes], [path.codes for _, path in shapes])
        artist.set_linewidth([max(width, least[dimension]) for dimension, _ in shapes])
        ax.update_datalim(np.vstack([path.vertices for dimension, path in shapes if dimension > 0]))
    ax.add_collection(artist, autolim=False)
    ax.autoscale_view()
    return artist


def _outlines(sets: list[Set]) -> list[tuple[int, Any]]:
    """Paths for the connected parts of the union, and dots for tiny ones, each with its seeming dimension."""
    import shapely
    from matplotlib.path import Path

    if not sets:
        return []
    whole = SetUnion(sets)
    if whole.dim != 2:
        raise InputError(f"only 2-D sets can be drawn, got dimension {whole.dim}; project them first")
    polytopes = [p for p in whole.parts if isinstance(p, Polytope)]
    others = [p for p in whole.parts if not isinstance(p, Polytope)]
    parts = [p.compact() if isinstance(p, PolyZonotope) else _straightened(p) for p in others]
    box = SetUnion([*parts, *polytopes]).bounding_box("interval")
    scale = np.where(box.width > 0, box.width, np.maximum(np.abs(box.center), 1.0))
    corners = [
        _polygon((z.center - box.center) / scale, z.generators / scale[:, None])
        for z in _pieces(parts, scale)
    ]
    corners += [_cut_polygon(polytope, box.center, scale) for polytope in polytopes]
    owners = np.repeat(np.arange(len(corners)), [len(points) for points in corners])
    polygons = shapely.convex_hull(shapely.linestrings(np.vstack(corners), indices=owners))
    polygons = shapely.simplify(polygons, SIMPLIFICATION, preserve_topology=False)
    shapes = []
    for shape in shapely.get_parts(shapely.union_all(polygons)):
        shape = shapely.geometry.polygon.orient(shape)
        rings = [
            np.array(ring.coords) * box.width + box.center for ring in (shape.exterior, *shape.interiors)
        ]
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        shapes.append((2 if shape.area > RESOLUTION / 2 * shape.length else 1, path))
        if shape.length < 8 * RESOLUTION:  # a stroke of no length is not rendered, so a dot has a little
            middle = rings[0].mean(axis=0)
            shapes.append((0, Path([middle, middle + 1e-9 * np.maximum(scale, 1e-5 * np.abs(middle))])))
    return sorted(shapes, key=lambda shape: -shape[0])


def _straightened(part: Set) -> Zonotope:
    """An ellipse becomes the image of a regular polygon around the unit circle."""
    if not isinstance(part, Ellipsoid):
        return part.enclosing_zonotope()
    sides = np.transpose(np.linalg.qr(np.pad(part.generators.T, ((0, 2), (0, 0))), mode="r"))
    angles = np.arange(ELLIPSE_SIDES // 2) * 2 * np.pi / ELLIPSE_SIDES
    return Zonotope(part.center, np.tan(np.pi / ELLIPSE_SIDES) * sides @ [np.cos(angles), np.sin(angles)])


def _pieces(parts: list[Zonotope | PolyZonotope], scale: Vector) -> list[Zonotope]:
    """Zonotopes that cover the parts. The most curved piece is split first, so many sets share the budget."""
    queue: list[tuple[float, int, int, PolyZonotope]] = []
    arrival = itertools.count()

    def add(piece: PolyZonotope) -> None:
        curvature = np.hypot(*(piece.dependent / scale[:, None])) * (piece.exponents.sum(axis=0) > 1)
        factor = int(piece.ids[np.argmax(piece.exponents @ curvature)]) if piece.ids.size else 0
        heapq.heappush(queue, (-float(curvature.sum()), next(arrival), factor, piece))

    for part in parts:
        if isinstance(part, PolyZonotope):
            add(part)
    for _ in range(MAX_SPLITS):
        if not queue or -queue[0][0] <= RESOLUTION:
            break
        *_rank, factor, piece = heapq.heappop(queue)
        for half in piece.split(factor):
            add(half)
    return [p for p in parts if isinstance(p, Zonotope)] + [entry[-1].enclosing_zonotope() for entry in queue]


def _cut_polygon(polytope: Polytope, origin: Vector, scale: Vector) -> Matrix:
    """The vertices of a 2-D polytope, widened as in `_polygon`."""
    import shapely

    def hull(points: Matrix) -> Any:
        return shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))

    corners = shapely.get_coordinates(hull((polytope.points - origin) / scale))
    rim = _polygon(np.zeros(2), polytope.generators / scale[:, None])
    lo, hi = (polytope.box.lo - origin) / scale, (polytope.box.hi - origin) / scale
    box = shapely.box(*(lo - 2 * SIMPLIFICATION), *(hi + 2 * SIMPLIFICATION))
    cut = shapely.intersection(hull((corners[:, None] + rim).reshape(-1, 2)), box)
    vertices: Matrix = shapely.get_coordinates(box if cut.is_empty else cut)
    return vertices


def _polygon(center: Vector, generators: Matrix) -> Matrix:
    """The vertices of a 2-D zonotope, widened so that it has an area and still encloses when simplified."""
    x, y = np.hstack([generators, 2 * SIMPLIFICATION * np.eye(2)])
    edges = (x + 1j * y) * np.where(y < 0, -1, 1)
    edges = edges[np.argsort(np.arctan2(np.abs(y), edges.real))]
    half = 2 * np.cumsum(edges) - edges.sum()
    return center + np.concatenate([half, -half]).view(np.float64).reshape(-1, 2)
