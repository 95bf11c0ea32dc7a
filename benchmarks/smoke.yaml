# A few short runs that pass through every rule of the workflow.
format: 1
in_summary: false
published: peers

tables:
  PyBDR:
    title: Short runs, one of them beside PyBDR
    metrics: [time_s, gamma_min]

figures: [tube]

cases:
  - table: PyBDR
    model: brusselator
    case: step=0.01 remainder=2
    runs:
      - method: linearization
        tool: PyBDR
        options: {step: 0.01, remainder_order: 2, max_order: 50, taylor_terms: 4}
  - table: PyBDR
    model: van_der_pol
    case: T=1
    problem: {horizon: 1.0}
    runs: [{method: polynomialization, options: {step: 0.01}, save: tube}]
