format: 2
title: Every method at its defaults
note: >-
  boundary and flowmap-inner give inner sets, and the others outer ones. For both kinds, a gamma_min of 1 is exact.
cases: [{model: brusselator}, {model: electro_osc}]
sweeps:
  - method: auto
  - method: linearization
  - method: polynomialization
  - method: adaptive-linearization
  - method: adaptive-polynomialization
  - method: discrepancy
  - method: flowmap
  - method: polytopes
  - method: linear
  - method: boundary
  - method: flowmap-inner
