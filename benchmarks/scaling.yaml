# How the cost of `flowmap` grows. Each table takes one quantity to ten times its usual size, or more.
format: 1
in_summary: false

anchors:
  metrics: &metrics [time_s, gamma_min, degree, pieces, steps, peak_memory_mb]
  flowmap: &flowmap {method: flowmap, time_limit: 5}
  patient: &patient {method: flowmap, time_limit: 60}
  w_005: &w_005
    {x1: [1.15, 1.25], x2: [1.0, 1.1], x3: [1.45, 1.55], x4: [2.35, 2.45],
     x5: [0.95, 1.05], x6: [0.05, 0.15], x7: [0.4, 0.5]}
  w_01: &w_01
    {x1: [1.1, 1.3], x2: [0.95, 1.15], x3: [1.4, 1.6], x4: [2.3, 2.5],
     x5: [0.9, 1.1], x6: [0.0, 0.2], x7: [0.35, 0.55]}

tables:
  dimension:
    title: The cost of flowmap against the number of states
    metrics: *metrics
    runs: [*flowmap]
    note: &note >-
      The degree is the highest of any step, and the steps are those of all pieces. Both describe the attempt that was
      kept, while the time is that of all attempts. The memory includes the audit. The limit is 5 s, or 60 s if stiff; a complete run
      that took that long had a further attempt cut short. From 10 states the simulations miss corners, so gamma_min is
      pessimistic.
  width:
    title: The cost of flowmap against the width of the initial set
    metrics: *metrics
    runs: [*flowmap]
    note: *note
  tolerance:
    title: The cost of flowmap against its tolerance
    metrics: *metrics
    note: *note
  horizon:
    title: The cost of flowmap against the horizon
    metrics: *metrics
    runs: [*flowmap]
    note: *note
  stiffness:
    title: The cost of flowmap against stiffness
    metrics: *metrics
    runs: [*patient]
    note: *note
  stiff_states:
    title: The cost of flowmap against the number of states of a stiff model
    metrics: *metrics
    runs: [*patient]
    note: *note
  stiff_factors:
    title: The cost of flowmap against the number of uncertain states of a stiff model
    metrics: *metrics
    runs: [*patient]
    note: *note
  linear_states:
    title: The cost of linear against the number of states
    metrics: [time_s, gamma_min, steps, peak_memory_mb]
    runs: [{method: linear, time_limit: 60}]

figures: [growth, stiff_growth]

# A case is named QUANTITY=NUMBER, and the figure puts it at that number.
cases:
  - {table: dimension, model: scaling/ring_5.toml, case: n=5}
  - {table: dimension, model: scaling/ring_10.toml, case: n=10}
  - {table: dimension, model: scaling/ring_20.toml, case: n=20}
  - {table: dimension, model: scaling/ring_50.toml, case: n=50}

  - {table: width, model: lalo20, case: W=0.01}
  - {table: width, model: lalo20, case: W=0.05, problem: {initial: *w_005}}
  - {table: width, model: lalo20, case: W=0.1, problem: {initial: *w_01}}

  - {table: tolerance, model: spring_pendulum, case: tolerance=0.1, runs: [{<<: *flowmap, options: {tolerance: 0.1}}]}
  - {table: tolerance, model: spring_pendulum, case: tolerance=0.01, runs: [{<<: *flowmap, options: {tolerance: 0.01}}]}
  - {table: tolerance, model: spring_pendulum, case: tolerance=0.001, runs: [{<<: *flowmap, options: {tolerance: 0.001}}]}

  - {table: horizon, model: van_der_pol, case: T=7, problem: {horizon: 7}}
  - {table: horizon, model: van_der_pol, case: T=14, problem: {horizon: 14}}
  - {table: horizon, model: van_der_pol, case: T=35, problem: {horizon: 35}}
  - {table: horizon, model: van_der_pol, case: T=70, problem: {horizon: 70}}

  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e2, problem: {parameters: {rate: 1.0e+2}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e3, problem: {parameters: {rate: 1.0e+3}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e4, problem: {parameters: {rate: 1.0e+4}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e5, problem: {parameters: {rate: 1.0e+5}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e6, problem: {parameters: {rate: 1.0e+6}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e7, problem: {parameters: {rate: 1.0e+7}}}
  - {table: stiffness, model: scaling/enzyme.toml, case: rate=1e8, problem: {parameters: {rate: 1.0e+8}}}

  - {table: stiff_states, model: scaling/reactor_5.toml, case: n=5}
  - {table: stiff_states, model: scaling/reactor_10.toml, case: n=10}
  - {table: stiff_states, model: scaling/reactor_20.toml, case: n=20}
  - {table: stiff_states, model: scaling/reactor_40.toml, case: n=40}

  - table: stiff_factors
    model: scaling/reactor_10.toml
    case: factors=1
  - table: stiff_factors
    model: scaling/reactor_10.toml
    case: factors=2
    problem: {initial: {x1: [0.55, 0.65]}}
  - table: stiff_factors
    model: scaling/reactor_10.toml
    case: factors=4
    problem: {initial: {x1: [0.55, 0.65], x2: [0.65, 0.75], x3: [0.75, 0.85]}}
  - table: stiff_factors
    model: scaling/reactor_10.toml
    case: factors=8
    problem: {initial: {x1: [0.55, 0.65], x2: [0.65, 0.75], x3: [0.75, 0.85], x4: [0.85, 0.95], x5: [0.95, 1.05], x6: [1.05, 1.15], x7: [1.15, 1.25]}}

  - {table: linear_states, model: linear/rod_100.toml, case: n=100}
  - {table: linear_states, model: linear/rod_300.toml, case: n=300}
  - {table: linear_states, model: linear/rod_1000.toml, case: n=1000}
