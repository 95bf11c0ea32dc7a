format: 2
title: The degree that flowmap chooses
note: >-
  The degree is no option: each step takes the lowest that meets the tolerance, and the table has the highest of
  any step. With one piece, splitting cannot stand in for it. initial_scale multiplies the initial box's diameter.
method: flowmap
metrics: [degree, gamma_min, time_s]
cases: [{model: brusselator}, {model: jet_engine}]
sweeps:
  - options: {max_pieces: 1}
    one_at_a_time:
      tolerance: [1, 0.1, 0.001, 0.0001]
      initial_scale: [0.01, 0.1, 2]
