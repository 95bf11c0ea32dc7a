# Kochdumper and Althoff, Sparse Polynomial Zonotopes (IEEE TAC 66(9), 2021), with the paper's settings.
# Its times are from MATLAB on a 2.9 GHz quad-core i7.
format: 1
tool: SPZ

anchors:
  van_der_pol: &van_der_pol
    {step: 0.005, max_order: 50, enlargement: 0.1, max_volume_ratio: 0.01, max_factors: 100}
  sparse: &sparse
    method: polynomialization
    label: sparse polynomial zonotopes
    options: *van_der_pol
  quadratic: &quadratic
    method: polynomialization
    variant: quadratic
    label: quadratic zonotopes
    tool: quadratic zonotope
    options: {<<: *van_der_pol, max_degree: 2}
  zonotopes: &zonotopes
    method: linearization
    label: zonotopes
    tool: zonotope
    options: {step: 0.005, max_order: 50, enlargement: 0.1, remainder_order: 3, taylor_terms: 4}
  regulator: &regulator
    method: polynomialization
    options: {step: 0.1, max_order: 10, enlargement: 0.1, max_volume_ratio: 1, max_factors: 50}
  # Not the paper's method. It has its default options, and stands beside the paper's SPZ.
  flowmap: &flowmap {method: flowmap, time_limit: 60}

tables:
  IV-A:
    title: "Sec. IV-A: the Van der Pol oscillator with three set representations"
    metrics: [time_s, gamma_min, final_width_x, final_width_y, returns_to_initial_box]
    note: >-
      A 0 under returns means not proved. The test needs two whole steps above the line, and those of flowmap are too
      long for that.
    runs: [*flowmap]
  "3":
    title: "Table 3: the transcriptional regulator network"
    metrics: [time_s, peak_memory_mb]
    runs: [*flowmap]

figures: [figure_2, figure_3, figure_4, figure_5, figure_6, figure_7, figure_9]

cases:
  - table: IV-A
    model: van_der_pol
    runs: [{<<: *sparse, save: tube}, {<<: *quadratic, save: tube}, {<<: *zonotopes, save: tube}]

  - table: IV-A
    model: van_der_pol
    case: T=7
    note: the horizon of the ARCH instance; at 6.74 even the exact set has not wholly crossed y = 2.4
    problem: {horizon: 7.0}
    runs: [*sparse, *quadratic, *zonotopes]

  - table: IV-A
    model: van_der_pol
    case: Fig. 7
    note: half a turn (t = 3.15) with step 0.0001 and volume ratio 0.001
    problem: {horizon: 3.15}
    metrics: [time_s, gamma_min, final_width_x, final_width_y]
    runs:
      - <<: *sparse
        options: {<<: *van_der_pol, step: 0.0001, max_volume_ratio: 0.001}
        save: final

  - {table: "3", model: regulator_12, runs: [{<<: *regulator, save: tube}]}
  - {table: "3", model: regulator_24, runs: [*regulator]}
  - {table: "3", model: regulator_36, runs: [*regulator]}
  - {table: "3", model: regulator_48, runs: [{<<: *regulator, save: tube}]}
