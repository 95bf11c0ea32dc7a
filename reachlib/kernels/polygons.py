"""Many small convex polygons: their images, and their fragments in the cells of a grid.

Polygon k has the rows starts[k] to starts[k + 1] of an array of points. Coordinates are at most about 1.
Each result holds what it should up to ROUNDING, which the caller adds. See docs/methods/polytopes.md.
"""

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.generators import ascending

ROUNDING = 1e-9  # each dropped or moved point loses under 1e-13, and no polygon has had 10,000
MOST_CORNERS = 12  # eight edges may be needed to touch the polygon's box

Index = int | np.int64
Polygons = tuple[Matrix, IntVector]


@kernel
def _with_room(points: Matrix, rows: Index) -> Matrix:
    if rows <= points.shape[0]:
        return points
    larger = np.empty((2 * rows, 2))
    _copy(points, np.int64(0), points.shape[0], larger, np.int64(0))
    return larger


@kernel
def _copy(source: Matrix, first: Index, end: Index, target: Matrix, place: Index) -> Index:
    """Returns the row after the last one written."""
    for k in range(end - first):
        target[place + k, 0], target[place + k, 1] = source[first + k, 0], source[first + k, 1]
    return place + end - first


@kernel
def _hull(points: Matrix, count: Index, hull: Matrix) -> int:
    """Andrew's monotone chain, counterclockwise. Sorts the points, and returns how many corners it wrote."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:  # Shell's sort
        for k in range(gap, count):
            x, y, place = points[k, 0], points[k, 1], k
            while place >= gap and (points[place - gap, 0], points[place - gap, 1]) > (x, y):
                points[place, 0], points[place, 1] = points[place - gap, 0], points[place - gap, 1]
                place -= gap
            points[place, 0], points[place, 1] = x, y
        gap //= 3
    size = 0
    for chain in range(2):
        floor = size
        for k in range(count):
            x, y = points[count - 1 - k if chain else k, 0], points[count - 1 - k if chain else k, 1]
            while size >= floor + 2:
                ax, ay = hull[size - 2, 0], hull[size - 2, 1]
                if (hull[size - 1, 0] - ax) * (y - ay) > (hull[size - 1, 1] - ay) * (x - ax):
                    break
                size -= 1
            hull[size, 0], hull[size, 1] = x, y
            size += 1
        size -= 1
    return max(size, 1)


@kernel
def _zonogon(x: float, y: float, edges: Matrix, points: Matrix, size: int) -> int:
    """Append the corners of a zonotope, whose generators are the first two columns of `edges`."""
    count = edges.shape[0]
    for j in range(count):  # turn them upward, and sort them by their angle
        sign = -1.0 if edges[j, 1] < 0 else 1.0
        dx, dy = sign * edges[j, 0], sign * edges[j, 1]
        angle, place = -dx / (abs(dx) + dy + 1e-300), j
        while place and edges[place - 1, 2] > angle:
            for column in range(3):
                edges[place, column] = edges[place - 1, column]
            place -= 1
        edges[place, 0], edges[place, 1], edges[place, 2] = dx, dy, angle
        x, y = x - dx, y - dy
    for j in range(2 * count):
        points[size + j, 0], points[size + j, 1] = x, y
        stride = 2.0 if j < count else -2.0
        x, y = x + stride * edges[j % count, 0], y + stride * edges[j % count, 1]
    return size + 2 * int(count)


@kernel
def swept_polygons(images: Matrix, kicks: np.ndarray, starts: IntVector, pads: Matrix) -> Polygons:
    """For each polygon, the hull of zonotopes around its corners' images, plus a box of its own.

    `kicks` has the axes corner, generator and coordinate.
    """
    count, pushes = starts.size - 1, kicks.shape[1]
    points, ends, edges = np.empty((4 * starts[-1], 2)), np.zeros(count + 1, np.int64), np.empty((pushes, 3))
    cloud, hull = np.empty((0, 2)), np.empty((0, 2))
    for k in range(count):
        size, room = 0, (starts[k + 1] - starts[k]) * (2 * pushes + 1) + 8
        cloud, hull = _with_room(cloud, room), _with_room(hull, 2 * room)
        for v in range(starts[k], starts[k + 1]):
            for j in range(pushes):
                edges[j, 0], edges[j, 1] = kicks[v, j, 0], kicks[v, j, 1]
            size = _zonogon(images[v, 0], images[v, 1], edges, cloud, size)
        corners = _hull(cloud, size, hull)
        cloud = _with_room(cloud, 4 * corners)
        for v in range(4 * corners):
            cloud[v, 0] = hull[v >> 2, 0] + (pads[k, 0] if v & 1 else -pads[k, 0])
            cloud[v, 1] = hull[v >> 2, 1] + (pads[k, 1] if v & 2 else -pads[k, 1])
        hull = _with_room(hull, 8 * corners)
        corners = _hull(cloud, 4 * corners, hull)
        points = _with_room(points, ends[k] + corners)
        ends[k + 1] = _copy(hull, np.int64(0), corners, points, ends[k])
    return points[: ends[count]].copy(), ends


@kernel
def _strip(source: Matrix, count: int, axis: Index, low: float, high: float, target: Matrix) -> int:
    """The part of a polygon between two lines (Sutherland and Hodgman). Returns its number of corners."""
    size, other = 0, 1 - axis
    for v in range(count):
        w = v + 1 if v + 1 < count else 0
        here, there = source[v, axis], source[w, axis]
        if low <= here <= high:
            target[size, 0], target[size, 1] = source[v, 0], source[v, 1]
            size += 1
        for line in (low, high) if here < there else (high, low):
            if min(here, there) < line < max(here, there):
                along = (line - here) / (there - here) * (source[w, other] - source[v, other])
                target[size, axis], target[size, other] = line, source[v, other] + along
                size += 1
    return size


@kernel
def _spanned(points: Matrix, count: int, axis: Index, lines: Vector) -> tuple[int, int]:
    """The range of the strips between `lines` that some points may meet."""
    low, high = np.inf, -np.inf
    for v in range(count):
        low, high = min(low, points[v, axis]), max(high, points[v, axis])
    first = 0
    while first < lines.size - 1 and lines[first + 1] < low:
        first += 1
    end = first
    while end < lines.size - 1 and lines[end] <= high:
        end += 1
    return first, end


@kernel
def _simplify(polygon: Matrix, count: int, most: Index) -> int:
    """Drop edges, by extending their neighbours, where that adds least area and stays in the same box."""
    left, right, bottom, top = np.inf, -np.inf, np.inf, -np.inf
    for v in range(count):
        left, right = min(left, polygon[v, 0]), max(right, polygon[v, 0])
        bottom, top = min(bottom, polygon[v, 1]), max(top, polygon[v, 1])
    best, enough = 0, 0.0
    while count > most:
        first, least, best, best_x, best_y = best, np.inf, -1, 0.0, 0.0
        for place in range(first, first + count):  # the edge from b to c, between a and d
            a, b, c, d = place % count, (place + 1) % count, (place + 2) % count, (place + 3) % count
            ux, uy = polygon[b, 0] - polygon[a, 0], polygon[b, 1] - polygon[a, 1]
            ex, ey = polygon[c, 0] - polygon[b, 0], polygon[c, 1] - polygon[b, 1]
            wx, wy = polygon[c, 0] - polygon[d, 0], polygon[c, 1] - polygon[d, 1]
            turn, before = wx * uy - wy * ux, ux * ey - uy * ex
            onward, back = max((wx * ey - wy * ex) / turn, 0.0), max(before / turn, 0.0)
            area = abs(onward * before)
            if area < least:
                x, y = polygon[b, 0] + onward * ux, polygon[b, 1] + onward * uy
                meet = abs(polygon[c, 0] + back * wx - x) + abs(polygon[c, 1] + back * wy - y) < 1e-13
                if meet and left - 1e-13 <= x <= right + 1e-13 and bottom - 1e-13 <= y <= top + 1e-13:
                    least, best, best_x, best_y = area, b, x, y
            if least <= enough:  # nearly as good as the best of a whole round, which takes long
                break
        if best < 0:
            break
        enough = enough if least <= enough else 2 * least
        polygon[best, 0], polygon[best, 1] = best_x, best_y
        dropped = (best + 1) % count
        count = int(_copy(polygon, dropped + 1, count, polygon, dropped))
    return count


@kernel
def outline(points: Matrix) -> Matrix:
    """A convex polygon around the points, with few corners and their box."""
    hull = np.empty((2 * points.shape[0], 2))
    count = _hull(points.copy(), points.shape[0], hull)
    return hull[: _simplify(hull, count, np.int64(2 * MOST_CORNERS))].copy()


@kernel
def _fragments(
    points: Matrix, starts: IntVector, columns: Vector, rows: Vector
) -> tuple[Matrix, IntVector, Vector]:
    """The polygons' parts in the cells between the grid's lines, and a number for each one's cell."""
    pieces, labels = np.empty((4 * points.shape[0], 2)), np.empty((4 * starts.size, 2))
    column, found, filled = np.empty((0, 2)), 0, np.int64(0)
    for k in range(starts.size - 1):
        polygon, count = points[starts[k] : starts[k + 1]], starts[k + 1] - starts[k]
        column = _with_room(column, 3 * count)
        first, end = _spanned(polygon, count, np.int64(0), columns)
        for i in range(first, end):
            size = _strip(polygon, count, np.int64(0), columns[i], columns[i + 1], column)
            lowest, beyond = _spanned(column, size, np.int64(1), rows)
            for j in range(lowest, beyond):
                pieces, labels = _with_room(pieces, filled + 3 * size), _with_room(labels, found + 1)
                corners = _strip(column, size, np.int64(1), rows[j], rows[j + 1], pieces[filled:])
                filled += corners
                labels[found, 0], labels[found, 1] = i * rows.size + j, filled
                found += corners > 0
    ends, cells = np.zeros(found + 1, np.int64), np.empty(found)
    for k in range(found):
        cells[k], ends[k + 1] = labels[k, 0], labels[k, 1]
    return pieces, ends, cells


@kernel
def regridded(points: Matrix, starts: IntVector, columns: Vector, rows: Vector) -> Polygons:
    """For each cell between the grid's lines, a simple polygon around all the fragments in it."""
    pieces, ends, cells = _fragments(points, starts, columns, rows)
    order, total, most = ascending(cells), ends[cells.size], np.int64(MOST_CORNERS)
    cloud, merged = np.empty((total, 2)), np.empty((2 * total, 2))
    firsts, filled, size = np.zeros(cells.size + 1, np.int64), 0, np.int64(0)
    for place in range(cells.size):
        k = order[place]
        size = np.int64(_copy(pieces, ends[k], ends[k + 1], cloud, size))
        if place + 1 == cells.size or cells[order[place + 1]] != cells[k]:
            polygon = merged[firsts[filled] :]
            firsts[filled + 1] = firsts[filled] + _simplify(polygon, _hull(cloud, size, polygon), most)
            filled, size = filled + 1, np.int64(0)
    return merged[: firsts[filled]].copy(), firsts[: filled + 1].copy()
