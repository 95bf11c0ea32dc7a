"""What zonotopes and ellipsoids share: both are affine images of a unit ball, in different norms."""

from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.sets.checks import as_generators, as_indices, as_rows, as_vector, freeze


@dataclass(frozen=True, slots=True, eq=False, init=False)
class AffineImage:
    """The points center + generators b, for b in the unit ball of the subclass."""

    center: Vector  # shape (n,)
    generators: Matrix  # shape (n, q)

    def __init__(self, center: ArrayLike, generators: ArrayLike = ()) -> None:
        middle = as_vector(center, "center")
        freeze(self, center=middle, generators=as_generators(generators, "generators", len(middle)))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.center)

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return self.center.nbytes + self.generators.nbytes

    def project(self, indices: ArrayLike) -> Self:
        """Exact: the given coordinates, in the given order."""
        rows = as_indices(indices, self.dim)
        return type(self)(self.center[rows], self.generators[rows])

    def linear_map(self, matrix: ArrayLike) -> Self:
        """Exact: the image under a matrix."""
        m = as_rows(matrix, "matrix", self.dim)
        return type(self)(m @ self.center, m @ self.generators)

    def translate(self, offset: ArrayLike) -> Self:
        """Exact: the set moved by a vector."""
        return type(self)(self.center + as_vector(offset, "offset", self.dim), self.generators)
