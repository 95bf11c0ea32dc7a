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
  planned: &planned {<<: *run, algorithm: improved, label: planned metric (ours)}
  carried: &carried {<<: *run, variant: carried, label: carried metric (ours)}
  atva: &atva {<<: *run, algorithm: improved, variant: atva, label: ATVA with Hessians (ours), tool: ATVA}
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
        We infer that the paper's ratios are over the method's first set, and show those: the first ellipsoid for Algorithm 1, the
        ball around the initial box for ATVA, and that box for flowmap. Averages are over 101 equally spaced times: for
        flowmap the set at that time, for ellipsoids the nearest end of a step. Pieces are summed. The CSV file also has
        the simulated box, a floor for any sound box.
      - >-
        Algorithm 1 and ATVA run as published: one ellipsoid, and rates from an interval Jacobian. Algorithm 1's line
        search ends where a lower rate no longer pays for the larger ellipsoid. ATVA transforms the coordinates once.
      - >-
        Algorithm 1 stops where a wider ellipsoid widens the interval Jacobian, whose rate then widens the ellipsoid.
        The table of stops shows that the printed algorithm must diverge on those four models, in any metrics.
      - >-
        ATVA pays the condition number of its transformation in every direction, which ends Laub-Loomis and the biology
        model at once. On the helicopter that number is 942, where the paper's figures imply 187.
  stops:
    title: Why Algorithm 1 diverges
    from: ["1"]
    note:
      - >-
        Growth is the logarithm of our run's radius over its first, until that is tenfold. Its parts are the rate of
        the Jacobian at the center, what the width of the interval Jacobian adds to it, and the changes of metric.
      - >-
        The limit is a time by which every run of the printed algorithm with short steps diverges, whatever metrics it
        finds. It starts from the initial box, or from the ball inside it, which is the other reading of the paper's
        diameter. No change of metric shortens the longest semi-axis r, and line 4 bloats by 2r. The rate is at least
        the largest real part of an eigenvalue: at any vertex for Lemma 4.1, and at the center for Lemma 4.2, plus
        that lemma's error term for the identity. The limit is where r, growing at that rate, runs away.
      - >-
        So on these models the printed algorithm completes at most seven rows from the box, and eight from the ball.
        Our runs bloat by less than line 4, so they may pass the limit. The authors' program may have used a smaller
        error term than Lemma 4.2, as their Example 3 does.
      - >-
        On the diode, changes of metric begin the growth. Once the region holds the diode's steepest negative slope,
        the rate stays near that slope, 2.1, up to the horizon.
  claims:
    title: "The paper's statements in prose, tested on our runs"
    from: ["1"]
    note: >-
      Each test is our reading of the words, on the published algorithms. Algorithm 1 and ATVA are compared over the
      initial box, and a run that stops has an infinite volume. The figures of Flow* are quoted, so a reconstructed model
      cannot test them. They stand against the paper's own measure, which leaves out the cost of the first ellipsoid; on
      the helicopter that cost is larger than the figure of Flow*. Statements on running times are not tested.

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
