# The default method on hybrid models, and for all time.
format: 1
in_summary: false

anchors:
  auto: &auto [{method: auto, time_limit: 120}]

tables:
  hybrid:
    title: Hybrid models, with the default method and options
    metrics: [time_s, gamma_min, steps, pieces]
    runs: *auto
    note: >-
      The defaults were tuned on these models. The times include both verdicts, where there are specifications. The relay of
      `sliding` has no solution beyond its surface, so that run must stop. Under inputs and free choices the simulations miss
      the extremes, and understate the tightness. A clock ends with no true width and with our rounding, so gamma_min is 0 for the
      converter and the sampled controller.
  untuned:
    title: Hybrid models on which nothing was tuned
    metrics: [time_s, gamma_min, steps, pieces]
    runs: *auto
    note: The parachute has an input, so the simulations understate its tightness. The converter has a clock, so its gamma_min is 0.
  lovo25:
    title: ARCH-COMP's tangential crossing
    metrics: [time_s, final_width_x, final_width_y, final_width_crossings]
    runs: *auto
    note: The competition's metric is the product of the first two widths. CORA's is 8.9e-3, and the true one 1.770e-5.
  verdicts:
    title: Proofs with `goal=verdict`
    metrics: [time_s, specs_verified, steps]
    runs: [{method: auto, options: {goal: verdict}, time_limit: 120}]
  ticks:
    title: Many ticks of a clock
    metrics: [time_s, steps, peak_memory_mb]
    runs: *auto
    note: The memory includes the audit.
  unbounded:
    title: Proofs for all time
    metrics: [time_s, specs_verified, steps]
    runs: *auto

cases:
  - {table: hybrid, model: hybrid/ball_drag.toml}
  - {table: hybrid, model: hybrid/ball_restitution.toml}
  - {table: hybrid, model: hybrid/billiard_circle.toml}
  - {table: hybrid, model: hybrid/buck_pwm.toml}
  - {table: hybrid, model: hybrid/coulomb.toml}
  - {table: hybrid, model: hybrid/grazing_circle.toml}
  - {table: hybrid, model: hybrid/impact_grazing.toml}
  - {table: hybrid, model: hybrid/izhikevich.toml}
  - {table: hybrid, model: hybrid/lotka_tangent.toml}
  - {table: hybrid, model: hybrid/pid_saturation_wide.toml}
  - {table: hybrid, model: hybrid/relay_feedback.toml}
  - {table: hybrid, model: hybrid/rimless_wheel.toml}
  - {table: hybrid, model: hybrid/sampled_jitter.toml}
  - {table: hybrid, model: hybrid/sampled_nonlinear_law.toml}
  - {table: hybrid, model: hybrid/sliding.toml}
  - {table: hybrid, model: hybrid/stick_slip.toml}
  - {table: hybrid, model: hybrid/thermostat_band.toml}
  - {table: hybrid, model: hybrid/thermostat_input.toml}

  - {table: untuned, model: hybrid/hopper.toml}
  - {table: untuned, model: hybrid/adex_neuron.toml}
  - {table: untuned, model: hybrid/gearbox.toml}
  - {table: untuned, model: hybrid/current_mode.toml}
  - {table: untuned, model: hybrid/rocking_block.toml}
  - {table: untuned, model: hybrid/intermittent_therapy.toml}
  - {table: untuned, model: hybrid/pest_control.toml}
  - {table: untuned, model: hybrid/backlash_servo.toml}
  - {table: untuned, model: hybrid/batch_reactor.toml}
  - {table: untuned, model: hybrid/parachute.toml}

  - {table: lovo25, model: hybrid/lovo25.toml}

  - {table: verdicts, model: spacecraft}
  - {table: verdicts, model: spacecraft_late_abort}
  - {table: verdicts, model: drivetrain}

  - {table: ticks, model: hybrid/sawtooth_long.toml}
  - {table: ticks, model: hybrid/sampled_nonlinear_law.toml, case: "1000", problem: {horizon: 50.01, specs: []}}
  - {table: ticks, model: hybrid/sampled_nonlinear_law.toml, case: "10000", problem: {horizon: 500.01, specs: []}}

  - {table: unbounded, model: van_der_pol, problem: {horizon: inf, specs: [{safe: ["y <= 2.75"]}]}}
  - {table: unbounded, model: unbounded/chemostat.toml}
  - {table: unbounded, model: unbounded/endemic.toml}
  - {table: unbounded, model: unbounded/fitzhugh_nagumo.toml}
  - {table: unbounded, model: unbounded/glycolysis.toml}
  - {table: unbounded, model: unbounded/motor_under_load.toml}
  - {table: unbounded, model: unbounded/pendulum_clock.toml}
  - {table: unbounded, model: unbounded/pumped_tanks.toml}
  - {table: unbounded, model: unbounded/repressilator.toml}
  - {table: unbounded, model: unbounded/sampled_cruise.toml}
  - {table: unbounded, model: unbounded/swing_equation.toml}
