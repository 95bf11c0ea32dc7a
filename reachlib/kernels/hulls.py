"""Convex polytopes in a few dimensions: from faces to corners, and the supports of a polynomial image.

The proofs are in docs/methods/polytopes.md.
"""

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel

ON_FACE = 1e-12  # a corner that stands out by less is left: to cut it off would only add corners
ANCHORS = 8  # tries, which leave about a tenth of what the best one saves


@kernel
def _cube(offsets: Vector, points: Matrix, faces: IntMatrix, links: IntMatrix) -> int:
    """The box of the first faces: -axis a is face a, and +axis a is face n + a."""
    n = points.shape[0]
    for v in range(1 << n):
        for a in range(n):
            above = v >> a & 1
            faces[v, a], links[v, a] = a + n * above, v ^ (1 << a)
            points[a, v] = offsets[n + a] if above else -offsets[a]
    return 1 << int(n)


@kernel
def _link_fresh(faces: IntMatrix, links: IntMatrix, first: int, end: int, table: IntMatrix) -> bool:
    """Join the corners on a new face, which is their last, where they share all but one of their others."""
    n, mask, unmatched = faces.shape[1], 1, 0
    while mask < 2 * n * (end - first):
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        table[slot, 1] = -1
    for v in range(first, end):
        for a in range(n - 1):
            key = 0
            for b in range(n - 1):  # all corners list their faces in one order, so an edge has one key
                key = key if b == a else key << 12 | faces[v, b]
            slot = (key * 0x2545F4914F6CDD1D) >> 40 & mask
            while table[slot, 1] >= 0 and table[slot, 0] != key:
                slot = (slot + 1) & mask
            if table[slot, 1] < 0:
                table[slot, 0], table[slot, 1], table[slot, 2] = key, v, a
                unmatched += 1
            else:
                links[v, a], links[table[slot, 1], table[slot, 2]] = table[slot, 1], v
                table[slot, 0] = -1
                unmatched -= 1
    return unmatched == 0


@summing_kernel
def _heights(points: Matrix, normal: Vector, offset: float, count: int, heights: Vector) -> None:
    for v in range(count):
        heights[v] = -offset
    for a in range(normal.size):
        for v in range(count):
            heights[v] += normal[a] * points[a, v]


@kernel
def corners_of(normals: Matrix, offsets: Vector, most: int) -> tuple[Matrix, IntMatrix]:
    """The corners of normals·y <= offsets, a column each, and a row with each one's faces.

    The first faces are those of `_cube`, and there are under 4096. The others are cut off in turn, but for
    those that would make more than `most` corners. No corner is returned if rounding has broken the mesh.
    """
    n = normals.shape[1]
    room = 2 * most
    points, heights = np.empty((n, room)), np.empty(room)
    faces, links = np.empty((room, n), np.int64), np.empty((room, n), np.int64)
    table, gone = np.empty((4 * n * most + 4, 3), np.int64), np.empty(most, np.int64)
    count = _cube(offsets, points, faces, links)
    for face in range(2 * n, offsets.size):
        _heights(points, normals[face], offsets[face], count, heights)
        lost, made = 0, 0
        for v in range(count):
            if heights[v] > ON_FACE:
                gone[lost] = v
                lost += 1
                for a in range(n):
                    made += not heights[links[v, a]] > ON_FACE
        if made == 0 or count - lost + made > most:
            continue

        end = count
        for k in range(lost):  # a new corner on each edge that leaves the part which is cut off
            v = gone[k]
            for a in range(n):
                kept = links[v, a]
                if not heights[kept] > ON_FACE:
                    share = max(heights[kept] / (heights[kept] - heights[v]), 0.0) * (heights[kept] < 0)
                    for b in range(n):
                        points[b, end] = points[b, kept] + share * (points[b, v] - points[b, kept])
                        faces[end, b] = faces[v, b + (b >= a)] if b < n - 1 else face
                    back = 0
                    while back < n and (links[kept, back] != v or not _leaves(faces, kept, back, end)):
                        back += 1
                    if back == n:
                        return points[:, :0].copy(), faces[:0].copy()
                    links[kept, back], links[end, n - 1] = end, kept
                    end += 1
        if not _link_fresh(faces, links, count, end, table):
            return points[:, :0].copy(), faces[:0].copy()

        for k in range(lost - 1, -1, -1):  # the last corners fill the gaps
            v, end = gone[k], end - 1
            for a in range(n if v != end else 0):
                points[a, v], faces[v, a], links[v, a] = points[a, end], faces[end, a], links[end, a]
                for b in range(n):
                    if links[links[end, a], b] == end:
                        links[links[end, a], b] = v
        count = end
    return points[:, :count].copy(), faces[:count].copy()


@kernel
def _leaves(faces: IntMatrix, v: int, place: int, fresh: int) -> bool:
    """Whether the edge from v that leaves this one of its faces is the one that `fresh` lies on."""
    same = True
    for b in range(faces.shape[1] - 1):
        same &= faces[v, b + (b >= place)] == faces[fresh, b]
    return same


@summing_kernel
def image_supports(
    directions: Matrix, images: Matrix, kicks: np.ndarray, corners: Matrix, bends: np.ndarray
) -> tuple[Vector, int]:
    """For each direction d, the largest d·image + Σ |d·kick| + |bend (corner - anchor)|² over the corners.

    The anchor is some point of [-1, 1]ⁿ, where the corners lie too. `images` and `corners` have a column per
    corner, `kicks` the axes corner, kick and coordinate, and `bends` a square matrix for each direction.
    Also returns how many corners needed a closer look.
    """
    (n, count), supports = images.shape, np.empty(directions.shape[0])
    heights, strays, looks = np.empty(count), np.zeros(n), 0
    rivals, places = np.empty(count), np.empty((n, count))
    for v in range(count):
        for i in range(n):
            stray = 0.0
            for j in range(kicks.shape[1]):
                stray += abs(kicks[v, j, i] - kicks[0, j, i])
            strays[i] = max(strays[i], stray)
    for k in range(directions.shape[0]):
        direction, bend, top, highest = directions[k], bends[k], 0, -np.inf
        _heights(images, direction, 0.0, count, heights)
        for v in range(count):
            if heights[v] > highest:
                top, highest = v, heights[v]
        # Only the corners that could overtake the highest need a closer look.
        most_bent, most_pushed = 0.0, _pushed(direction, kicks, np.int64(0))
        for a in range(n):
            reach = 0.0
            for b in range(n):
                reach += 2 * abs(bend[a, b])
            most_bent, most_pushed = most_bent + reach**2, most_pushed + abs(direction[a]) * strays[a]
        highest, size = highest + _pushed(direction, kicks, top), 0
        for v in range(count):
            if heights[v] + most_pushed + most_bent >= highest or v == top:
                rivals[size] = heights[v] + _pushed(direction, kicks, v)
                if rivals[size] + most_bent >= highest or v == top:
                    for a in range(n):
                        place = 0.0
                        for b in range(n):
                            place += bend[a, b] * corners[b, v]
                        places[a, size] = place
                    size += 1
        supports[k] = _least_maximum(rivals, places, size, heights)
        looks += size
    return supports, looks


@summing_kernel
def _least_maximum(heights: Vector, places: Matrix, count: int, sums: Vector) -> float:
    """The largest height + |place - anchor|², for an anchor among the places that makes it small.

    That is a smallest enclosing ball with weights. Frank and Wolfe's method climbs its dual.
    `sums` is scratch.
    """
    n, top, best = places.shape[0], 0, np.inf
    for v in range(count):
        top = v if heights[v] > heights[top] else top
    anchor, dual = np.empty(n), heights[top]
    for a in range(n):
        anchor[a] = places[a, top]
    for _ in range(ANCHORS):
        for v in range(count):
            sums[v] = heights[v]
        for a in range(n):
            along = anchor[a]
            for v in range(count):
                sums[v] += (places[a, v] - along) ** 2
        worst = -np.inf
        for v in range(count):
            if sums[v] > worst:
                top, worst = v, sums[v]
        far = worst - heights[top]
        best = min(best, worst)
        if best - dual <= 0.02 * far or far <= 0:
            break
        share = min((worst - dual) / (2 * far), 1.0)
        dual += share * (worst - dual) - share**2 * far
        for a in range(n):
            anchor[a] += share * (places[a, top] - anchor[a])
    return best


@summing_kernel
def _pushed(direction: Vector, kicks: np.ndarray, corner: int | np.int64) -> float:
    total = 0.0
    for j in range(kicks.shape[1]):
        along = 0.0
        for i in range(direction.size):
            along += direction[i] * kicks[corner, j, i]
        total += abs(along)
    return total


@summing_kernel
def spread_out(normals: Matrix, places: Matrix, gaps: Vector, most: int) -> np.ndarray:
    """Which faces to keep, in turn: each that is more than its gap from all that were kept before.

    Two faces are as far apart as the product of the differences of their normals and of their places.
    """
    count, n = normals.shape
    kept, chosen, own = np.zeros(count, np.bool_), np.empty((2 * n + 1, most)), np.ones(2 * n + 1)
    distances, size = np.empty(most), 0
    for k in range(count):
        height = 0.0
        for a in range(n):
            own[a], own[n + a] = -places[k, a], -normals[k, a]
            height += places[k, a] * normals[k, a]
        _heights(chosen, own, -height, size, distances)
        close = 0
        for other in range(size):
            close += distances[other] < gaps[k]
        if close == 0 and size < most:
            for a in range(n):
                chosen[a, size], chosen[n + a, size] = normals[k, a], places[k, a]
            chosen[2 * n, size], kept[k] = height, True
            size += 1
    return kept
