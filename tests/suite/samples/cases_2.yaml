format: 2
tool: Theirs
tolerances:
  final_width_x: {relative: 0.25}
  d_max: {relative: 0.25}
tables:
  "1": {title: Decay, metrics: [time_s, final_width_x, d_max], note: [One note., Another.]}
cases:
  - table: "1"
    model: decay.toml
    runs:
      - {method: linearization, options: {step: 0.1}, algorithm: published}
      - {method: linearization, options: {step: 0.01}, variant: finer, algorithm: improved, own_settings: a finer step}
