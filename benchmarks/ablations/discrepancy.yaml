format: 2
title: The metric rule, the bound and the initial diameter of discrepancy
note: >-
  The default rule, carried, takes no bound, so the bounds are compared under the other two. initial_scale multiplies
  the diameter of the initial box, whose edges are 0.04.
method: discrepancy
metrics: [gamma_min, time_s, pieces]
cases:
  - {model: van_der_pol_fan, case: T=3, problem: {horizon: 3, initial: {x: [0.58, 0.62], y: [0.38, 0.42]}}}
  - {model: moore_greitzer, case: T=3, problem: {horizon: 3, initial: {x: [0.18, 0.22], y: [0.18, 0.22]}}}
sweeps:
  - none_means: {rule: carried}
    one_at_a_time:
      rule: [planned, paper]
      initial_scale: [0.1, 2.5, 5]
  - label: planned
    options: {rule: planned}
    none_means: {bound: vertex}
    one_at_a_time: {bound: [norm, euclidean]}
  - label: as in the paper
    options: {max_pieces: 1, bound: vertex, rule: paper, hessians: false}
    one_at_a_time:
      bound: [norm, euclidean]
      line_search: [rate]
