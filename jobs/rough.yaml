# Signals in noise that is more like a detector's: a bump on each track, a floor that changes from
# SFT to SFT, a few loud SFTs, and errors of calibration.
name: rough
trials: 200
seed: 1

observation:
  detectors: [H1, L1]
  start: 1238166018
  segments: 40
  segment_duration: 1 d
  duty_cycle: 0.8
  sqrt_sx: 1e-23
  bumps:
    - {height: [1.5, 6], half_width: [1e-3, 1e-2]}        # in both detectors
    - {height: [1.5, 6], half_width: [1e-3, 1e-2], detectors: H1}
  level_scatter: 0.2
  loud_sfts: {share: 0.02, factor: 10}
  calibration_error: {amplitude: 0.05, phase: 5 deg}

population:
  frequency: [99, 100]
  min_spindown_age: 2220 yr
  sky: isotropic
  mean_two_f: 20            # over the floor, without the bumps

followup:
  method: ladder
