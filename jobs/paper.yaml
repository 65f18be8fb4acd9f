# The Monte Carlo study of Shaltev (2012). Every key is described in docs/job-file.md.
name: paper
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
  mean_two_f: [12, 13]      # or h0, or depth

followup:
  method: 1
  p_det: 0.9
  p_fa: 0.01
  mismatch: 0.01
  kappa: 1
  metric: analytic          # the paper's; numerical also holds for gaps, long T and any window
  lattice: cubic            # or anstar
  window: centre            # or start, or best; these two use the numerical metric
