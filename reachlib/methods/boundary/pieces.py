"""Batches of zonotopes: cutting them from a set, refining them, and flowing them."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.budget import MAY_BLOW_UP, Budget, Stop
from reachlib.driver.loop import domain_stop
from reachlib.kernels.boundary_batches import COLLAPSED, flow_batch
from reachlib.kernels.linearized_step import SETTLED, Accuracy
from reachlib.model import System
from reachlib.sets import Zonotope, facets, grid, tiles

THIN = 1e-9  # a facet's thickness, as a share of the set's
FLAT = 1e-11  # a set is flat if its shortest semi-axis is this share of its longest
SLIVER = 0.05  # the least sine between a piece's axis and the span of those before it
MOST_TILES = 200  # of one facet
MOST_PIECES, MOST_ENTRIES = 100_000, 5_000_000  # of a grid, and of its generators
MOST_STEPS = 2**14  # time steps of one piece in one inner step
STEPS_PER_PIECE = 200
STEPS_PER_CALL = 5000  # between two looks at the time limit,
WORK_PER_CALL = 2e10  # or fewer, if they take more multiplications than this: some seconds' worth
WORK_PER_CHUNK = 5e8  # likewise, where a set's time steps can be spread over several calls


@dataclass(frozen=True, slots=True)
class Batch:
    """Arrays with one row for each piece."""

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """A copy of some rows; of a slice, a view."""
        return type(self)(*(getattr(self, field.name)[rows] for field in dataclasses.fields(self)))

    def join(self, other: Self) -> Self:
        names = [field.name for field in dataclasses.fields(self)]
        return type(self)(*(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))


@dataclass(frozen=True, slots=True)
class Pieces(Batch):
    """The zonotopes (center, columns·diag(scales)) over a system's coordinates, and their time steps.

    The first columns are independent and as long as the set that was cut. In a piece of the boundary,
    column 0 crosses the facet.
    """

    centers: Matrix
    columns: NDArray[np.float64]
    scales: Matrix
    steps: IntVector

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def cost(self) -> float:
        """The number of pieces, where one with very many time steps counts as several."""
        return float(np.maximum(self.steps / STEPS_PER_PIECE, 1).sum())

    def refined(self, blame: Matrix) -> tuple["Pieces", IntVector]:
        """Halve each piece's time step or the generator most to blame. Also returns the results' parents."""
        lengths = self.scales * self.columns.any(axis=1)
        scores = np.nan_to_num(blame, nan=0.0, posinf=0.0)
        scores /= np.maximum(scores.max(axis=1, keepdims=True), 1e-300)
        scores += 0.05 * np.column_stack([lengths, 4 / self.steps])  # for errors that are not quadratic
        scores[self.steps >= MOST_STEPS, -1] = -1
        choice = scores.argmax(axis=1)
        halved = np.flatnonzero(choice < lengths.shape[1])
        parents = np.concatenate([np.arange(len(self)), halved])
        children = self.take(parents)
        children.steps[np.flatnonzero(choice == lengths.shape[1])] *= 2
        for rows, sign in (halved, 1), (len(self) + np.arange(len(halved)), -1):
            column = choice[halved]
            children.scales[rows, column] /= 2
            shift = children.columns[rows, :, column] * children.scales[rows, column, None]
            children.centers[rows] += sign * shift
        return children, parents


@dataclass(frozen=True, slots=True)
class Enclosures(Batch):
    """Zonotopes around the pieces' images, and the normals of the planes that they lie close to."""

    centers: Matrix
    generators: NDArray[np.float64]
    attitudes: Matrix


@dataclass(frozen=True, slots=True)
class Images(Enclosures):
    """Enclosures with what refinement needs to know. Only those that are `settled` mean anything.

    Attributes:
        scales: The generators' lengths, as shares of the whole set's. The first is a facet's thickness.
        blame: The part of each generator, and last of the time step, in the error.
    """

    scales: Matrix
    blame: Matrix
    status: IntVector

    @property
    def settled(self) -> NDArray[np.bool_]:
        return np.equal(self.status, SETTLED)


def whitening(generators: Matrix) -> Matrix | None:
    """A matrix that makes the generators' rows orthonormal, or None if their zonotope is flat."""
    sizes = np.abs(generators).sum(axis=1)
    if generators.shape[1] < len(sizes) or not (sizes > 1e-150).all():
        return None
    left, singular, _ = np.linalg.svd(generators / sizes[:, None], full_matrices=False)
    return None if singular[-1] < FLAT * singular[0] else (left / singular).T / sizes


def independent_first(rounded: Matrix) -> IntVector:
    """An order of whitened generators that starts with long, independent ones."""
    from scipy.linalg import qr

    return np.asarray(qr(rounded, mode="r", pivoting=True)[1], dtype=np.int64)


def _framed(generators: Matrix, white: Matrix, flat: bool) -> tuple[Matrix, Vector]:
    """The generators as directions and lengths, with n well-spread directions first.

    A facet lacks one of those, and a sliver several. Thin generators stand in, the normal first.
    """
    n, generators = len(generators), generators[:, generators.any(axis=0)]
    if generators.size:
        generators = generators[:, independent_first(white @ generators)]
    lengths = np.linalg.norm(white @ generators, axis=0)
    directions = generators / lengths
    if not flat:
        return directions, lengths
    basis, triangle = np.linalg.qr(white @ directions, mode="complete")
    spread = int(np.cumprod(np.abs(np.diag(triangle))[: n - 1] > SLIVER).sum())
    missing = basis[:, spread:] @ np.linalg.svd(triangle[spread:])[0][:, ::-1]
    return np.hstack([np.linalg.solve(white, missing), directions]), np.append(
        np.full(n - spread, THIN), lengths
    )


def centered_facets(shape: Zonotope) -> list[Zonotope]:
    """Zonotopes whose union is the boundary, less the center."""
    return facets(Zonotope(np.zeros(shape.dim), shape.generators))


def cut(parts: list[Zonotope], tiling: bool, size: float | None) -> list[Zonotope]:
    """The parts, tiled if asked, then cut until no generator is longer than `size`."""
    if tiling:
        parts = [tile for part in parts for tile in tiles(part, MOST_TILES)]
    if size is None:
        return parts
    counts = [np.maximum(np.ceil(np.linalg.norm(part.generators, axis=0) / size), 1) for part in parts]
    limit = min(MOST_PIECES, MOST_ENTRIES // max(1, *(part.generators.size for part in parts)))
    if sum(count.prod() for count in counts) > limit:
        cause = f"the boundary would have more than {limit} pieces"
        raise Stop(cause, "Choose a larger piece_size, or none.", final=True)
    return [cell for part in parts for cell in grid(part, size)]


class BatchFlow:
    """The flow of a system from one time to another, with inputs and parameters held at their centers."""

    def __init__(self, system: System, now: float, until: float, budget: Budget) -> None:
        problem, size = system.problem, system.size
        self.system, self.budget, self.duration = system, budget, abs(until - now)
        self.states = len(problem.states)
        parameters = problem.start_set.center[self.states :]
        self.others = np.append(parameters, [now] * system.clock)
        self.units = np.append(np.where(parameters, parameters, 1), [self.duration] * system.clock)
        pairs = (size + 1) * (size + 2) // 2 + size  # those of the axes and the step's motion, and a few more
        self.accuracy = Accuracy(
            remainder_order=3,
            taylor_terms=6,
            linear_tolerance=0.01,
            error_tolerance=0.05,
            enlargement=0.1,
            columns=4 * size + 20,
            fold_tolerance=1e-4,
            pairs=min(pairs, 500),
        )

    def first_steps(self, center: Vector) -> int:
        """A number of time steps to start from."""
        rate = self.system.fastest_rate(np.append(center, self.others))
        return math.ceil(min(max(4.0, 4 * rate * self.duration), MOST_STEPS))

    def pieces(self, whole: Zonotope, white: Matrix, parts: list[Zonotope], steps: int, flat: bool) -> Pieces:
        """Parts of `whole`, given relative to its center, as a batch. `white` is its whitening."""
        n, size = self.states, self.system.size
        frames = []
        for part in parts:
            self.budget.tick()
            frames.append(_framed(part.generators, white, flat))
        count = size + max(len(lengths) for _, lengths in frames) - n
        columns, scales = np.zeros((len(parts), size, count)), np.full((len(parts), count), THIN**2)
        columns[:, range(n, size), range(n, size)] = self.units
        for k, (directions, lengths) in enumerate(frames):
            places = np.r_[:n, size:count][: len(lengths)]
            columns[k][:n, places], scales[k, places] = directions, lengths
        centers = np.array([np.append(whole.center + part.center, self.others) for part in parts])
        return Pieces(centers, columns, scales, np.full(len(parts), steps, np.int64))

    def whole(self, shape: Zonotope, white: Matrix, steps: int) -> Pieces:
        """The batch of just this set."""
        return self.pieces(shape, white, [Zonotope(np.zeros(shape.dim), shape.generators)], steps, False)

    def images(self, pieces: Pieces, flat: bool) -> Images:
        """Outer: where the pieces are at the end."""
        n, count, system = self.states, len(pieces), self.system
        moved = pieces.take(np.arange(count))
        blame, status = np.zeros((count, moved.scales.shape[1] + 1)), np.empty(count, np.int64)
        chunk = self._pieces_per_call(int(pieces.steps.max()), moved.scales.shape[1])
        shared = (system.function.tape(3), system.input_center, self.duration, self.accuracy, flat)
        for first in range(0, count, chunk):
            self.budget.tick()
            rows = slice(first, first + chunk)
            part = moved.take(rows)
            flow_batch(
                *shared, part.centers, part.columns, part.scales, part.steps, blame[rows], status[rows]
            )
        axes = np.where((status == SETTLED)[:, None, None], moved.columns[:, :n, :n], np.eye(n))
        generators = moved.columns[:, :n] * moved.scales[:, None]
        return Images(
            moved.centers[:, :n], generators, np.linalg.inv(axes)[:, 0], moved.scales, blame, status
        )

    def _pieces_per_call(self, steps: int, generators: int) -> int:
        """As many as leave the time limit in force. Raises Stop if one alone would not."""
        columns = min(2 * generators + 1, self.accuracy.columns)  # of the tube, which the quadratic map takes
        work = steps * self._work(columns)
        if work > WORK_PER_CALL:
            raise Stop(
                f"each piece of the boundary would take about {work:.1g} multiplications",
                "The model is too large or too stiff for this method. Try `flowmap-inner`.",
            )
        return max(1, min(STEPS_PER_CALL // steps, int(WORK_PER_CALL / work)))

    def steps_per_call(self, columns: int) -> int:
        """As many time steps of one set as leave the time limit in force."""
        return max(1, min(STEPS_PER_CALL, int(WORK_PER_CHUNK / self._work(columns))))

    def _work(self, columns: int) -> float:
        """The multiplications of a time step whose quadratic map takes this many generators."""
        return (self.system.function.coupling + self.system.size) * columns**2 / 2

    def cover(self, pieces: Pieces, flat: bool, most: float) -> tuple[Pieces, Images, IntVector]:
        """Flow the pieces, and refine those that fail. Returns the pieces, their images and their origins."""
        images, origins = self.images(pieces, flat), np.arange(len(pieces))
        while not (good := images.settled).all():
            children, parents = pieces.take(~good).refined(images.blame[~good])
            most -= children.cost
            if most < 0 or COLLAPSED in images.status:
                raise self.failure(int(images.status[~good].min()))
            pieces, origins = (
                pieces.take(good).join(children),
                np.append(origins[good], origins[~good][parents]),
            )
            images = images.take(good).join(self.images(children, flat))
        return pieces, images, origins

    def failure(self, status: int, remedy: str = "try more pieces or a smaller initial set") -> Stop:
        """What a status other than SETTLED means."""
        if status >= 0:
            return domain_stop(self.system.function.error_at(status))
        if status == COLLAPSED:
            return Stop("the set lost its full rank, as far as rounding can tell", "Try a shorter horizon.")
        return Stop("the linearization error grew without bound", f"{MAY_BLOW_UP}{remedy}.")
