# The paper's campaign at every strength from mean 2F = 6 to 13, with both metrics.
name: strengths
trials: 500
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 205
  segment_duration: 25 h
  sqrt_sx: 1e-23

population:
  frequency: 185
  min_spindown_age: 2220 yr

sweep:
  followup.metric: [analytic, numerical]
  population.mean_two_f: [6, 7, 8, 9, 10, 11, 12, 13]
