# Other tools and ours on the same work. The numbers of PyBDR (github.com/ASAG-ISCAS/PyBDR at 5995459) and of Flow*
# (github.com/chenxin415/flowstar at b85a321) in published/peers.csv are not from a paper: docs/suite/results.md says how
# they were taken.
format: 2
tool: PyBDR

anchors:
  pybdr: &pybdr {max_order: 50, taylor_terms: 4}
  beside_flowstar: &beside_flowstar [{method: flowmap, tool: Flow* tight, time_limit: 60}]
  beside_arch: &beside_arch [{method: flowmap, tool: JuliaReach, time_limit: 60}]
  live: &live
    {method: flowstar, label: Flow* (measured), optional: true, tool: null, time_limit: 180, metrics: [own_time_s]}
  w_005: &w_005
    {x1: [1.15, 1.25], x2: [1.0, 1.1], x3: [1.45, 1.55], x4: [2.35, 2.45],
     x5: [0.95, 1.05], x6: [0.05, 0.15], x7: [0.4, 0.5]}
  w_01: &w_01
    {x1: [1.1, 1.3], x2: [0.95, 1.15], x3: [1.4, 1.6], x4: [2.3, 2.5],
     x5: [0.9, 1.1], x6: [0.0, 0.2], x7: [0.35, 0.55]}

tables:
  PyBDR:
    title: Conservative linearization beside PyBDR (zonotope order 50, 4 Taylor terms)
    metrics: [time_s, gamma_min]
  Flowstar:
    title: The default method beside a fast and a tight setting of Flow*
    metrics: [time_s, gamma_min]
    note: >-
      Flow* was timed once outside this workflow, on a shared AMD EPYC where the yardstick took about 0.6 s. Its
      gamma_min is that of its polynomial bounded by branch and bound, which is higher than that of its own box and is
      not in its times. A case's note gives the two settings as order / step / cutoff.
  Flowstar_live:
    title: Our default method beside Flow*
    from: [Flowstar]
  CVDP23:
    title: The coupled Van der Pol oscillators beside ARCH-COMP 2026
    metrics: [time_s, specs_verified, gamma_min]
    runs:
      - {method: flowmap, tool: JuliaReach, time_limit: 60}
      - {method: flowmap, variant: verdict, label: flowmap (goal=verdict), options: {goal: verdict}, tool: JuliaReach,
         time_limit: 60}
    note: >-
      The task is to verify y1 < 2.75 and y2 < 2.75 up to t = 7. The quoted times are from other machines, and are
      second-hand: from github.com/CORA-COMP/CORA.cpp, which quotes the report of Geretti et al. CORA.cpp's own time
      is not an entry. PRoTECT gives a barrier certificate, valid up to a tolerance of 1e-7. KeYmaera X solved a
      simplified problem and is left out.
  LALO20:
    title: LALO20 beside ARCH-COMP 2026
    metrics: [time_s, final_width_x4, floor_width_x4]
    runs: *beside_arch
    note: >-
      The quoted numbers are from other machines, and are second-hand: from github.com/CORA-COMP/CORA.cpp, which
      quotes the report of Geretti et al. CORA.cpp's own numbers are not an entry. The widths of Ariadne and DynIbex
      were not seen. JuliaReach's programs of 2020 and 2024 have 1.6 in place of 1.5 in the equation of x7, which
      makes the exact set about 15 % wider; that of 2026 was not seen. The floor is the width of 1000 simulations.

cases:
  - table: PyBDR
    model: van_der_pol
    case: step=0.005 remainder=3
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.005, remainder_order: 3}}]
  - table: PyBDR
    model: van_der_pol
    case: step=0.005 remainder=2
    note: PyBDR diverges after t = 4
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.005, remainder_order: 2}}]
  - table: PyBDR
    model: brusselator
    case: step=0.01 remainder=3
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.01, remainder_order: 3}}]
  - table: PyBDR
    model: brusselator
    case: step=0.01 remainder=2
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.01, remainder_order: 2}}]
  - table: PyBDR
    model: jet_engine
    case: step=0.01 remainder=3
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.01, remainder_order: 3}}]
  - table: PyBDR
    model: jet_engine
    case: step=0.01 remainder=2
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.01, remainder_order: 2}}]
  - table: PyBDR
    model: lalo20
    case: step=0.02 remainder=3
    note: PyBDR covered a tenth of the horizon in 120 s
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.02, remainder_order: 3}}]
  - table: PyBDR
    model: lalo20
    case: step=0.02 remainder=2
    runs: [{method: linearization, options: {<<: *pybdr, step: 0.02, remainder_order: 2}}]

  - table: Flowstar
    model: van_der_pol
    note: fast 4 / adaptive / 1e-10, tight 8 / 0.01 / 1e-12
    runs:
      - {method: flowmap, tool: Flow* tight, time_limit: 60}
      # No other list runs these two from this initial set, and the headline figure shows them.
      - {method: adaptive-linearization, tool: Flow* fast, time_limit: 60}
      - {method: adaptive-polynomialization, tool: Flow* fast, time_limit: 60}
      - {<<: *live, options: {order: 5, step: 0.02, cutoff: 1e-10, queue: 200}}
  - table: Flowstar
    model: jet_engine
    note: fast 4 / adaptive / 1e-10, tight 8 / 0.02 / 1e-12
    runs:
      - {method: flowmap, tool: Flow* tight, time_limit: 60}
      - {<<: *live, options: {order: 5, step: 0.03, cutoff: 1e-10, queue: 200}}
  - table: Flowstar
    model: brusselator
    note: fast 4 / adaptive / 1e-10, tight 6 / 0.02 / 1e-10
    runs:
      - {method: flowmap, tool: Flow* tight, time_limit: 60}
      - {<<: *live, options: {order: 4, min_step: 0.002, step: 0.1, cutoff: 1e-10}}
  - table: Flowstar
    model: roessler
    note: fast 5 / adaptive / 1e-7, tight 8 / 0.01 / 1e-10
    runs: *beside_flowstar
  - table: Flowstar
    model: lorenz
    note: fast 4 / adaptive / 1e-8, tight 5 / 0.005 / 1e-10
    runs: *beside_flowstar
  - table: Flowstar
    model: spring_pendulum
    note: fast 5 / 0.05 / 1e-10, tight 7 / 0.02 / 1e-9
    runs: *beside_flowstar
  - table: Flowstar
    model: lotka_volterra_5
    note: fast 3 / adaptive / 1e-6, tight 6 / 0.025 / 1e-9
    runs: *beside_flowstar
  - table: Flowstar
    model: biological_model
    note: fast 3 / 0.02 / 1e-6, tight 5 / 0.01 / 1e-9
    runs: *beside_flowstar
  - table: Flowstar
    model: lalo20
    case: W=0.01
    note: fast 4 / 0.1 / 1e-6, tight 4 / 0.02 / 1e-8
    runs: *beside_flowstar
  - table: Flowstar
    model: lalo20
    case: W=0.05
    problem: {initial: *w_005}
    note: fast 4 / 0.1 / 1e-6, tight 4 / 0.02 / 1e-8
    runs: *beside_flowstar
  - table: Flowstar
    model: lalo20
    case: W=0.1
    problem: {initial: *w_01}
    note: fast 4 / 0.05 / 1e-7, tight 4 / 0.02 / 1e-8 (without the repair)
    runs: *beside_flowstar
  - table: Flowstar
    model: regulator_12
    note: fast 3 / 0.05 / 1e-5, tight 4 / 0.025 / 1e-6 (without the repair)
    not_comparable:
      gamma_min: the simulations for Flow* held the inputs constant, and ours drive each state to its extremes
    runs: [{method: auto, tool: Flow* tight, time_limit: 60}]

  - {table: CVDP23, model: coupled_van_der_pol}

  - {table: LALO20, model: lalo20, case: W=0.01}
  - {table: LALO20, model: lalo20, case: W=0.05, problem: {initial: *w_005}}
  - {table: LALO20, model: lalo20, case: W=0.1, problem: {initial: *w_01}}
