# Ren, Liang, Wu, Ding, Wu and Xue, Inner-approximate reachability computation via zonotopic boundary analysis
# (CAV 2024). Its times are from C++ (BdryReach) and MATLAB (CORA) on a Core i9-12900K.
# A case is named by the radius r of its initial box and its horizon T. The model files hold those of Table 3.
format: 2
tool: BdryReach

anchors:
  # All settings are ours. The authors' fixed time steps, orders and grids do not carry over, because this method
  # refines each piece by itself. So the rows take the defaults, but for a finer tolerance in two dimensions, and
  # evenness in two rows of biological_2, where the set of largest volume is narrow along an axis.
  boundary: &boundary {method: boundary, save: final, time_limit: 300}
  fine: &fine {<<: *boundary, options: {tolerance: 0.002}}
  even: &even {<<: *boundary, options: {evenness: 2}}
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
  "3":
    title: "Table 3: inner sets of the seven systems"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note: >-
      The verdicts compare with the paper's BdryReach. The rerun is the authors' program (commit 72f0bc3, -O2, the
      faster of two runs), timed once outside this workflow on a shared AMD EPYC. It is far faster than the paper
      says, and is the fairer comparison of times.
  "4":
    title: "Table 4: longer horizons"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note: &verdicts The verdicts compare with BdryReach. Where CORA fails, the paper reports that it finds no inner set.
  "5":
    title: "Table 5: big initial sets"
    metrics: *metrics
    runs: [*flowmap, *outer]
    note: *verdicts
  totals:
    title: Tables 3 to 5 together
    from: ["3", "4", "5"]

figures: [figure_3, figure_6, figure_7, figure_8, figure_9, figure_10]

cases:
  - table: "3"
    model: electro_osc
    case: r=0.1 T=2.5
    runs: [*fine]
  - table: "3"
    model: rossler_inner
    case: r=0.15 T=1.5
    runs: [*boundary]
  - table: "3"
    model: lotka_volterra_4
    case: r=0.2 T=1
    runs: [*boundary]
  - table: "3"
    model: tank6
    case: r=0.2 T=80
    runs: [*boundary]
  - table: "3"
    model: biological_1
    case: r=0.01 T=0.2
    runs: [*boundary]
  - table: "3"
    model: biological_2
    case: r=0.01 T=0.2
    runs: [*boundary]
  - table: "3"
    model: tank12
    case: r=0.2 T=60
    runs: [*boundary]
  - table: "4"
    model: electro_osc
    case: r=0.1 T=3
    problem: {horizon: 3}
    runs: [*fine]
  - table: "4"
    model: rossler_inner
    case: r=0.15 T=2.5
    problem: {horizon: 2.5}
    runs: [*boundary]
  - table: "4"
    model: lotka_volterra_4
    case: r=0.2 T=1.5
    problem: {horizon: 1.5}
    runs: [*boundary]
  - table: "4"
    model: tank6
    case: r=0.2 T=120
    problem: {horizon: 120}
    runs: [*boundary]
  - table: "4"
    model: biological_1
    case: r=0.01 T=1.3
    problem: {horizon: 1.3}
    runs: [*boundary]
  - table: "4"
    model: biological_2
    case: r=0.01 T=0.375
    problem: {horizon: 0.375}
    runs: [*even]
  - table: "4"
    model: tank12
    case: r=0.2 T=100
    problem: {horizon: 100}
    runs: [*boundary]
  - table: "5"
    model: electro_osc
    case: r=0.5 T=1.5
    problem: {horizon: 1.5, initial: *big_electro_osc}
    runs: [*fine]
  - table: "5"
    model: electro_osc
    case: r=0.5 T=2
    problem: {horizon: 2, initial: *big_electro_osc}
    runs: [*fine]
  - table: "5"
    model: rossler_inner
    case: r=0.5 T=1
    problem: {horizon: 1, initial: *big_rossler_inner}
    runs: [*boundary]
  - table: "5"
    model: rossler_inner
    case: r=0.5 T=1.5
    problem: {horizon: 1.5, initial: *big_rossler_inner}
    runs: [*boundary]
  - table: "5"
    model: lotka_volterra_4
    case: r=0.5 T=0.4
    problem: {horizon: 0.4, initial: *big_lotka_volterra_4}
    runs: [*boundary]
  - table: "5"
    model: lotka_volterra_4
    case: r=0.5 T=1
    problem: {horizon: 1, initial: *big_lotka_volterra_4}
    runs: [*boundary]
  - table: "5"
    model: tank6
    case: r=0.5 T=80
    problem: {horizon: 80, initial: *big_tank6}
    runs: [*boundary]
  - table: "5"
    model: tank6
    case: r=0.5 T=100
    problem: {horizon: 100, initial: *big_tank6}
    runs: [*boundary]
  - table: "5"
    model: biological_1
    case: r=0.05 T=0.5
    problem: {horizon: 0.5, initial: *big_biological_1}
    runs: [*boundary]
  - table: "5"
    model: biological_1
    case: r=0.05 T=0.7
    problem: {horizon: 0.7, initial: *big_biological_1}
    runs: [*boundary]
  - table: "5"
    model: biological_2
    case: r=0.05 T=0.26
    problem: {horizon: 0.26, initial: *big_biological_2}
    runs: [*even]
  - table: "5"
    model: biological_2
    case: r=0.05 T=0.28
    problem: {horizon: 0.28, initial: *big_biological_2}
    runs: [*boundary]
  - table: "5"
    model: tank12
    case: r=0.5 T=40
    problem: {horizon: 40, initial: *big_tank12}
    runs: [*boundary]
  - table: "5"
    model: tank12
    case: r=0.5 T=60
    problem: {horizon: 60, initial: *big_tank12}
    runs: [*boundary]
