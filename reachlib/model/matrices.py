"""A linear model's matrices as the keys of a model file, with a formula for each row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from reachlib.errors import InputError
from reachlib.model.document.contents import MAX_VARIABLES
from reachlib.model.document.fields import at, is_list, table
from reachlib.sets import Interval, Zonotope

MAX_ENTRIES = 250_000  # that are not zero; each takes some operations of the formulas and their derivatives


def matrix_document(
    dynamics: Any,
    gains: Any,
    offset: Any,
    initial: Any,
    inputs: Any,
    outputs: Any,
    states: Any,
    others: Mapping[str, Any],
) -> dict[str, Any]:
    """The arguments of `Problem`, but for the horizon."""
    for key in {"dynamics", "modes", "algebraic"} & others.keys():
        raise InputError(f"{key}: the matrices take its place.")
    with at("A"):
        rates = _matrix(dynamics)
        n = rates.shape[0]
        if rates.shape != (n, n) or not 0 < n <= MAX_VARIABLES:
            raise InputError(
                f"expected a square matrix of 1 to {MAX_VARIABLES} rows, got the shape {rates.shape}."
            )
    with at("states"):
        names = _names(states, n)
    with at("B"):
        pushes = sparse.csr_array((n, 0)) if gains is None else _with_rows(_matrix(gains, vector=(-1, 1)), n)
    with at("inputs"):
        ranges = _inputs(inputs, pushes.shape[1])
    with at("offset"):
        constants = _with_rows(_matrix(np.zeros(n) if offset is None else offset, vector=(-1, 1)), n)
        if constants.shape[1] != 1:
            raise InputError(f"expected a number for each state, got the shape {constants.shape}.")
    formulas = _formulas(sparse.hstack([rates, pushes, constants], "csr"), [*names, *ranges, ""])
    with at("initial"):
        start = _initial(initial, names)
    with at("outputs"):
        named = _outputs(outputs, names)
    found = {"dynamics": dict(zip(names, formulas, strict=True)), "initial": start}
    return {**others, **found, "inputs": ranges or None, "outputs": named or None}


def _matrix(value: Any, vector: tuple[int, int] | None = None) -> Any:
    """In compressed rows. `vector` is the shape that a flat list takes, where one is allowed."""
    try:
        array = value if sparse.issparse(value) else np.asarray(value)
    except ValueError:
        raise InputError("its rows have different lengths.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, got entries of the type {array.dtype}.")
    if array.ndim == 1 and vector:
        array = array.reshape(vector)
    if array.ndim != 2:
        raise InputError(f"expected a matrix, got the shape {array.shape}.")
    matrix = sparse.coo_array(array.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (finite := np.isfinite(matrix.data)).all():
        first = finite.argmin()
        raise InputError(f"the entry ({matrix.row[first]}, {matrix.col[first]}) is {matrix.data[first]}.")
    if matrix.nnz > MAX_ENTRIES:
        raise InputError(
            f"{matrix.nnz} entries are not zero, and the limit is {MAX_ENTRIES}. Use sparser coordinates."
        )
    return matrix.tocsr()


def _with_rows(matrix: Any, n: int) -> Any:
    if matrix.shape[0] != n:
        raise InputError(f"expected a row for each of the {n} states, got the shape {matrix.shape}.")
    return matrix


def _names(states: Any, n: int) -> list[str]:
    if states is None:
        return [f"x{index}" for index in range(n)]
    if not (
        _is_sequence(states)
        and all(isinstance(name, str) for name in states)
        and len(set(states)) == len(states) == n
    ):
        raise InputError(f"expected a list of {n} different names, one for each row of A.")
    return list(table(dict.fromkeys(map(str, states))))


def _inputs(inputs: Any, count: int) -> Mapping[str, Any]:
    if isinstance(inputs, Interval):
        inputs = np.column_stack([inputs.lo, inputs.hi])
    if _is_sequence(inputs):
        is_one_range = count == 1 and len(inputs) == 2 and not is_list(inputs[0])
        inputs = {f"u{index}": bounds for index, bounds in enumerate([inputs] if is_one_range else inputs)}
    ranges = table({} if inputs is None else inputs)
    if len(ranges) != count:
        raise InputError(f"expected a range for each of the {count} columns of B, got {len(ranges)}.")
    return ranges


def _initial(initial: Any, names: Sequence[str]) -> Any:
    if isinstance(initial, Interval | Zonotope):
        return initial
    if isinstance(initial, Mapping):
        is_zonotope = "center" in initial and "center" not in names
        return initial if is_zonotope else {**dict.fromkeys(names, 0), **initial}
    if not _is_sequence(initial) or len(initial) != len(names):
        raise InputError(
            f"expected a set, a table by name, or a number or a range for each of the {len(names)} states."
        )
    return dict(zip(names, initial, strict=True))


def _is_sequence(value: Any) -> bool:
    return is_list(value) and getattr(value, "ndim", 1) > 0


def _outputs(outputs: Any, names: Sequence[str]) -> dict[str, str]:
    if outputs is None:
        return {}
    if not isinstance(outputs, Mapping):
        return {f"y{index}": formula for index, formula in enumerate(_readings(outputs, names))}
    named = {}
    for name, row in table(outputs).items():
        with at(name):
            formulas = [row] if isinstance(row, str) else _readings(row, names)
            if len(formulas) != 1:
                raise InputError(f"expected one row or a formula, got {len(formulas)} rows.")
        named[name] = formulas[0]
    return named


def _readings(rows: Any, names: Sequence[str]) -> list[str]:
    matrix = _matrix(rows, vector=(1, -1))
    if matrix.shape[1] != len(names):
        raise InputError(
            f"expected a column for each of the {len(names)} states, got the shape {matrix.shape}."
        )
    return _formulas(matrix, names)


def _formulas(matrix: Any, names: Sequence[str]) -> list[str]:
    """A sum for each row. The column without a name holds constants."""

    def term(value: float, name: str) -> str:
        factors = [repr(abs(value)).removesuffix(".0")] * (abs(value) != 1 or not name) + [name] * bool(name)
        return f"{'-' if value < 0 else '+'} {'*'.join(factors)}"

    terms = [
        term(value, names[column]) for value, column in zip(matrix.data.tolist(), matrix.indices, strict=True)
    ]
    rows = zip(matrix.indptr, matrix.indptr[1:], strict=False)
    return [" ".join(terms[first:last]).removeprefix("+ ") or "0" for first, last in rows]
