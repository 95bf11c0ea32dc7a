format: 2
title: The tolerance of flowmap
note: The degree is the highest of any step.
method: flowmap
metrics: [gamma_min, time_s, degree, steps]
cases: [{model: van_der_pol}, {model: jet_engine}, {model: roessler}]
sweeps:
  - grid: {tolerance: [1, 0.1, 0.01, 0.001]}
