format: 2
title: Step, order, μ_d and p_d of polynomialization
note: >-
  μ_d is max_volume_ratio, and p_d is max_factors. One option changes at a time, from step=0.02, max_order=50,
  max_volume_ratio=0.01 and max_factors=50. With step=none, the method chooses.
method: polynomialization
cases:
  - {model: van_der_pol, case: T=3.15, problem: {horizon: 3.15}}
  - {model: brusselator}
sweeps:
  - options: {step: 0.02}
    one_at_a_time:
      step: [0.005, 0.01, 0.04, null]
      max_order: [5, 15, 100]
      max_volume_ratio: [0.001, 0.1, 1]
      max_factors: [4, 10, 100]
