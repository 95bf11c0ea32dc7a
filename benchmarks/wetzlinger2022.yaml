# Wetzlinger, Kulmburg, Le Penven and Althoff, Adaptive reachability algorithms for nonlinear systems using
# abstraction error analysis (Nonlinear Analysis: Hybrid Systems, 2022).
# Its times are from MATLAB on a 2.59 GHz i7.
format: 2
tool: Alg. 2

tolerances:
  final_box_volume: {factor: 3}
  final_box_volume_4d: {factor: 3}
  final_width_x4: {relative: 0.25}

anchors:
  # The library's defaults.
  linear: &linear {method: adaptive-linearization, time_limit: 300, algorithm: improved}
  polynomial: &polynomial {method: adaptive-polynomialization, time_limit: 300, algorithm: improved}
  # Algorithm 2 as published, with the constants of Table 1.
  published: &published {variant: published, algorithm: published, options: {rule: paper}}
  paper_linear: &paper_linear {<<: [*published, *linear]}
  paper_polynomial: &paper_polynomial {<<: [*published, *polynomial]}
  finer: &finer
    <<: *linear
    variant: finer
    options: {rule: paper, zeta_z: 5.0e-5}
    own_settings: the published rule with a tenth of its zeta_z
  # Not the paper's method. It stands beside the paper's Alg. 2, and is not run on the DAEs.
  flowmap: &flowmap {method: flowmap, time_limit: 60}
  all: &all [*linear, *polynomial, *flowmap]
  both_rules: &both_rules [*paper_linear, *paper_polynomial, *linear, *polynomial, *flowmap]
  four_dimensional: &four_dimensional
    final_box_volume_4d:
      from: final_box_volume
      reason: >-
        we read the paper's volume as four-dimensional, since its model has the parameter as a state and
        its I&P volume is below the three-dimensional floor
  below_4_5: &below_4_5 [{name: x4 below 4.5, unsafe: ["4.5 <= x4"]}]

tables:
  "2":
    title: "Table 2: PRDE20, the volume of the box around the final set"
    metrics: [time_s, final_box_volume, floor_volume, final_box_volume_4d, floor_volume_4d]
    runs: [*flowmap]
    note:
      - >-
        The volume is over (x1, x2, x3); the 4-D volume is that times the width of the parameter a. The CSV file has floors, the
        same measures of 1000 simulations, made in this run: no sound result is smaller. The quoted volumes mix both
        measures. For I&P, the programs of Ariadne and JuliaReach start from the larger set of I&P (ARCH).
      - >-
        The published volumes of P and I&P are out of reach with the constants of Table 1, which do give case I and
        its Figure 6. The runs "finer" locate the cause in the reductions, which break the conserved sum
        x1 + x2 + x3: a tenth of zeta_z brings P and I&P within the tolerance, but takes case I out of it. So we
        infer that the three published volumes do not share both constants and measure. Our step is not the cause:
        the tests hold a plain transcription of the authors' step, which misses case P by as much.
  "3":
    title: "Table 3: LALO20, the width of x4 in the final set"
    metrics: [time_s, final_width_x4, floor_width_x4, specs_verified]
    runs: [*flowmap]
    note: >-
      The floor in the CSV file is the width of 1000 simulations, made in this run: no sound result is smaller. The specification
      is x4 < 4.5, and x4 < 5 for W = 0.1. JuliaReach's program has 1.6 in place of 1.5 in the equation of x7.
  "4":
    title: "Table 4: the twelve further systems, and their variants"
    from: ["5"]
  "5":
    title: "Table 5: the systems of Table 4 (the paper's numbers are not available)"
    metrics: [time_s, steps, dt_min, dt_max, rho_max, d_max, gamma_min]
    note: >-
      The paper's Table 5 is missing from our copy of it, so every number here is measured and none is compared.
      The table of claims checks what its text says. The range of dt leaves out the last step of each mode, which
      only fills the remaining time. rho_max is the most generators per coordinate.
  claims:
    title: "The paper's statements in prose, tested on our runs"
    from: ["2", "3", "5"]
    note: >-
      Each test is our reading of the words. It says whether our implementation behaves as described, and not
      whether the authors' did. Statements on Table 5 are tested on its twelve default cases. A run that stopped
      or failed its audit counts as gamma_min = 0 and has no other value.

figures: [figure_1, figure_5, figure_6, figure_7, figure_8]

cases:
  - {table: "2", model: prde20, case: I, runs: [{<<: *paper_linear, save: tube}, *finer, *linear]}
  - table: "2"
    model: prde20
    case: P
    problem: {initial: {x1: 9.98}, parameters: {a: [0.296, 0.304]}}
    inferred: *four_dimensional
    runs: [*paper_linear, *finer, *linear]
  - table: "2"
    model: prde20
    case: I&P
    problem: {initial: {x1: [9.8, 10.0]}, parameters: {a: [0.298, 0.302]}}
    not_comparable:
      final_box_volume: the published volume is below the simulated floor, so no sound result in three dimensions has it
    inferred: *four_dimensional
    runs: [*paper_linear, *finer, *linear]
  - table: "2"
    model: prde20
    case: I&P (ARCH)
    note: x1 starts in [9.7, 10], as in the competition's programs; the paper has [9.8, 10]
    problem: {initial: {x1: [9.7, 10.0]}, parameters: {a: [0.298, 0.302]}}
    runs: [*linear]

  - {table: "3", model: lalo20, case: W=0.01, problem: {specs: *below_4_5}, runs: [*paper_linear, *linear]}
  - table: "3"
    model: lalo20
    case: W=0.05
    problem:
      initial: {x1: [1.15, 1.25], x2: [1.0, 1.1], x3: [1.45, 1.55], x4: [2.35, 2.45],
                x5: [0.95, 1.05], x6: [0.05, 0.15], x7: [0.4, 0.5]}
      specs: *below_4_5
    runs: [*paper_linear, *linear]
  - table: "3"
    model: lalo20
    case: W=0.1
    problem:
      initial: {x1: [1.1, 1.3], x2: [0.95, 1.15], x3: [1.4, 1.6], x4: [2.3, 2.5],
                x5: [0.9, 1.1], x6: [0.0, 0.2], x7: [0.35, 0.55]}
      specs: [{name: x4 below 5, unsafe: ["5 <= x4"]}]
    # The paper says that linearization does not suffice here, and prints no number for it.
    runs: [*paper_polynomial, {<<: *paper_linear, tool: null}, *polynomial, {<<: *linear, tool: null}]

  # The twelve systems. The paper has no polynomialization for DAEs.
  - {table: "5", model: jet_engine, runs: *both_rules}
  - {table: "5", model: van_der_pol, problem: {initial: {x: [1.3, 1.5], y: [2.35, 2.45]}}, runs: *both_rules}
  - {table: "5", model: brusselator, runs: *both_rules}
  - {table: "5", model: roessler, runs: *both_rules}
  - table: "5"
    model: lorenz
    note: r = 8/3 and b = 28 as in the authors' code, which is not chaotic
    runs: *both_rules
  - {table: "5", model: spring_pendulum, runs: *both_rules}
  - {table: "5", model: lotka_volterra_5, runs: *both_rules}
  - {table: "5", model: biological_model, note: the first equation is that of the authors' code, runs: *both_rules}
  - {table: "5", model: genetic_model, note: "half-width 0.04, from the authors' example", runs: *both_rules}
  - {table: "5", model: three_bus, runs: [*paper_linear, *linear]}
  - table: "5"
    model: smib
    note: we read the printed omega in [0.008, 0.008] as [-0.008, 0.008]
    runs: [{<<: *paper_linear, save: tube}, *linear]
  - table: "5"
    model: tank_dt
    note: the second tank lacks its outflow constant, as in the authors' code
    runs: *both_rules

  # Variants, where the paper, the authors' code and the cited sources disagree.
  - table: "5"
    model: van_der_pol
    case: code
    note: the initial set of the authors' example
    problem: {initial: {x: [1.26, 1.54], y: [2.35, 2.45]}}
    runs: *all
  - table: "5"
    model: lorenz
    case: chaotic
    note: >-
      r = 28 and b = 8/3, the system that the paper cites. Random starts miss the slice that passes the saddle at the
      origin, so gamma_min is pessimistic
    problem: {parameters: {r: 28.0, b: 2.6666666666666665}}
    runs: *all
  - table: "5"
    model: biological_model
    case: usual
    note: the usual first equation, x1' = -0.4 x1 + 5 x3 x4
    problem: {parameters: {c16: 0.0, c34: 5.0}}
    runs: *all
  - table: "5"
    model: genetic_model
    case: W=0.02
    problem:
      initial: {x1: [0.98, 1.02], x2: [1.28, 1.32], x3: [0.08, 0.12], x4: [0.08, 0.12], x5: [0.08, 0.12],
                x6: [1.28, 1.32], x7: [2.48, 2.52], x8: [0.58, 0.62], x9: [1.28, 1.32]}
    runs: *all
  - table: "5"
    model: genetic_model
    case: W=0.01
    problem:
      initial: {x1: [0.99, 1.01], x2: [1.29, 1.31], x3: [0.09, 0.11], x4: [0.09, 0.11], x5: [0.09, 0.11],
                x6: [1.29, 1.31], x7: [2.49, 2.51], x8: [0.59, 0.61], x9: [1.29, 1.31]}
    runs: *all
  - table: "5"
    model: smib
    case: code
    note: half-width 0.0008, as in the authors' example
    problem: {initial: {delta: [0.6579517, 0.6595517], omega: [-0.0008, 0.0008]}}
    runs: [*linear]
  - table: "5"
    model: smib
    case: literal
    note: omega = 0.008, as printed
    problem: {initial: {omega: 0.008}}
    runs: [*linear]
  - {table: "5", model: tank_dt, case: T=40, note: the horizon of the authors' example, problem: {horizon: 40.0}, runs: *all}
  - {table: "5", model: tank_dt, case: T=100, note: the 2000 steps of the paper's text, problem: {horizon: 100.0}, runs: *all}
  - table: "5"
    model: tank_dt
    case: cited
    note: the second tank has its outflow constant, as in the cited system
    problem: {parameters: {k_tank2: 0.015}}
    runs: *all
