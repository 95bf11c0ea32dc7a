# Fan, Kapinski, Jin and Mitra, Locally optimal reach set over-approximation for nonlinear systems (EMSOFT 2016).
# It prints no equations, centers or steps, so all settings are ours and its numbers are only a reference.
format: 2
tool: Algorithm 1

anchors:
  measured: &measured
    [time_s, pieces, avg_volume_ratio, final_volume_ratio, avg_box_ratio, final_box_ratio,
     avg_first_ratio, final_first_ratio, avg_floor_ratio, final_floor_ratio]
  ours: &ours {method: discrepancy, label: Algorithm 1, save: tube, time_limit: 120}
  carried: &carried {<<: *ours, variant: carried, label: carried metric (ours)}
  atva: &atva {<<: *ours, variant: atva, label: ATVA with Hessians, tool: ATVA}
  unclear: &unclear
    avg_volume_ratio: &reason the paper does not say which volumes it divides
    final_volume_ratio: *reason

tables:
  "1":
    title: "Table 1: volumes of the reachable set, on average (A) and at the horizon (F)"
    metrics: *measured
    runs: [{method: flowmap, tool: Flow*, save: tube, time_limit: 120}]
    note: >-
      The set is the ellipsoid, summed over the pieces, or for flowmap the box. The simulated box is a floor for any
      sound box. A width that is only the integrator's error counts as 0, as for powertrain.
      Averages are over 101 equally spaced times: for flowmap the set at that time, for ellipsoids the nearest end
      of a step. Algorithm 1 changes its metric only when that pays, except on the helicopter, and like ATVA it also uses
      Hessians, which the paper does not. The carried metric is our rule: the linearized flow moves the ellipsoid, and no
      semidefinite program is solved.

figures: [tubes, volumes]

cases:
  - table: "1"
    model: van_der_pol_fan
    case: dim=2 diameter=0.20 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: vertex}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: moore_greitzer
    case: dim=2 diameter=0.20 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: vertex}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: brusselator_fan
    case: dim=2 diameter=0.20 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: vertex, min_pieces: 16}}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}}
      - {<<: *atva, options: {bound: euclidean, min_pieces: 16, max_pieces: 16}}
  - table: "1"
    model: diode_oscillator
    case: dim=2 diameter=0.01 horizon=9
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: vertex, max_pieces: 1}}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: robot_arm
    case: dim=4 diameter=0.01 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: powertrain
    case: dim=4 diameter=4e-4 horizon=5
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: saturation
    case: dim=6 diameter=0.04 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm, min_pieces: 4}}
      - {<<: *carried, options: {rule: carried, min_pieces: 4}}
      - {<<: *atva, options: {bound: euclidean, min_pieces: 4, max_pieces: 4}}
  - table: "1"
    model: laub_loomis_fan
    case: dim=7 diameter=0.05 horizon=10
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm, max_pieces: 1}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: biology_fan
    case: dim=7 diameter=5e-3 horizon=2
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm, step: 0.002, max_pieces: 1}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, step: 0.002, max_pieces: 1}}
  - table: "1"
    model: as_polynomial
    case: dim=12 diameter=5e-3 horizon=2
    not_comparable: *unclear
    runs:
      - {<<: *ours, options: {bound: norm}}
      - {<<: *carried, options: {rule: carried}}
      - {<<: *atva, options: {bound: euclidean, max_pieces: 1}}
  - table: "1"
    model: helicopter
    case: dim=28 diameter=0.10 horizon=30
    not_comparable: *unclear
    note: Algorithm 1 follows the paper's rule here, and ATVA transforms the coordinates once.
    runs:
      - {<<: *ours, options: {bound: norm, rule: paper}}
      - {<<: *atva, options: {bound: euclidean, block: 30, max_pieces: 1}}
