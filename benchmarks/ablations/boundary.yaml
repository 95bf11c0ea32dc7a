format: 2
title: Sorting, piece size and inner step of boundary
note: >-
  One option changes at a time. "none" lets the method choose. Regrowing can make up for the order of contraction,
  so sorting is also tried without it.
method: boundary
metrics: [gamma_min, time_s, boundary_pieces]
cases: [{model: electro_osc}, {model: rossler_inner}]
sweeps:
  - one_at_a_time:
      sort: [false]
      piece_size: [0.02, 0.05]
      step: [0.5, 1]
  - label: no regrowing
    options: {regrow: false}
    one_at_a_time: {sort: [false]}
