# The default method under time-varying inputs.
format: 1
in_summary: false

tables:
  untuned:
    title: Time-varying inputs, with the default method and options
    metrics: [time_s, gamma_min, steps, peak_memory_mb]
    runs: [{method: auto, time_limit: 120}]
    note: gamma_min is against extremal trajectories. The defaults were tuned on these models, among others.
  inclusions:
    title: The differential inclusions that CAPD was run on
    metrics: [time_s, d_max, gamma_min]
    runs: [{method: auto}, {method: polytopes}]
    note: >-
      At 1e-3, CAPD 6.1.0's widest final states are 0.0316, 0.0107 and 0.0803 wide, in the order of the rows. At 0.05 it stops on all three.

cases:
  - {table: untuned, model: inputs/logistic_input.toml}
  - {table: untuned, model: inputs/decay_input.toml}
  - {table: untuned, model: inputs/dubins.toml}
  - {table: untuned, model: inputs/bicycle.toml}
  - {table: untuned, model: inputs/cartpole.toml}
  - {table: untuned, model: inputs/sir_input.toml}
  - {table: untuned, model: inputs/lotka_input.toml}
  - {table: untuned, model: inputs/pendulum_input.toml}
  - {table: untuned, model: inputs/van_der_pol_input.toml}
  - {table: untuned, model: inputs/seir.toml}
  - {table: untuned, model: inputs/repressilator.toml}
  - {table: untuned, model: inputs/lorenz_input.toml}
  - {table: untuned, model: inputs/competition.toml}
  - {table: untuned, model: inputs/enzyme.toml}
  - {table: untuned, model: inputs/lane_keeping.toml}
  - {table: untuned, model: inputs/laub_loomis_input.toml}

  - {table: inclusions, model: inputs/van_der_pol_input.toml, case: "1e-3", problem: {inputs: {u: [-0.001, 0.001], w: [-0.001, 0.001]}}}
  - {table: inclusions, model: inputs/van_der_pol_input.toml, case: 1e-3 on y, problem: {inputs: {u: [0, 0], w: [-0.001, 0.001]}}}
  - {table: inclusions, model: inputs/roessler_input.toml, case: "1e-3"}
  - {table: inclusions, model: inputs/van_der_pol_input.toml, case: "0.05"}
  - {table: inclusions, model: inputs/van_der_pol_input.toml, case: 0.05 on y, problem: {inputs: {u: [0, 0]}}}
  - {table: inclusions, model: inputs/roessler_input.toml, case: "0.05", problem: {inputs: {u: [-0.05, 0.05], v: [-0.05, 0.05], w: [-0.05, 0.05]}}}
