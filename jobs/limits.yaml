# Upper limits: in each band, the h0 at which the whole analysis would have found 90% and 95% of
# sources. docs/limits.md explains it.
name: limits
trials: 300                 # in each band
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 40
  segment_duration: 1 d
  sqrt_sx: 1e-23
  disturbances:             # a comb of lines in the third band, for the vetoes to meet
    - {frequency: 101.25, spacing: 0.02, teeth: 5, amplitude: 3e-24, detectors: H1}

population:
  min_spindown_age: 2220 yr

search:
  threshold: 7.5            # on the mean 2F; or a table of bands, or your toplist
  mismatch: 0.5

limits:
  bands: {start: 100, stop: 102, width: 0.5}
  confidence: [0.9, 0.95]
  distance: 1 kpc
  age: 2220 yr

followup:
  method: ladder
