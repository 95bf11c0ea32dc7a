"""Coordinates along the eigenvectors, in which rounding errors stay small over many swings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.linear.columns import Columns, by_group
from reachlib.simulation.validated.linear.affine import Affine
from reachlib.simulation.validated.linear.ladder import Rates

_WORST_RESIDUAL = 1e-7  # of the inverse; with more, the eigenvectors are too nearly parallel to help


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """z = basis @ y. Any basis is sound; the constant stays the last coordinate.

    Attributes:
        inverse: Floats near the basis's inverse.
        inverse_size: Bounds the exact one in size.
    """

    basis: Matrix
    inverse: Matrix
    inverse_size: Matrix

    @classmethod
    def of(cls, form: Affine) -> Frame | None:
        """The real and the imaginary parts of the eigenvectors, unless they are a poor basis."""
        size = len(form.matrix)
        basis = np.eye(size)
        try:
            rates, vectors = np.linalg.eig(form.matrix[:-1, :-1])
            basis[:-1, :-1] = np.where(rates.imag < 0, vectors.imag, vectors.real)
            inverse = np.asarray(np.linalg.inv(basis), dtype=float)
        except np.linalg.LinAlgError:
            return None
        sizes = np.abs(inverse)
        missed = np.abs(np.eye(size) - inverse @ basis) + (size + 2) * EPS * (sizes @ np.abs(basis))
        residual = float(missed.sum(axis=1).max())
        if not residual < _WORST_RESIDUAL:
            return None
        return cls(basis, inverse, (sizes + 2 * residual * sizes.max(axis=0)) * SLACK)  # by Neumann's series

    def rates(self, form: Affine, duration: float) -> Rates:
        """In this frame. Entries that are mere rounding go into the radius, which keeps the matrix sparse."""
        sizes, size = np.abs(self.basis), len(self.basis)
        image, terms = form.matrix @ self.basis, np.count_nonzero(form.matrix, axis=1).max()
        doubt = (form.matrix_errors + (terms + 2) * EPS * np.abs(form.matrix)) @ sizes
        matrix = self.inverse @ image
        matrix[np.abs(matrix) <= size * (self.inverse_size @ doubt)] = 0.0
        matrix[-1], terms = 0.0, np.count_nonzero(matrix, axis=0).max()
        missed = np.abs(image - self.basis @ matrix) + doubt + (terms + 2) * EPS * (sizes @ np.abs(matrix))
        radius = self.inverse_size @ missed * SLACK
        radius[-1] = 0.0  # the last rows of the basis and of its inverse are those of the identity
        return Rates(matrix, radius, duration)

    def columns(self, plain: Columns) -> Columns:
        """In this frame. None of them may be the radius of a box."""
        values = self.inverse @ plain.values
        sizes = by_group(values, plain.first_input)
        missed = by_group(plain.values - self.basis @ values, plain.first_input)
        missed += (len(values) + 2) * EPS * (np.abs(self.basis) @ sizes)
        return replace(
            plain, values=values, sizes=sizes, errors=self.inverse_size @ (plain.errors + missed) * SLACK
        )
