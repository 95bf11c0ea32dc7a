format: 1
title: The bound, the metric rule and the initial diameter of discrepancy
note: >-
  Every run has one ellipsoid, so that splitting hides no difference. initial_scale multiplies the diameter of the
  initial box, whose edges are 0.04.
method: discrepancy
cases:
  - {model: van_der_pol_fan, case: T=3, problem: {horizon: 3, initial: {x: [0.58, 0.62], y: [0.38, 0.42]}}}
  - {model: moore_greitzer, case: T=3, problem: {horizon: 3, initial: {x: [0.18, 0.22], y: [0.18, 0.22]}}}
sweeps:
  - options: {max_pieces: 1, bound: vertex}
    one_at_a_time:
      bound: [norm, euclidean]
      rule: [paper]
      initial_scale: [0.1, 2.5, 5]
  - label: as in the paper
    options: {max_pieces: 1, bound: vertex, rule: paper, hessians: false}
    one_at_a_time:
      bound: [norm, euclidean]
      line_search: [rate]
