# How a `flowstar` program is run on the cases of the table Flowstar in ../peers.yaml. See docs/peers.md.
# Order, step and cutoff are those of the quoted fast setting, except for van_der_pol, which stops with that.
format: 1
time_limit: 120
cases:
  - {model: van_der_pol, settings: {order: 5, step: 0.02, cutoff: 1e-10}}
  - {model: jet_engine, settings: {order: 4, min_step: 0.002, step: 0.1, cutoff: 1e-10}}
  - {model: brusselator, settings: {order: 4, min_step: 0.002, step: 0.1, cutoff: 1e-10}}
  - {model: roessler, settings: {order: 5, min_step: 0.002, step: 0.1, cutoff: 1e-7}}
  - {model: lorenz, settings: {order: 4, min_step: 0.0005, step: 0.1, cutoff: 1e-8}}
  - {model: spring_pendulum, settings: {order: 5, step: 0.05, cutoff: 1e-10}}
  - {model: lotka_volterra_5, settings: {order: 3, min_step: 0.002, step: 0.1, cutoff: 1e-6}}
  - {model: biological_model, settings: {order: 3, step: 0.02, cutoff: 1e-6}}
  - {model: lalo20, case: W=0.01, settings: {order: 4, step: 0.1, cutoff: 1e-6}}
