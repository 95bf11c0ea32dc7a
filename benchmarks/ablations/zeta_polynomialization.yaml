format: 2
title: Every ζ of adaptive-polynomialization
note: >-
  One option changes at a time, on a case where it acts. The two zeta_t end a series, which matters only in long
  steps, so their runs have zeta_z=0.005. zeta_h1 and zeta_h2 act only while a state in a nonlinear term has no width,
  so their cases start flat in x, and they decide the first step alone.
method: adaptive-polynomialization
cases: [{model: brusselator}, {model: lotka_volterra_5}]
sweeps:
  - label: long steps
    cases: [{model: van_der_pol_fan}]
    options: {zeta_z: 0.005}
    one_at_a_time: {zeta_t_lin: [0.05, 0.5]}
  - label: long steps
    cases: [{model: moore_greitzer}]
    options: {zeta_z: 0.005}
    one_at_a_time: {zeta_t_abs: [0.05, 0.5]}
  - one_at_a_time:
      zeta_z: [0.00001, 0.001]
      zeta_delta: [0.93, 0.97]
      zeta_h0: [0.7, 0.88]
  - cases: [{model: lorenz, case: flat, problem: {horizon: 0.2, initial: {x: [15, 15]}}}]
    one_at_a_time: {zeta_h1: [0.6]}
  - cases: [{model: jet_engine, case: flat, problem: {horizon: 2, initial: {x: [1, 1]}}}]
    one_at_a_time: {zeta_h2: [0.728]}
