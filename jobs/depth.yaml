# An efficiency curve: the sensitivity depth, and h0, at which the follow-up recovers 90% of sources.
# No search stands before it, so this is no upper limit; limits.yaml gives those.
name: depth
trials: 300
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 40              # the cost of the weakest signals climbs steeply with the span
  segment_duration: 1 d
  sqrt_sx: 1e-23

population:
  frequency: 185
  min_spindown_age: 2220 yr
  sky: isotropic

followup:
  p_det: 0.97
  mismatch: 0.05            # with the next two keys, a grid that keeps the weakest signals affordable
  lattice: anstar
  region: ellipsoid
  max_templates: 1e8        # a guard that this job never meets; the summary says if yours does

sweep:
  population.depth: [30, 40, 50, 60, 70, 80, 100, 120, 150]
stop:
  half_width: 0.03
