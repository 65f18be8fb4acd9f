# An efficiency curve: the sensitivity depth, and h0, at which the follow-up recovers 90% of sources.
name: depth
trials: 400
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
  sky: isotropic

followup:
  p_det: 0.97
  max_cost: 1000 s          # by the paper's model; a candidate that costs more counts as missed

sweep:
  population.depth: [20, 30, 40, 50, 60, 80, 100, 130, 170]
stop:
  half_width: 0.03
