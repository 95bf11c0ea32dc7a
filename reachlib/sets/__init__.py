"""Immutable sets and their operations. Propositions are those of [Kochdumper, Althoff 2021].

"Exact" and "outer" hold up to rounding; "rigorous" results enclose their rounding errors too.
"""

from reachlib.sets.conversion import enclosing_polytope, enclosing_template, from_polytope, from_taylor_model
from reachlib.sets.ellipsoid import Ellipsoid
from reachlib.sets.interval import Interval
from reachlib.sets.interval_matrix import IntervalMatrix
from reachlib.sets.operations import (
    cartesian_product,
    convex_hull,
    exact_sum,
    merge_ids,
    minkowski_sum,
    quadratic_map,
)
from reachlib.sets.polytope import Polytope
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.tiling import cross_product, facets, grid, tiles, volume
from reachlib.sets.union import Set, SetUnion
from reachlib.sets.zonotope import Zonotope

__all__ = [
    "Ellipsoid",
    "Interval",
    "IntervalMatrix",
    "PolyZonotope",
    "Polytope",
    "Set",
    "SetUnion",
    "Zonotope",
    "cartesian_product",
    "convex_hull",
    "cross_product",
    "enclosing_polytope",
    "enclosing_template",
    "exact_sum",
    "facets",
    "from_polytope",
    "from_taylor_model",
    "grid",
    "merge_ids",
    "minkowski_sum",
    "quadratic_map",
    "tiles",
    "volume",
]
