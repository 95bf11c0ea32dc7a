"""Arguments of set operations, as arrays of the right shape or as a clear error."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.monomials import Exponents, Indices

MAX_EXPONENT = 2**15 - 1


def freeze(target: object, **arrays: NDArray[Any]) -> None:
    """Make the arrays read-only fields of a frozen dataclass."""
    for name, array in arrays.items():
        array.setflags(write=False)
        object.__setattr__(target, name, array)


def as_numbers(value: ArrayLike, name: str, *, finite: bool = True) -> NDArray[np.float64]:
    """A C-contiguous float copy."""
    try:
        array = np.array(value, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    # The dot product is the quickest test that passes; it also fails for entries that are merely huge.
    if finite and not math.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def as_vector(value: ArrayLike, name: str, size: int | None = None, *, finite: bool = True) -> Vector:
    """A vector, of length `size` if that is given."""
    array = as_numbers(value, name, finite=finite)
    if array.ndim != 1 or size not in (None, len(array)):
        length = "" if size is None else f" of length {size}"
        raise InputError(f"{name} must be a vector{length}, got shape {array.shape}")
    return array


def as_generators(value: ArrayLike, name: str, dim: int) -> Matrix:
    """A matrix with `dim` rows; an empty list stands for no columns."""
    array = as_numbers(value, name)
    if array.ndim == 2 and len(array) == dim:
        return array
    if array.size == 0:
        return np.zeros((dim, 0))
    raise InputError(f"{name} must have {dim} rows and a column per generator, got shape {array.shape}")


def as_rows(value: ArrayLike, name: str, dim: int) -> Matrix:
    """A matrix with `dim` columns."""
    array = as_numbers(value, name)
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(f"{name} must be a matrix with {dim} columns, got shape {array.shape}")
    return array


def as_integers(value: ArrayLike, name: str) -> NDArray[Any]:
    """An array of some integer type, which may share memory with `value`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return value
    numbers = as_numbers(value, name)
    if (numbers != np.round(numbers)).any() or (np.abs(numbers) >= 2.0**63).any():
        raise InputError(f"{name} must be whole numbers that fit in 64 bits")
    return np.array(value, dtype=np.int64)


def as_exponents(value: ArrayLike, count: int) -> Exponents:
    """An exponent matrix for `count` monomials."""
    array = as_integers(value, "exponents")
    if array.ndim == 1 and array.size == count == 0:
        return np.zeros((0, 0), np.int16)
    if array.ndim != 2 or array.shape[1] != count:
        raise InputError(
            f"exponents must have a row per factor and {count} columns, one per dependent generator, "
            f"got shape {array.shape}"
        )
    if not 0 <= np.bitwise_or.reduce(array, axis=None) <= MAX_EXPONENT:
        raise InputError(f"exponents must lie between 0 and {MAX_EXPONENT}")
    return np.array(array, dtype=np.int16, order="C")


def as_ids(value: ArrayLike, count: int | None = None) -> Indices:
    """Distinct identifiers of factors."""
    array = as_integers(value, "ids").astype(np.int64)
    if array.ndim != 1 or count not in (None, len(array)):
        length = "" if count is None else f" of length {count}"
        raise InputError(f"ids must be a vector{length}, one per factor, got shape {array.shape}")
    if len(set(array.tolist())) < len(array):
        raise InputError(f"ids must be distinct, got {array.tolist()}")
    return array


def as_indices(value: ArrayLike, dim: int) -> Indices:
    """Numbers of coordinates, counted from 0."""
    array = as_integers(value, "indices")
    if array.ndim != 1 or not all(0 <= index < dim for index in array.tolist()):
        raise InputError(f"indices must be a list of coordinates from 0 to {dim - 1}, got {array.tolist()}")
    return array


def check_count(value: int, name: str) -> None:
    """Refuse anything but 0, 1, 2, ..."""
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{name} must be a whole number, at least 0, got {value!r}")


def check_choice(value: str, name: str, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
