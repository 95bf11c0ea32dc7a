format: 2
title: The metric rule, the bound and the initial diameter of discrepancy
note: >-
  The default rule, carried, takes no bound, so the bounds are compared under the other two. initial_scale multiplies
  the diameter of the initial box, whose edges are 0.04.
method: discrepancy
metrics: [gamma_min, time_s, pieces]
cases:
  - {model: van_der_pol_fan, case: T=2, problem: {horizon: 2, initial: {x: [0.58, 0.62], y: [0.38, 0.42]}}}
sweeps:
  - none_means: {rule: carried}
    one_at_a_time:
      rule: [planned, paper]
      initial_scale: [0.1, 5]
  - label: planned
    options: {rule: planned}
    none_means: {bound: vertex}
    one_at_a_time: {bound: [norm, euclidean]}
  - label: as in the paper
    options: {max_pieces: 1, bound: vertex, rule: paper, hessians: false}
    one_at_a_time:
      bound: [euclidean]
      line_search: [rate]
