# PyBDR (github.com/ASAG-ISCAS/PyBDR at 5995459) and `linearization` on the same work. PyBDR's numbers in
# published/peers.csv are not from a paper: docs/suite.md says how they were taken.
format: 1
tool: PyBDR

anchors:
  pybdr: &pybdr {max_order: 50, taylor_terms: 4}

tables:
  PyBDR:
    title: Conservative linearization beside PyBDR (zonotope order 50, 4 Taylor terms)
    metrics: [time_s, gamma_min]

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
