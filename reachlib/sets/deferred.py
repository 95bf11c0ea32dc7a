"""A polynomial zonotope that is built when it is first read. Most sets of a long tube never are."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from reachlib.sets import checks
from reachlib.sets.polyzonotope import PolyZonotope

_FIELDS = ("center", "dependent", "independent", "exponents", "ids")


class DeferredSet(PolyZonotope):
    """What `build` returns. Its dimension and its memory are known before."""

    __slots__ = ("_build", "_dim", "_nbytes")
    _build: Callable[[], PolyZonotope] | None
    _dim: int
    _nbytes: int

    def __init__(self, build: Callable[[], PolyZonotope], dim: int, nbytes: int) -> None:
        object.__setattr__(self, "_build", build)
        object.__setattr__(self, "_dim", dim)
        object.__setattr__(self, "_nbytes", nbytes)

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for a field that has no value yet."""
        if name not in _FIELDS:
            raise AttributeError(f"'PolyZonotope' object has no attribute '{name}'")
        if build := self._build:
            built = build()
            checks.freeze(self, **{field: getattr(built, field) for field in _FIELDS})
            object.__setattr__(self, "_build", None)
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[type[PolyZonotope], tuple[Any, ...]]:
        return PolyZonotope, tuple(getattr(self, field) for field in _FIELDS)

    def __repr__(self) -> str:
        return repr(PolyZonotope(*self.__reduce__()[1]))

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def nbytes(self) -> int:
        return self._nbytes

    def project(self, indices: ArrayLike) -> PolyZonotope:
        build, rows = self._build, checks.as_indices(indices, self._dim)
        if build is None:
            return PolyZonotope.project(self, rows)
        return DeferredSet(lambda: build().project(rows), len(rows), self._nbytes)
