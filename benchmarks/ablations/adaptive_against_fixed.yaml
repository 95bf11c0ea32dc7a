format: 2
title: Adaptive tuning against a grid of fixed settings
note: The time of a fixed setting leaves out the search for it.
cases: [{model: jet_engine}, {model: brusselator}]
sweeps:
  - method: adaptive-linearization
  - method: linearization
    grid: {step: [0.005, 0.02, 0.08], max_order: [5, 50]}
  - method: adaptive-polynomialization
  - method: polynomialization
    grid: {step: [0.01, 0.03, 0.08], max_order: [10, 50]}
