# Ren, Liang, Wu, Ding, Wu and Xue, Inner-approximate reachability computation via zonotopic boundary analysis
# (CAV 2024). Its times are from C++ (BdryReach) and MATLAB (CORA) on a Core i9-12900K.
# A case is named by the radius r of its initial box and its horizon T. The model files hold those of Table 3.
format: 2
tool: BdryReach

tolerances:
  gamma_min: {absolute: 0.05}  # as the authors' guide to their artifact counts a result as reproduced

anchors:
  # The paper gives no settings. These are from the authors' example programs, which cut facets by a grid alone.
  rule: &rule {rule: paper, refinement: grid}
  published: &published {method: boundary, variant: published, algorithm: published, save: final, time_limit: 300}
  # Ten rows of Table 5 have no such program. They take the model's settings of Table 4, with as many inner steps
  # and as many cuts of a generator. No others were tried.
  borrowed: &borrowed {<<: *published, own_settings: "those of Table 4, scaled to r and T"}
  # Our rule takes its defaults, but for a finer tolerance in two dimensions, and evenness in two rows of
  # biological_2, where the set of largest volume is narrow along an axis.
  boundary: &boundary {method: boundary, algorithm: improved, save: final, time_limit: 300}
  fine: &fine {<<: *boundary, options: {tolerance: 0.002}, own_settings: "tolerance 0.002"}
  even: &even {<<: *boundary, options: {evenness: 2}, own_settings: "evenness 2, chosen for this row"}
  # Not the paper's method. It has its default options, and stands beside the paper's BdryReach.
  flowmap: &flowmap {method: flowmap-inner, save: final, time_limit: 60}
  # The figures draw this run's set around the inner ones. The tables leave it out.
  outer: &outer {method: flowmap, variant: outer, label: outer set, tool: null, save: final}
  metrics: &metrics [time_s, gamma_min]
  big_electro_osc: &big_electro_osc
    {x1: [-0.5, 0.5], x2: [2.5, 3.5]}
  big_rossler_inner: &big_rossler_inner
    {x: [-0.45, 0.55], y: [-8.85, -7.85], z: [-0.45, 0.55]}
  big_lotka_volterra_4: &big_lotka_volterra_4
    {x1: [0.1, 1.1], x2: [0.1, 1.1], x3: [0.1, 1.1], x4: [0.1, 1.1]}
  big_tank6: &big_tank6
    {x1: [1.5, 2.5], x2: [3.5, 4.5], x3: [3.5, 4.5], x4: [1.5, 2.5], x5: [9.5, 10.5],
     x6: [3.5, 4.5]}
  big_biological_1: &big_biological_1
    {x1: [0.05, 0.15], x2: [0.05, 0.15], x3: [0.05, 0.15], x4: [0.05, 0.15], x5: [0.05, 0.15],
     x6: [0.05, 0.15], x7: [0.05, 0.15]}
  big_biological_2: &big_biological_2
    {x1: [0.95, 1.05], x2: [0.95, 1.05], x3: [0.95, 1.05], x4: [0.95, 1.05], x5: [0.95, 1.05],
     x6: [0.95, 1.05], x7: [0.95, 1.05], x8: [0.95, 1.05], x9: [0.95, 1.05]}
  big_tank12: &big_tank12
    {x1: [1.5, 2.5], x2: [3.5, 4.5], x3: [3.5, 4.5], x4: [1.5, 2.5], x5: [9.5, 10.5],
     x6: [3.5, 4.5], x7: [1.5, 2.5], x8: [1.5, 2.5], x9: [1.5, 2.5], x10: [1.5, 2.5],
     x11: [1.5, 2.5], x12: [1.5, 2.5]}

tables:
  "2":
    title: "Table 2: benchmarks and their dimensions, initial sets and references"
    from: ["3"]
    note: The paper prints six entries for the center of BiologicalSystemI, which has seven states.
  "3":
    title: "Table 3: inner sets of the seven systems"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note:
      - The paper gives no settings. The published rows take those of the authors' example programs.
      - >-
        The CSV file also quotes a rerun of the authors' program (commit 72f0bc3, -O2, the faster of two), outside this
        workflow on a shared AMD EPYC. It is far faster than the paper says, and is the fairer comparison of times.
  "4":
    title: "Table 4: longer horizons"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note:
      - &fails Where CORA has a dash, the paper reports that it finds no inner set.
      - >-
        On tank12 the authors' program is erratic. Run outside this workflow with their settings, it gives 0.22.
        From the same enclosures, a step of its contraction leaves widths up to 44 % below those of Section 3.4
        solved with SciPy, which ours match to 1e-8. In the other six rows it is within 0.01 of the paper.
  "5":
    title: "Table 5: big initial sets"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note:
      - *fails
      - >-
        The authors' settings are known for biological_2 and tank12 alone. The other published rows take those of
        Table 4, scaled to r and T, so a difference there says little about the algorithm.
      - >-
        On tank12 the authors' program leaves out cubic terms of the linearization error: it counts the variables
        that an equation's third derivatives involve, and then takes that many from the first on. Run outside this
        workflow, it gives 0.718 and 0.538. With those terms put back it gives 0.617 and 0.351, less than our rows.
  totals:
    title: Tables 3 to 5 together
    from: ["3", "4", "5"]
  claims:
    title: The paper's statements, tested on the published rows
    from: ["3", "4", "5"]
    note: CORA is not run here, so its numbers are the paper's. Statements about times are not tested.

figures: [figure_3, figure_6, figure_7, figure_8, figure_9, figure_10]

cases:
  - table: "3"
    model: electro_osc
    case: r=0.1 T=2.5
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.5, piece_size: 0.02, time_step: 0.005, piece_time_step: 0.01,
                  max_order: 50, piece_order: 50}
      - *fine
  - table: "3"
    model: rossler_inner
    case: r=0.15 T=1.5
    runs:
      - <<: *published
        options: {<<: *rule, step: 1.5, piece_size: 0.04, time_step: 0.01, piece_time_step: 0.015,
                  max_order: 50, piece_order: 20}
      - *boundary
  - table: "3"
    model: lotka_volterra_4
    case: r=0.2 T=1
    runs:
      - <<: *published
        options: {<<: *rule, step: 1, piece_size: 0.1, time_step: 0.01, piece_time_step: 0.1,
                  max_order: 5, piece_order: 5}
      - *boundary
  - table: "3"
    model: tank6
    case: r=0.2 T=80
    runs:
      - <<: *published
        options: {<<: *rule, step: 40, piece_size: 100, time_step: 0.5, piece_time_step: 1,
                  max_order: 10, piece_order: 10}
      - *boundary
  - table: "3"
    model: biological_1
    case: r=0.01 T=0.2
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.2, piece_size: 1, time_step: 0.01, piece_time_step: 0.1,
                  max_order: 2, piece_order: 2}
      - *boundary
  - table: "3"
    model: biological_2
    case: r=0.01 T=0.2
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.2, piece_size: 1, time_step: 0.002, piece_time_step: 0.005,
                  max_order: 2, piece_order: 10}
      - *boundary
  - table: "3"
    model: tank12
    case: r=0.2 T=60
    runs:
      - <<: *published
        options: {<<: *rule, step: 30, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 3, piece_order: 5}
      - *boundary
  - table: "4"
    model: electro_osc
    case: r=0.1 T=3
    problem: {horizon: 3}
    runs:
      - <<: *published
        options: {<<: *rule, step: 3, piece_size: 0.01, time_step: 0.005, piece_time_step: 0.005,
                  max_order: 50, piece_order: 50}
      - *fine
  - table: "4"
    model: rossler_inner
    case: r=0.15 T=2.5
    problem: {horizon: 2.5}
    runs:
      - <<: *published
        options: {<<: *rule, step: 1.25, piece_size: 0.04, time_step: 0.01, piece_time_step: 0.0125,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "4"
    model: lotka_volterra_4
    case: r=0.2 T=1.5
    problem: {horizon: 1.5}
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.75, piece_size: 0.08, time_step: 0.01, piece_time_step: 0.05,
                  max_order: 10, piece_order: 10}
      - *boundary
  - table: "4"
    model: tank6
    case: r=0.2 T=120
    problem: {horizon: 120}
    runs:
      - <<: *published
        options: {<<: *rule, step: 20, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "4"
    model: biological_1
    case: r=0.01 T=1.3
    problem: {horizon: 1.3}
    runs:
      - <<: *published
        options: {<<: *rule, step: 1.3, piece_size: 0.005, time_step: 0.01, piece_time_step: 0.1,
                  max_order: 5, piece_order: 5}
      - *boundary
  - table: "4"
    model: biological_2
    case: r=0.01 T=0.375
    problem: {horizon: 0.375}
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.025, piece_size: 1, time_step: 0.005, piece_time_step: 0.0025,
                  max_order: 2, piece_order: 10}
      - *even
  - table: "4"
    model: tank12
    case: r=0.2 T=100
    problem: {horizon: 100}
    runs:
      - <<: *published
        options: {<<: *rule, step: 25, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 3, piece_order: 5}
      - *boundary
  - table: "5"
    model: electro_osc
    case: r=0.5 T=1.5
    problem: {horizon: 1.5, initial: *big_electro_osc}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 1.5, piece_size: 0.05, time_step: 0.005, piece_time_step: 0.005,
                  max_order: 50, piece_order: 50}
      - *fine
  - table: "5"
    model: electro_osc
    case: r=0.5 T=2
    problem: {horizon: 2, initial: *big_electro_osc}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 2, piece_size: 0.05, time_step: 0.005, piece_time_step: 0.005,
                  max_order: 50, piece_order: 50}
      - *fine
  - table: "5"
    model: rossler_inner
    case: r=0.5 T=1
    problem: {horizon: 1, initial: *big_rossler_inner}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.5, piece_size: 0.134, time_step: 0.01, piece_time_step: 0.0125,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "5"
    model: rossler_inner
    case: r=0.5 T=1.5
    problem: {horizon: 1.5, initial: *big_rossler_inner}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.75, piece_size: 0.134, time_step: 0.01, piece_time_step: 0.0125,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "5"
    model: lotka_volterra_4
    case: r=0.5 T=0.4
    problem: {horizon: 0.4, initial: *big_lotka_volterra_4}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.2, piece_size: 0.2, time_step: 0.01, piece_time_step: 0.05,
                  max_order: 10, piece_order: 10}
      - *boundary
  - table: "5"
    model: lotka_volterra_4
    case: r=0.5 T=1
    problem: {horizon: 1, initial: *big_lotka_volterra_4}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.5, piece_size: 0.2, time_step: 0.01, piece_time_step: 0.05,
                  max_order: 10, piece_order: 10}
      - *boundary
  - table: "5"
    model: tank6
    case: r=0.5 T=80
    problem: {horizon: 80, initial: *big_tank6}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 13.334, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "5"
    model: tank6
    case: r=0.5 T=100
    problem: {horizon: 100, initial: *big_tank6}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 16.667, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 5, piece_order: 20}
      - *boundary
  - table: "5"
    model: biological_1
    case: r=0.05 T=0.5
    problem: {horizon: 0.5, initial: *big_biological_1}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.5, piece_size: 0.025, time_step: 0.01, piece_time_step: 0.1,
                  max_order: 5, piece_order: 5}
      - *boundary
  - table: "5"
    model: biological_1
    case: r=0.05 T=0.7
    problem: {horizon: 0.7, initial: *big_biological_1}
    runs:
      - <<: *borrowed
        options: {<<: *rule, step: 0.7, piece_size: 0.025, time_step: 0.01, piece_time_step: 0.1,
                  max_order: 5, piece_order: 5}
      - *boundary
  - table: "5"
    model: biological_2
    case: r=0.05 T=0.26
    problem: {horizon: 0.26, initial: *big_biological_2}
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.065, piece_size: 100, time_step: 0.0065, piece_time_step: 0.00325,
                  max_order: 2, piece_order: 10}
      - *even
  - table: "5"
    model: biological_2
    case: r=0.05 T=0.28
    problem: {horizon: 0.28, initial: *big_biological_2}
    runs:
      - <<: *published
        options: {<<: *rule, step: 0.07, piece_size: 100, time_step: 0.007, piece_time_step: 0.0035,
                  max_order: 2, piece_order: 10}
      - *boundary
  - table: "5"
    model: tank12
    case: r=0.5 T=40
    problem: {horizon: 40, initial: *big_tank12}
    runs:
      - <<: *published
        options: {<<: *rule, step: 20, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 3, piece_order: 5}
      - *boundary
  - table: "5"
    model: tank12
    case: r=0.5 T=60
    problem: {horizon: 60, initial: *big_tank12}
    runs:
      - <<: *published
        options: {<<: *rule, step: 30, piece_size: 100, time_step: 1, piece_time_step: 1,
                  max_order: 5, piece_order: 5}
      - *boundary
