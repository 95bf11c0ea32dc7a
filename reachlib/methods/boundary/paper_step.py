"""One inner step as published [Ren et al. 2024, Sections 3.1 and 3.4]: one grid and one contraction."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.kernels.boundary_batches import COLLAPSED
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.fixed_flow import FixedFlow, Resolution
from reachlib.methods.boundary.pieces import BatchFlow, Enclosures, centered_facets, cut, whitening
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import DEEP, Candidate, factor_ranges, mean_semi_axis
from reachlib.sets import Zonotope

MOST_ENTRIES = 30_000_000  # of the generators of all pieces' images: 240 MB
DEPENDENT = 1e-9  # a generator at a smaller sine to the span of longer ones adds no direction
# This rule refines nothing and measures in the states' units, so the set need not be why it fails.
TOO_COARSE = (
    "The enclosures may be too coarse for a set this thin or bent, or the states' units too unlike. "
    "Try a smaller piece_size, shorter time steps, higher orders, or rule=adaptive."
)


class PaperSettings(NamedTuple):
    """The options of `Boundary` that the paper's step needs."""

    piece_size: float | None
    tiling: bool
    sort: bool
    margin: float
    whole: Resolution
    pieces: Resolution


class PaperStep:
    """From a set of full rank, whose whitening is `white`, to a subset of its image. Failures raise Stop."""

    def __init__(
        self, start: Zonotope, white: Matrix, forward: BatchFlow, backward: BatchFlow, settings: PaperSettings
    ) -> None:
        self.start, self.white, self.backward, self.settings = start, white, backward, settings
        parts = cut(ordered_facets(start), settings.tiling, settings.piece_size)
        self.flow = FixedFlow(forward, settings.pieces, start.center)
        if len(parts) * start.dim * self.flow.most > MOST_ENTRIES:
            cause = f"{len(parts)} pieces of order {settings.pieces.order} would take too much memory"
            fewer = "a larger piece_size, " if settings.piece_size else ""
            raise Stop(cause, f"Try {fewer}a lower piece_order or `flowmap-inner`.", final=True)
        # That the whole image exists makes the boundary's image the image's boundary.
        outer = FixedFlow(forward, settings.whole, start.center).image(start)
        if (rounding := whitening(outer.generators)) is None:
            raise forward.failure(COLLAPSED)
        self.outer = Candidate(outer.center, outer.generators)
        images = enclosures([self.flow.image(part.translate(start.center)) for part in parts])
        self.contractor = Contractor(
            images, outer.center, rounding, settings.margin, Solver(), forward.budget
        )

    def prove(self) -> tuple[Zonotope, dict[str, float]]:
        """The inner set, and what it took. Where contraction fails, the outer set is scaled instead."""
        contractor, count = self.contractor, len(self.contractor.images.centers)
        candidate = contractor.contract_in_turn(self.outer, self.settings.sort)
        if scaled := candidate is None or not self.verified(candidate):
            contractor.improve(self.outer, count)
            candidate = contractor.scale(self.outer)
        if candidate is None or (scaled and not self.verified(candidate)):
            raise Stop("no set could be verified between the enclosures of the boundary", TOO_COARSE)
        return Zonotope(*candidate), {
            "pieces": count,
            "rounds": 1,
            "programs": contractor.solver.solved,
            "time_steps": count * self.flow.steps,
            "kept": mean_semi_axis(candidate, contractor.white),
            "scaled": int(scaled),
            "deleted": self.outer.generators.shape[1] - candidate.generators.shape[1],
        }

    def verified(self, candidate: Candidate) -> bool:
        """Whether the candidate has full rank, touches no wall, and its center flows back into the start."""
        if whitening(candidate.generators) is None or not self.contractor.clear(candidate):
            return False
        center = Zonotope(candidate.center, np.zeros((self.start.dim, 0)))
        try:
            origin = FixedFlow(self.backward, self.settings.pieces, candidate.center).image(center)
        except Stop as stop:
            if stop.final:
                raise
            return False
        middle, reach = factor_ranges(Candidate(origin.center, origin.generators), self.start, self.white)
        return bool((middle + reach).max() < DEEP)


def ordered_facets(shape: Zonotope) -> list[Zonotope]:
    """The facets less the center. Each pair starts where its cross product points, as the authors' do."""
    parts, n = centered_facets(shape), shape.dim
    for first in range(0, len(parts), 2):
        spanned = np.column_stack([parts[first].center, parts[first].generators[:, : n - 1]])
        if np.linalg.slogdet(spanned).sign < 0:
            parts[first], parts[first + 1] = parts[first + 1], parts[first]
    return parts


def enclosures(shapes: list[Zonotope]) -> Enclosures:
    """The zonotopes as a batch, with their attitudes."""
    generators = np.zeros((len(shapes), shapes[0].dim, max(shape.generators.shape[1] for shape in shapes)))
    for padded, shape in zip(generators, shapes, strict=True):
        padded[:, : shape.generators.shape[1]] = shape.generators
    attitudes = np.array([attitude(shape.generators) for shape in shapes])
    return Enclosures(np.array([shape.center for shape in shapes]), generators, attitudes)


def attitude(generators: Matrix) -> Vector:
    """A unit normal of the n - 1 longest independent generators."""
    lengths = np.linalg.norm(generators, axis=0)
    normals = np.eye(len(generators))  # the rows span all that is normal to the generators chosen so far
    for j in np.argsort(-lengths):
        if len(normals) == 1:
            break
        new = normals @ generators[:, j]
        if np.linalg.norm(new) > DEPENDENT * lengths[j]:
            normals = np.linalg.svd(new[None])[2][1:] @ normals
    return np.asarray(normals[0])
