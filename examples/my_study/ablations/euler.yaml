format: 1
title: Step and order of Euler
method: "../euler.py:Euler"
cases:
  - {model: ../models/pendulum.toml}
sweeps:
  - one_at_a_time: {step: [0.1, 0.03], order: [1, 5]}
