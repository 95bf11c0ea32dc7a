format: 1
title: Every ζ of adaptive-polynomialization
note: >-
  One option changes at a time. The default is the middle value, but 0.8 for zeta_h1 and 0.9 for zeta_delta,
  which lie at the edge of what the others allow. Only the zeta_h of a run's gain order
  takes part in it.
method: adaptive-polynomialization
cases: [{model: brusselator}, {model: lotka_volterra_5}]
sweeps:
  - one_at_a_time:
      zeta_t_lin: [0.00005, 0.005]
      zeta_t_abs: [0.0005, 0.05]
      zeta_z: [0.00001, 0.001]
      zeta_h0: [0.7, 0.88]
      zeta_h1: [0.6, 0.7]
      zeta_h2: [0.5, 0.72]
      zeta_delta: [0.93, 0.97]
