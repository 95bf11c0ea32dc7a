format: 2

tables:
  main:
    title: Our idea beside reachlib and two outside tools
    metrics: [time_s, gamma_min, mean_width]  # the last is in study/metrics.py
    note: PyBDR's numbers were measured by the reachlib authors, on another machine.
    runs:
      - {method: "euler.py:Euler", label: Euler, save: tube}
      - {method: "frugal.py:Frugal", label: Frugal, options: {step: 0.01}}
      - {method: flowmap, save: tube}
      - {method: tools/codac.toml, label: codac, optional: true}  # pip install codac
      - {method: tools/sampling.toml, label: sampling}  # unsound, as the audit will say

figures: [widths]  # in study/figures.py

cases:
  - {table: main, model: models/pendulum.toml}
  - {table: main, model: brusselator}  # a bundled model, with numbers in published/study.csv
