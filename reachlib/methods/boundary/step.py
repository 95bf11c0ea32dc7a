"""One inner step: enclose the set and its boundary, fit a candidate, refine the pieces in its way, verify."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntVector, Matrix
from reachlib.core.budget import Stop
from reachlib.kernels.boundary_batches import COLLAPSED
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.pieces import MOST_STEPS, THIN, BatchFlow, centered_facets, cut, whitening
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import DEEP, Candidate, factor_ranges, mean_semi_axis
from reachlib.sets import Zonotope

MAX_ROUNDS = 100
PATIENCE = 3  # refinement ends when this many times the work has gained less than the tolerance
POINT_ERROR = 0.1  # the first time step keeps a point's enclosure within this share of the set


class StepSettings(NamedTuple):
    """The options of `Boundary` that a step needs."""

    piece_size: float | None
    max_pieces: int
    tolerance: float
    tiling: bool
    sort: bool
    regrow: bool
    margin: float
    evenness: int


class InnerStep:
    """From a set of full rank, whose whitening is `white`, to a subset of its image. Failures raise Stop."""

    def __init__(
        self, start: Zonotope, white: Matrix, forward: BatchFlow, backward: BatchFlow, settings: StepSettings
    ) -> None:
        self.start, self.white, self.settings = start, white, settings
        self.forward, self.backward, self.solver = forward, backward, Solver()
        self.linear, self.rounding, self.steps = self._linear_image()
        self.outer = self._outer_set()
        parts = cut(centered_facets(start), settings.tiling, settings.piece_size)
        pieces = forward.pieces(start, white, parts, self.steps, True)
        self.pieces, images, _ = forward.cover(pieces, True, settings.max_pieces)
        self.contractor = Contractor(
            images, self.linear.center, self.rounding, settings.margin, self.solver, forward.budget
        )

    def _linear_image(self) -> tuple[Candidate, Matrix, int]:
        """The image under the flow's derivative at the center, its whitening, and the time steps it took."""
        flow, start, n = self.forward, self.start, self.start.dim
        point = flow.whole(start, self.white, flow.first_steps(start.center))
        lengths = point.scales[0].copy()
        point.scales[:] *= THIN
        while True:
            image = flow.images(point, False)
            sizes = image.scales[0]
            if image.settled[0] and (sizes[:n].max() < POINT_ERROR or point.steps[0] >= MOST_STEPS):
                generators = np.delete(
                    image.generators[0] * lengths / sizes, range(n, flow.system.size), axis=1
                )
                if (rounding := whitening(generators)) is None:
                    raise flow.failure(COLLAPSED)
                return Candidate(image.centers[0], generators), rounding, int(point.steps[0])
            if point.steps[0] >= MOST_STEPS:
                raise flow.failure(int(image.status[0]))
            point.steps[0] *= 2

    def _outer_set(self) -> Candidate:
        """Outer: the whole image. That it exists makes the boundary's image the image's boundary."""
        flow, n = self.forward, self.start.dim
        whole = flow.whole(self.start, self.white, self.steps)
        _, parts, _ = flow.cover(whole, False, self.settings.max_pieces // 2)
        if len(parts.centers) == 1 and self.start.generators.shape[1] > n == flow.system.size:
            return Candidate(parts.centers[0], parts.generators[0])
        center, axes = self.linear.center, self.linear.generators[:, :n]
        inverse = np.linalg.solve(self.rounding @ axes, self.rounding)
        middles, reach = (parts.centers - center) @ inverse.T, np.abs(inverse @ parts.generators).sum(axis=2)
        lo, hi = (middles - reach).min(axis=0), (middles + reach).max(axis=0)
        return Candidate(center + axes @ (lo + hi) / 2, axes * (hi - lo) / 2)

    def prove(self) -> tuple[Zonotope, dict[str, float]]:
        """The inner set, and what it took."""
        settings, n = self.settings, self.start.dim
        candidate, best = None, None
        history: list[tuple[int, float]] = []  # each round's work and best size
        while True:
            batch = max(4 * n, len(self.pieces) // 5)
            if candidate is None or not settings.regrow:
                candidate = self._first_candidate(batch)
            if candidate and settings.regrow:
                best = candidate = self._regrown(candidate, 1)
            elif candidate and self.share(candidate) > self.share(best):
                best = candidate
            history.append((int(self.pieces.steps.sum()), self.share(best)))
            earlier = [share for work, share in history if PATIENCE * work <= history[-1][0]]
            stalled = earlier and history[-1][1] < earlier[-1] * (1 + settings.tolerance)
            if stalled or len(history) == MAX_ROUNDS:
                break
            rows = self._in_the_way(candidate, min(batch, int(settings.max_pieces - self.pieces.cost)))
            if not rows.size:
                break
            self._refine(rows)
        if best and settings.regrow:
            best = self._regrown(best, 4)
        if best is None or (settings.regrow and not self.verified(best)):
            raise Stop(
                "no set could be verified between the enclosures of the boundary",
                "The set may be too thin or bent. Try more pieces, or a smaller initial set or horizon.",
            )
        stats = {"pieces": len(self.pieces), "rounds": len(history), "programs": self.solver.solved}
        return Zonotope(*best), stats | {"time_steps": history[-1][0], "kept": self.share(best)}

    def _regrown(self, candidate: Candidate, rounds: int) -> Candidate:
        for _ in range(rounds):
            self.contractor.improve(candidate, 4 * self.start.dim)
            candidate = self.contractor.regrow(candidate, self.settings.evenness)
        return candidate

    def share(self, candidate: Candidate | None) -> float:
        """The geometric mean of the candidate's semi-axes, over that of the linear image's."""
        return 0.0 if candidate is None else mean_semi_axis(candidate, self.rounding)

    def _first_candidate(self, batch: int) -> Candidate | None:
        """Verified: the contracted outer set or, failing that, the linear image scaled to fit."""
        contractor = self.contractor
        contracted = contractor.contract(self.outer, self.settings.sort)
        if contracted and self.verified(contracted):
            return contracted
        contractor.improve(self.linear, batch)
        scaled = contractor.scale(self.linear)
        return scaled if scaled and self.verified(scaled) else None

    def _in_the_way(self, candidate: Candidate | None, count: int) -> IntVector:
        """The pieces whose refinement promises most: near for their thickness, and thicker than allowed."""
        contractor, shape = self.contractor, candidate or self.linear
        thickness = contractor.images.scales[:, 0]
        thick = np.flatnonzero(
            thickness > (self.settings.tolerance * self.share(shape) if candidate else 1e-6)
        )

        def nearest(rows: IntVector, count: int) -> IntVector:
            clearance = contractor.walls.take(rows).room(shape) - (candidate is not None)
            distance = clearance * self.share(shape) / thickness[rows]
            return rows[np.argsort(distance)[: max(0, min(count, np.count_nonzero(distance < 1)))]]

        for _ in range(5):  # a better wall may show that a piece is not in the way after all
            contractor.search(rows := nearest(thick, count), shape)
            if (rows := nearest(rows, count)).size:
                break
        return rows

    def _refine(self, rows: IntVector) -> None:
        """Replace these pieces by finer ones. They lie within their parents, so the walls still hold."""
        contractor, kept = self.contractor, np.delete(np.arange(len(self.pieces)), rows)
        children, parents = self.pieces.take(rows).refined(contractor.images.blame[rows])
        children, images, origins = self.forward.cover(children, True, self.settings.max_pieces)
        self.pieces = self.pieces.take(kept).join(children)
        contractor.replace(kept, rows[parents[origins]], images, self.linear.center)

    def verified(self, candidate: Candidate) -> bool:
        """Whether the candidate has full rank, touches no wall, and its center flows back into the start."""
        white = whitening(candidate.generators)
        if white is None or not self.contractor.clear(candidate):
            return False
        point = self.backward.whole(Zonotope(*candidate), white, self.steps)
        point.scales[:] *= THIN
        for _ in range(4):
            image = self.backward.images(point, False)
            if image.settled[0]:
                origin = Candidate(image.centers[0], image.generators[0])
                middle, reach = factor_ranges(origin, self.start, self.white)
                if (middle + reach).max() < DEEP:
                    return True
                if (middle - reach).max() > DEEP:
                    break
            point.steps[0] *= 2
        return False
