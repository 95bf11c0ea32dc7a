# The default method on stiff, large and algebraic models.
format: 1
in_summary: false

anchors:
  auto: &auto [{method: auto, time_limit: 120}]

tables:
  stiff:
    title: Stiff models, with the default method and options
    metrics: [time_s, gamma_min, steps, pieces]
    runs: *auto
    note: The defaults were tuned on these models, among others. The flame ends at rest, where no width is left to compare.
  robe25:
    title: ARCH-COMP's Robertson reaction
    metrics: [time_s, d_max, specs_verified, steps]
    runs: *auto
    note: The specification is that the total of the three species is enclosed within a width of 5e-10.
  large:
    title: Large linear and nearly linear models, with the default method and options
    metrics: [time_s, gamma_min, steps, peak_memory_mb]
    runs: *auto
    note: The memory includes the audit.
  algebraic:
    title: Algebraic equations, with the default method and options
    metrics: [time_s, gamma_min, steps]
    runs: *auto
  tsps25:
    title: ARCH-COMP's grid of 14 buses
    metrics: [time_s, specs_verified, final_width_delta1, final_width_omega1]
    runs: *auto
    note: CORA's final widths are 0.00273 and 0.0449.

cases:
  - {table: stiff, model: stiff/two_rates.toml}
  - {table: stiff, model: stiff/robertson.toml}
  - {table: stiff, model: stiff/robertson.toml, case: T=1e9, problem: {horizon: 1.0e+9}}
  - {table: stiff, model: stiff/hires.toml}
  - {table: stiff, model: stiff/e5.toml}
  - {table: stiff, model: stiff/pollution.toml}
  - {table: stiff, model: stiff/binding.toml}
  - {table: stiff, model: stiff/transistor.toml}
  - {table: stiff, model: stiff/van_der_pol.toml, case: mu=100}
  - {table: stiff, model: stiff/van_der_pol.toml, case: mu=1000, problem: {parameters: {mu: 1000}, horizon: 3000}}
  - {table: stiff, model: stiff/oregonator.toml}
  - {table: stiff, model: stiff/flame.toml}
  - {table: stiff, model: stiff/circle.toml}

  - {table: robe25, model: stiff/robe25.toml, case: "1", problem: {parameters: {beta: 100, gamma: 1000}}}
  - {table: robe25, model: stiff/robe25.toml, case: "2", problem: {parameters: {gamma: 100000}}}
  - {table: robe25, model: stiff/robe25.toml, case: "3"}

  - {table: large, model: linear/line_100.toml}
  - {table: large, model: linear/chain_200.toml}
  - {table: large, model: linear/plate_225.toml}
  - {table: large, model: linear/rod_1000.toml}

  - {table: algebraic, model: algebraic/diode.toml}
  - {table: algebraic, model: algebraic/pendulum.toml}
  - {table: algebraic, model: algebraic/power_bus.toml}
  - {table: algebraic, model: algebraic/dimer.toml}
  - {table: algebraic, model: algebraic/four_bar.toml}
  - {table: algebraic, model: algebraic/pipes.toml}

  - {table: tsps25, model: algebraic/tsps25.toml}
