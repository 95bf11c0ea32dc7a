# Fan, Kapinski, Jin and Mitra, Locally optimal reach set over-approximation for nonlinear systems (EMSOFT 2016).
# It prints no equations, centers or steps. The published algorithms take each unknown setting from one rule for all
# rows; see "Deviations from the paper" in docs/methods/discrepancy.md.
format: 2
tool: Algorithm 1

tolerances:
  avg_first_ratio: {factor: 3}
  final_first_ratio: {factor: 3}

anchors:
  measured: &measured
    [time_s, pieces, avg_volume_ratio, final_volume_ratio, avg_box_ratio, final_box_ratio,
     avg_first_ratio, final_first_ratio, avg_floor_ratio, final_floor_ratio]
  run: &run {method: discrepancy, save: tube, time_limit: 120}
  literal: &literal {rule: paper, hessians: false, max_pieces: 1}
  published: &published {<<: *run, algorithm: published, variant: published, label: Algorithm 1}
  by_vertices: &by_vertices {<<: *published, options: {<<: *literal, bound: vertex}}
  by_norm: &by_norm {<<: *published, options: {<<: *literal, bound: norm}}
  balls: &balls {bound: euclidean, hessians: false, max_pieces: 1}
  baseline: &baseline {<<: *run, algorithm: published, variant: published_atva, label: ATVA, tool: ATVA}
  planned: &planned {<<: *run, label: planned metric (ours)}
  carried: &carried {<<: *run, variant: carried, label: carried metric (ours)}
  atva: &atva {<<: *run, variant: atva, label: ATVA with Hessians (ours), tool: ATVA}
  probe: &probe {method: discrepancy, tool: null, time_limit: 120}
  least_rate: &least_rate
    {<<: *probe, variant: least_rate, label: least rate, own_settings: the line search goes to the least rate}
  smaller: &smaller {<<: *probe, label: Algorithm 1, own_settings: a smaller initial box}
  best_plan: &best_plan
    {<<: *probe, variant: planned, label: "planned metric, Hessians", own_settings: one piece,
     options: {rule: planned, max_pieces: 1}}
  first_set: &first_set
    avg_first_ratio: {from: avg_volume_ratio, reason: &first "the paper divides by the method's first set (see the errata)"}
    final_first_ratio: {from: final_volume_ratio, reason: *first}
  other_measure: &other_measure
    avg_volume_ratio: &reason the paper's ratio is compared with that over the first set
    final_volume_ratio: *reason

tables:
  "1":
    title: "Table 1: volumes of the reachable set, on average (A) and at the horizon (F)"
    metrics: *measured
    runs: [{method: flowmap, tool: Flow*, save: tube, time_limit: 120}]
    note:
      - >-
        The paper's ratios are compared with ours over the method's first set: the first ellipsoid for Algorithm 1, the
        ball around the initial box for ATVA, and that box for flowmap. Averages are over 101 equally spaced times: for
        flowmap the set at that time, for ellipsoids the nearest end of a step. Pieces are summed. The simulated box is a
        floor for any sound box.
      - >-
        Algorithm 1 and ATVA run as published: one ellipsoid, and rates from an interval Jacobian. Algorithm 1's line
        search ends where a lower rate no longer pays for the larger ellipsoid. ATVA transforms the coordinates once.
      - >-
        Algorithm 1 stops where a wider ellipsoid widens the interval Jacobian, whose rate then widens the ellipsoid.
        The table of stops varies the search, the choice of metrics and the size of the initial box.
      - >-
        ATVA pays the condition number of its transformation in every direction, which ends Laub-Loomis and the biology
        model at once. On the helicopter that number is 942, where the paper's figures imply 187.
  stops:
    title: "Why Algorithm 1 stops: other searches, other metrics and smaller initial boxes"
    metrics: [time_s, avg_first_ratio, final_first_ratio]
    note:
      - >-
        A search that goes to the least rate returns ill-conditioned metrics, and each change to one inflates the
        ellipsoid. That alone stops the robot arm and the powertrain.
      - >-
        The other five rows stop with either search. They also stop with metrics planned over the whole horizon and the
        sharper rate from Hessians, so the choice of metrics is not the main cause. With a tenth of the diameter the
        Brusselator completes, and with a hundredth all but Laub-Loomis do. The planned metrics do complete the
        biology model with the step 0.002 (Table 1), at 2000 times the paper's average.
  claims:
    title: "The paper's statements in prose, tested on our runs"
    from: ["1"]
    note: >-
      Each test is our reading of the words, on the published algorithms. Volumes are over the initial box, and a run
      that stops has an infinite one. Six of the models are reconstructed. Statements on running times are not tested.

figures: [tubes, volumes]

cases:
  - table: "1"
    model: van_der_pol_fan
    case: dim=2 diameter=0.20 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_vertices
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: vertex}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: moore_greitzer
    case: dim=2 diameter=0.20 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_vertices
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: vertex}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: brusselator_fan
    case: dim=2 diameter=0.20 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_vertices
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: vertex, min_pieces: 16}, own_settings: at least 16 pieces}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}, own_settings: at least 4 pieces}
      - {<<: *atva, options: {bound: euclidean, min_pieces: 16, max_pieces: 16}, own_settings: 16 pieces}
  - table: "1"
    model: diode_oscillator
    case: dim=2 diameter=0.01 horizon=9
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_vertices
      - {<<: *baseline, options: {<<: *balls, block: 9}}
      - {<<: *planned, options: {bound: vertex, max_pieces: 1}, own_settings: one piece}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}, own_settings: at least 4 pieces}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: robot_arm
    case: dim=4 diameter=0.01 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: powertrain
    case: dim=4 diameter=4e-4 horizon=5
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 5}}
      - {<<: *planned, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: saturation
    case: dim=6 diameter=0.04 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: norm, min_pieces: 4}, own_settings: at least 4 pieces}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}, own_settings: at least 4 pieces}
      - {<<: *atva, options: {bound: euclidean, min_pieces: 4, max_pieces: 4}, own_settings: 4 pieces}
  - table: "1"
    model: laub_loomis_fan
    case: dim=7 diameter=0.05 horizon=10
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 10}}
      - {<<: *planned, options: {bound: norm, max_pieces: 1}, own_settings: one piece}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: biology_fan
    case: dim=7 diameter=5e-3 horizon=2
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 2}}
      - {<<: *planned, options: {bound: norm, step: 0.002, max_pieces: 1}, own_settings: one piece and step 0.002}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, step: 0.002, max_pieces: 1}, own_settings: one piece and step 0.002}
  - table: "1"
    model: as_polynomial
    case: dim=12 diameter=5e-3 horizon=2
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 2}}
      - {<<: *planned, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}, own_settings: one piece}
  - table: "1"
    model: helicopter
    case: dim=28 diameter=0.10 horizon=30
    inferred: *first_set
    not_comparable: *other_measure
    runs:
      - *by_norm
      - {<<: *baseline, options: {<<: *balls, block: 30}}
      - {<<: *planned, label: the paper's rule with Hessians (ours), options: {bound: norm, rule: paper}}
      - {<<: *atva, options: {bound: euclidean, block: 30, max_pieces: 1}, own_settings: one piece and one transformation}
  - table: stops
    model: brusselator_fan
    case: dim=2 diameter=0.20 horizon=10
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: vertex, line_search: rate}}
      - *best_plan
  - table: stops
    model: brusselator_fan
    case: dim=2 diameter=0.02 horizon=10
    problem:
      initial: {x: [0.89, 0.91], y: [0.09, 0.11]}
    runs: [{<<: *smaller, options: {<<: *literal, bound: vertex}}]
  - table: stops
    model: diode_oscillator
    case: dim=2 diameter=0.01 horizon=9
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: vertex, line_search: rate}}
      - *best_plan
  - table: stops
    model: diode_oscillator
    case: dim=2 diameter=0.0001 horizon=9
    problem:
      initial: {v: [0.44995, 0.45005], i: [0.09995, 0.10005]}
    runs: [{<<: *smaller, options: {<<: *literal, bound: vertex}}]
  - table: stops
    model: robot_arm
    case: dim=4 diameter=0.01 horizon=10
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: norm, line_search: rate}}
  - table: stops
    model: powertrain
    case: dim=4 diameter=4e-4 horizon=5
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: norm, line_search: rate}}
  - table: stops
    model: saturation
    case: dim=6 diameter=0.04 horizon=10
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: norm, line_search: rate}}
      - *best_plan
  - table: stops
    model: saturation
    case: dim=6 diameter=0.0004 horizon=10
    problem:
      initial: {x1: [-0.0002, 0.0002], x2: [-0.0002, 0.0002], u1: [0.0998, 0.1002], u2: [0.0998, 0.1002],
                u3: [0.0998, 0.1002], u4: [0.0998, 0.1002]}
    runs: [{<<: *smaller, options: {<<: *literal, bound: norm}}]
  - table: stops
    model: laub_loomis_fan
    case: dim=7 diameter=0.05 horizon=10
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: norm, line_search: rate}}
      - *best_plan
  - table: stops
    model: laub_loomis_fan
    case: dim=7 diameter=0.0005 horizon=10
    problem:
      initial: {x1: [1.19975, 1.20025], x2: [1.04975, 1.05025], x3: [1.49975, 1.50025], x4: [2.39975, 2.40025],
                x5: [0.99975, 1.00025], x6: [0.09975, 0.10025], x7: [0.44975, 0.45025]}
    runs: [{<<: *smaller, options: {<<: *literal, bound: norm}}]
  - table: stops
    model: biology_fan
    case: dim=7 diameter=5e-3 horizon=2
    runs:
      - {<<: *least_rate, options: {<<: *literal, bound: norm, line_search: rate}}
      - *best_plan
  - table: stops
    model: biology_fan
    case: dim=7 diameter=5e-05 horizon=2
    problem:
      initial: {x1: [0.102475, 0.102525], x2: [0.102475, 0.102525], x3: [0.102475, 0.102525], x4: [0.102475, 0.102525],
                x5: [0.102475, 0.102525], x6: [0.102475, 0.102525], x7: [0.102475, 0.102525]}
    runs: [{<<: *smaller, options: {<<: *literal, bound: norm}}]
