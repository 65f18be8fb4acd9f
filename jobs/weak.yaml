# Weak candidates, which need about 26 days of coherent data each.
# Every key is described in docs/job-file.md.
name: weak
trials: 1000
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 205
  segment_duration: 25 h
  sft_duration: 1800 s
  sqrt_sx: 1e-23            # one value, or {H1: ..., L1: ...}

population:
  frequency: 185            # a value, or a [low, high] range
  min_spindown_age: 2220 yr
  sky: uniform-angles       # or isotropic, or {alpha: ..., delta: ...}
  mean_two_f: 6             # or h0, or depth

followup:
  method: 1
  p_det: 0.9
  p_fa: 0.01
  mismatch: 0.01
  metric: numerical
