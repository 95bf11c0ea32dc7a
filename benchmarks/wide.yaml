# The default method on sets that get wide, on long runs, and on formulas that are awkward as written.
format: 1
in_summary: false

tables:
  untuned:
    title: The flow map with its default options
    metrics: [time_s, gamma_min, degree, pieces, steps, peak_memory_mb]
    runs: [{method: flowmap, time_limit: 30}]
    note: >-
      gamma_min is against random starts. On the chaotic Lorenz system they miss the slice that passes the saddle at the
      origin, and so understate it.

cases:
  - {table: untuned, model: wide/order_of_equations.toml}
  - {table: untuned, model: wide/pendulum_large.toml}
  - {table: untuned, model: wide/sir.toml}
  - {table: untuned, model: wide/hodgkin_huxley.toml}
  - {table: untuned, model: wide/steep_sigmoid.toml}
  - {table: untuned, model: wide/tank_from_empty.toml}
  - {table: untuned, model: lorenz, case: chaotic, problem: {parameters: {r: 28, b: 8/3}}}
  - {table: untuned, model: wide/kepler10.toml}
  - {table: untuned, model: wide/repressilator.toml}
