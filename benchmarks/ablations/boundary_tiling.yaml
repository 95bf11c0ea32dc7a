format: 2
title: Tiling against a grid in boundary
note: >-
  The facets of a box are parallelotopes already, so both cut them alike, and their times differ by noise alone. In
  the other start set four generators lie in one plane, and a grid's pieces of the two facets in it overlap.
method: boundary
metrics: [gamma_min, time_s, boundary_pieces]
cases:
  - {model: rossler_inner, case: box, problem: {horizon: 1.0}}
  - model: rossler_inner
    case: coplanar
    problem:
      horizon: 1.0
      initial:
        center: [0.05, -8.35, 0.05]
        generators: [[0.07, 0, 0], [0, 0.07, 0], [0.05, 0.05, 0], [0.05, -0.05, 0], [0, 0, 0.15]]
sweeps:
  - grid: {piece_size: [0.025, 0.05, null], refinement: [tiling, grid]}
