# A run with gaps and unequal detectors. docs/job-file.md shows how to use real segment lists.
name: gaps
trials: 1000
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 175
  segment_duration: 25 h
  duty_cycle: {H1: 0.71, L1: 0.76}   # or science_segments: {H1: h1.txt, L1: l1.txt}
  mean_lock: 12 h
  sqrt_sx: {H1: 4.5e-24, L1: 4e-24}  # or asd: {H1: h1_asd.txt, L1: l1_asd.txt}

population:
  frequency: [100, 300]
  min_spindown_age: 2220 yr
  sky: isotropic
  mean_two_f: [8, 9]

followup:
  p_det: 0.9
  p_fa: 0.01
  window: best
