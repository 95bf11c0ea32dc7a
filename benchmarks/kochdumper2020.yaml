# Kochdumper and Althoff, Sparse Polynomial Zonotopes (IEEE TAC 66(9), 2021), with the paper's settings.
# Its times are from MATLAB on a 2.9 GHz quad-core i7.
format: 2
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
  # The paper gives no settings for the drivetrain. All three representations get the same.
  drivetrain: &drivetrain {step: 0.005, max_order: 100, max_splits: 16}
  drivetrain_sparse: &drivetrain_sparse
    <<: *sparse
    options: {<<: *drivetrain, max_volume_ratio: 1}
  spacecraft: &spacecraft
    <<: *sparse
    options:
      {step: 0.2, mode_steps: attempt=0.05, max_order: 10, enlargement: 0.1, max_volume_ratio: 1, max_factors: 10}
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
  IV-B:
    title: "Sec. IV-B: the drivetrain with three set representations"
    metrics: [time_s, initial_parts, final_width_x2, specs_verified]
    note: >-
      The paper gives no settings. Ours are the same for all three: step 0.005, order 100, and up to 16 splits of the
      initial set if the specification needs them. A time includes any search for a counterexample.
    runs: [*flowmap]
  "2":
    title: "Table 2: the spacecraft rendezvous"
    metrics: [time_s, specs_verified]
    note: The other tools' times are those of ARCH-COMP 2019, from other machines.
    runs: [*flowmap]
  SPRE22:
    title: "Not in the paper: the later spacecraft problem, with an abort at any time in [120, 150]"
    metrics: [time_s, specs_verified]
    note: The polynomial run has the settings of Table 2. The quoted times are from other machines.
  "3":
    title: "Table 3: the transcriptional regulator network"
    metrics: [time_s, peak_memory_mb]
    runs: [*flowmap]

figures: [figure_2, figure_3, figure_4, figure_5, figure_6, figure_7, figure_8, figure_9, figure_spacecraft]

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

  - table: IV-B
    model: drivetrain
    runs:
      - {<<: *drivetrain_sparse, save: tube}
      - {<<: *quadratic, options: {<<: *drivetrain, max_volume_ratio: 1, max_degree: 2}, save: tube}
      - {<<: *zonotopes, options: *drivetrain, save: tube}

  - table: IV-B
    model: drivetrain
    case: full segment
    note: the competition's initial set, twice as long as the paper's; simulation shows that the bound fails
    problem:
      initial:
        center: [-0.0432, -11.0, 0.0, 30.0, 0.0, 30.0, 360.0, -0.00132, 30.0, -0.00132, 30.0]
        generators: [[0.0056, 4.666666666666667, 0.0, 10.0, 0.0, 10.0, 120.0, 0.00056, 10.0, 0.00056, 10.0]]
    runs: [*drivetrain_sparse]

  - {table: "2", model: spacecraft, runs: [{<<: *spacecraft, save: tube}]}

  - table: SPRE22
    model: spacecraft_late_abort
    runs: [{<<: *spacecraft, tool: null}, {<<: *flowmap, tool: null, save: tube}]

  - {table: "3", model: regulator_12, runs: [{<<: *regulator, save: tube}]}
  - {table: "3", model: regulator_24, runs: [*regulator]}
  - {table: "3", model: regulator_36, runs: [*regulator]}
  - {table: "3", model: regulator_48, runs: [{<<: *regulator, save: tube}]}
