format: 1
title: Every ζ of adaptive-linearization
note: >-
  One option changes at a time, and the middle value is the default. Only the zeta_h of a run's gain order
  takes part in it.
method: adaptive-linearization
cases: [{model: jet_engine}, {model: brusselator}]
sweeps:
  - one_at_a_time:
      zeta_t_lin: [0.00005, 0.005]
      zeta_t_abs: [0.0005, 0.05]
      zeta_z: [0.00005, 0.005]
      zeta_h0: [0.7, 0.88]
      zeta_h1: [0.6, 0.8]
      zeta_h2: [0.5, 0.72]
      zeta_delta: [0.88, 0.97]
      zeta_k: [0.5, 0.99]
