# How a `flowstar` program is run on cases of the table Flowstar in ../peers.yaml. See docs/suite/running.md.
format: 1
time_limit: 180
cases:
  - {model: van_der_pol, settings: {order: 5, step: 0.02, cutoff: 1e-10, queue: 200}}
  - {model: jet_engine, settings: {order: 5, step: 0.03, cutoff: 1e-10, queue: 200}}
  - {model: brusselator, settings: {order: 4, min_step: 0.002, step: 0.1, cutoff: 1e-10}}
