"""Populations of signals that stray, and of steady ones that may seem to."""

LOUD = {"population.mean_two_f": [30, 300]}  # a summed SNR^2 of 1040 to 11,840
STEADY_ONLY = {"followup.models": ["steady"]}
MISCALIBRATED = {
    "observation.calibration_error": {"amplitude": 0.1, "phase": "10 deg"},
    "observation.duty_cycle": 0.6,
    "population.mean_two_f": [100, 1e5],
}
GLITCHES = [
    {"population.glitch": {"frequency": [size, 10 * size], "f1dot": [-size / 1e6, 0]}}
    for size in (1e-7, 1e-6, 1e-5, 1e-4)
]
TRANSIENTS = [
    {"population.transient": {"share": [0.1, 0.3]}},
    {"population.transient": {"share": [0.3, 1]}},
    {"population.transient": {"share": [0.1, 0.5], "decay": True}},
]
WALKS = [{"population.wandering": {"frequency": [size, 10 * size]}} for size in (1e-8, 1e-7, 1e-6)]
