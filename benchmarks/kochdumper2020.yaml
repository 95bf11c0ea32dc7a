# Kochdumper and Althoff, Sparse Polynomial Zonotopes (IEEE TAC 66(9), 2021), with the paper's settings.
# Its times are from MATLAB on a 2.9 GHz quad-core i7.
format: 2
tool: SPZ

anchors:
  van_der_pol: &van_der_pol
    {step: 0.005, max_order: 50, enlargement: 0.1, max_volume_ratio: 0.01, max_factors: 100, restructuring: pca}
  sparse: &sparse
    method: polynomialization
    label: sparse polynomial zonotopes
    algorithm: published
    options: *van_der_pol
  quadratic: &quadratic
    method: polynomialization
    variant: quadratic
    label: quadratic zonotopes
    algorithm: published
    tool: quadratic zonotope
    options: {<<: *van_der_pol, max_degree: 2}
  zonotopes: &zonotopes
    method: linearization
    label: zonotopes
    algorithm: published
    tool: zonotope
    options: {step: 0.005, max_order: 50, enlargement: 0.1, remainder_order: 3, taylor_terms: 4}
  regulator: &regulator {step: 0.1, max_order: 10, enlargement: 0.1, max_volume_ratio: 1, max_factors: 50}
  regulator_published: &regulator_published
    {<<: *sparse, variant: published, label: principal axes, options: {<<: *regulator, restructuring: pca}}
  regulator_girard: &regulator_girard
    method: polynomialization
    variant: girard
    label: coordinate axes
    algorithm: improved
    own_settings: restructuring boxes along the coordinate axes
    options: {<<: *regulator, restructuring: girard}
  regulator_guarded: &regulator_guarded {method: polynomialization, algorithm: improved, options: *regulator}
  undrawn: &undrawn [*regulator_published, *regulator_girard, *regulator_guarded]
  drawn: &drawn [{<<: *regulator_published, save: tube}, {<<: *regulator_girard, save: tube}, *regulator_guarded]
  # The paper gives no settings for the drivetrain. All three representations get the same: as published, the
  # order and the factors that it recommends, and the step and the ratio of Van der Pol.
  slowed: &slowed {step: 0.005, max_order: 50, max_splits: 16, crossing: slowing}
  slowed_sparse: &slowed_sparse {<<: *slowed, max_volume_ratio: 0.01, max_factors: 50, restructuring: pca}
  as_published: &as_published {variant: published, save: tube, time_limit: 120}
  drivetrain: &drivetrain {step: 0.005, max_order: 100, max_splits: 16}
  our_crossing: &our_crossing {algorithm: improved, own_settings: "our time scaling, order 100"}
  drivetrain_sparse: &drivetrain_sparse
    <<: [*our_crossing, *sparse]
    options: {<<: *drivetrain, max_volume_ratio: 1}
  spacecraft: &spacecraft
    {step: 0.2, mode_steps: attempt=0.05, max_order: 10, enlargement: 0.1, max_volume_ratio: 1, max_factors: 10}
  spacecraft_improved: &spacecraft_improved {<<: *sparse, algorithm: improved, options: *spacecraft}
  # Not the paper's method. It has its default options, and stands beside the paper's SPZ.
  flowmap: &flowmap {method: flowmap, time_limit: 60}

tables:
  IV-A:
    title: "Sec. IV-A: the Van der Pol oscillator with three set representations"
    metrics: [time_s, gamma_min, final_width_x, final_width_y, returns_to_initial_box]
    note:
      - >-
        A 0 under returns means not proved. The test needs two whole steps above the line, and those of flowmap are
        too long for that.
      - >-
        In Fig. 7 the set is a third wider in y than the exact one, which flowmap's is to within 2 %. The cause is the
        third-order remainder, which Algorithm 1 boxes. A step ten times as long hardly changes the excess, and halving
        the initial box divides it by about nine, as befits a cubic term.
    runs: [*flowmap]
  IV-B:
    title: "Sec. IV-B: the drivetrain with three set representations"
    metrics: [time_s, initial_parts, final_width_x2, specs_verified]
    note:
      - >-
        Guards are crossed by the time scaling of Bak, Bogomolov and Althoff, as in the paper. It gives no settings. Ours
        are the same for all three: the order 50 and the 50 factors that it recommends, the step 0.005 and the volume
        ratio 0.01 of its Van der Pol run, and up to 16 splits of the initial set if the specification needs them. A time
        includes any search for a counterexample.
      - >-
        The paper's ranking does not appear: here sparse polynomial zonotopes need a split too. The initial set is a
        short segment, so the crossings bend it little, and the quadratic terms that only they keep decide nothing.
        What decides is the crossing's own error: with our time scaling, which has less, no representation needs a split.
      - >-
        The run at order 20 holds only because rounding errors add no generators. If they did, each step of a linear mode
        would box the last step's box again, and the set would grow exponentially until it met guards that no
        trajectory does.
    runs: [*flowmap]
  "2":
    title: "Table 2: the spacecraft rendezvous"
    metrics: [time_s, specs_verified]
    note: >-
      The other tools' times are those of ARCH-COMP 2019, from other machines. The paper intersects guards by the method
      of Kochdumper and Althoff (2020), and the published row by our own intersection. The others scale time.
    runs: [*flowmap]
  SPRE22:
    title: "Not in the paper: the later spacecraft problem, with an abort at any time in [120, 150]"
    metrics: [time_s, specs_verified]
    note: The polynomial run has the settings of Table 2. The quoted times are from other machines.
  "3":
    title: "Table 3: the transcriptional regulator network"
    metrics: [time_s, peak_memory_mb, restructurings]
    note: >-
      As published, restructuring boxes the independent generators along their principal axes. The genes are alike and
      share inputs, so those axes mix them all, and each box is several times as wide as what it replaces. On our
      reconstruction of the model the runs then stop. The same runs complete if the box is along the coordinate axes,
      which Proposition 17 allows too. Our default skips every restructuring here.
    runs: [*flowmap]
  claims:
    title: "The paper's statements in prose, tested on our runs"
    from: [IV-A, IV-B, "2", "3"]
    note: >-
      Each test is our reading of the words. It says whether our implementation of the published algorithm behaves as
      described, and not whether the authors' did.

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
    metrics: &half_a_turn [time_s, gamma_min, final_width_x, final_width_y]
    runs:
      - <<: *sparse
        options: {<<: *van_der_pol, step: 0.0001, max_volume_ratio: 0.001}
        save: final

  - table: IV-A
    model: van_der_pol
    case: Fig. 7, step 0.001
    problem: {horizon: 3.15}
    metrics: *half_a_turn
    runs: [&longer_step {<<: *sparse, options: {<<: *van_der_pol, step: 0.001, max_volume_ratio: 0.001}}]

  - table: IV-A
    model: van_der_pol
    case: Fig. 7, step 0.001, half the box
    problem: {horizon: 3.15, initial: {x: [1.315, 1.485], y: [2.37, 2.43]}}
    metrics: *half_a_turn
    runs: [*longer_step]

  - table: IV-B
    model: drivetrain
    runs:
      - {<<: [*as_published, *sparse], label: sparse polynomial zonotopes (published), options: *slowed_sparse}
      - <<: [*as_published, *quadratic]
        variant: published_quadratic
        label: quadratic zonotopes (published)
        options: {<<: *slowed_sparse, max_degree: 2}
      - {<<: [*as_published, *zonotopes], label: zonotopes (published), options: *slowed}
      - *drivetrain_sparse
      - {<<: [*our_crossing, *quadratic], options: {<<: *drivetrain, max_volume_ratio: 1, max_degree: 2}}
      - {<<: [*our_crossing, *zonotopes], options: *drivetrain}
      - <<: *drivetrain_sparse
        variant: order_20
        label: sparse polynomial zonotopes, order 20
        own_settings: our time scaling
        options: {<<: *drivetrain, max_order: 20, max_volume_ratio: 1}

  - table: IV-B
    model: drivetrain
    case: full segment
    note: the competition's initial set, twice as long as the paper's; simulation shows that the bound fails
    problem:
      initial:
        center: [-0.0432, -11.0, 0.0, 30.0, 0.0, 30.0, 360.0, -0.00132, 30.0, -0.00132, 30.0]
        generators: [[0.0056, 4.666666666666667, 0.0, 10.0, 0.0, 10.0, 120.0, 0.00056, 10.0, 0.00056, 10.0]]
    runs: [*drivetrain_sparse]

  - table: "2"
    model: spacecraft
    runs:
      - <<: [*as_published, *sparse]
        label: sparse polynomial zonotopes (published)
        options: {<<: *spacecraft, restructuring: pca, crossing: intersection}
      - *spacecraft_improved

  - table: SPRE22
    model: spacecraft_late_abort
    runs: [{<<: *spacecraft_improved, tool: null}, {<<: *flowmap, tool: null, save: tube}]

  - {table: "3", model: regulator_12, runs: *drawn}
  - {table: "3", model: regulator_24, runs: *undrawn}
  - {table: "3", model: regulator_36, runs: *undrawn}
  - {table: "3", model: regulator_48, runs: *drawn}
