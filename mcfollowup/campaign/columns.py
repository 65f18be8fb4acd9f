"""Every stored column: its name, units, the path that fills it from a `Record`, and its meaning.

To store something new, give it a place in an outcome or the diagnostics, and declare it here.
"""

from collections.abc import Iterable

from mcfollowup.arrays import Array
from mcfollowup.campaign import encoding
from mcfollowup.campaign.rows import Field, field
from mcfollowup.job.setup import Setup
from mcfollowup.store.columns import Column

# fmt: off
_DOPPLER = (
    ("alpha", "rad", "right ascension"),
    ("delta", "rad", "declination"),
    ("frequency", "Hz", "frequency at the reference time"),
    ("f1dot", "Hz/s", "first spin-down at the reference time"),
    ("f2dot", "Hz/s^2", "second spin-down at the reference time"),
    ("f3dot", "Hz/s^3", "third spin-down at the reference time"),
)
_ORBIT = (
    ("asini", "s", "projected radius of the orbit, in light-seconds"),
    ("period", "s", "orbital period"),
    ("tp", "s", "GPS time of periapsis"),
    ("ecc", "1", "eccentricity"),
    ("argp", "rad", "argument of periapsis"),
)
_TASC = ("tasc", "s", "GPS time of the ascending node nearest the reference time")
_AMPLITUDES = (
    ("h0", "1", "strain amplitude"),
    ("cosi", "1", "cosine of the inclination"),
    ("psi", "rad", "polarisation angle"),
    ("phi0", "rad", "phase at the reference time"),
)


def _each(kind: Iterable[tuple[str, ...]], prefix: str, path: str, whose: str) -> tuple[Field, ...]:
    whose += ": " * bool(whose)
    return tuple(field(prefix + n, units, f"{path}.{n}", whose + text) for n, units, text in kind)


_FIRST = (
    field("point", "count", "", "index of the sweep point"),
    field("trial", "count", "", "index of the trial or candidate within its point, from 0"),
    field("status", "text", "outcome.status.value", "ok, or why there was no coherent search"),
    field("message", "text", "message", "the status in words, or the error that was raised"),
)
_PLAN = (
    field("mean_two_f", "1", "outcome.strength.mean_two_f",
          "measured StackSlide mean 2F, which the plan uses"),
    field("segments", "count", "outcome.strength.segments", "StackSlide segments that hold data"),
    field("degrees_of_freedom", "count", "outcome.strength.freedom",
          "of the StackSlide sum: 4 a segment, 2 if singular"),
    field("ref_time", "s", "ref_time", "GPS reference time of the frequency and spin-downs"),
    field("start", "s", "outcome.last.observation.start", "GPS start of the last search's data"),
    field("duration", "s", "outcome.last.duration",
          "length T of the coherent window, or of a ladder's last segments"),
    field("sfts", "count", "outcome.last.observation",
          "SFTs in the last search, over all detectors", len),
    field("templates", "count", "outcome.last.templates",
          "templates in the coherent grid, or in all a ladder's stages"),
    field("cost", "s", "outcome.last.cost", "computing cost by the paper's model"),
    field("two_f_threshold", "1", "outcome.last.two_f_threshold",
          "threshold on the last search's loudest 2F"),
    field("two_f_expected", "1", "outcome.last.two_f_expected",
          "2F that the last search expects of a signal"),
)
_VERDICT = (
    field("verdict", "text", "outcome.verdict.value",
          "confirmed, inconclusive, rejected, vetoed or infeasible"),
    field("veto", "text", "outcome.veto.name", "the veto that it failed, if any"),
    field("veto_statistic", "1", "outcome.veto.statistic", "that veto's statistic"),
    field("veto_threshold", "1", "outcome.veto.threshold",
          "the most that a signal's statistic would be"),
)
_LADDER = (
    field("p_value", "1", "outcome.p_value", "of the last stage's coherence over the whole "
          "starting region; 1 if it ended at the first"),
    field("stages", "JSON", "outcome.rungs",
          "each stage's segments, templates, and 2F against its expectation", encoding.stages),
    field("left_out", "1", "outcome.clearing.share",
          "share of the SFTs that were left out, as a line disturbs them"),
    *_each(_DOPPLER + _AMPLITUDES, "sigma_", "outcome.errors", "standard error"),
    field("model", "text", "outcome.model",
          "under which it is confirmed: steady, glitch, transient or wandering"),
)
_STRAYING = (
    field("longest_coherence", "s", "outcome.longest_coherence",
          "the longest segments in which a survivor kept its 2F"),
    field("stretch_start", "s", "outcome.stretch.start",
          "GPS start of the stretch that holds most of its SNR^2"),
    field("stretch_end", "s", "outcome.stretch.end", "GPS end of that stretch"),
    field("stretch_share", "1", "outcome.stretch.share",
          "share of the StackSlide SNR^2 in that stretch"),
)
_OF_MODELS = {
    "steady": (),
    "glitch": (
        ("glitch_time", "s", "GPS time of the glitch; the spins are those before it"),
        ("glitch_frequency", "Hz", "the glitch's step in frequency"),
        ("glitch_f1dot", "Hz/s", "the glitch's step in spin-down"),
        ("glitch_phase", "rad", "the glitch's jump in phase"),
    ),
    "transient": (
        ("transient_start", "s", "GPS time at which the transient switches on"),
        ("transient_duration", "s", "how long it stays on, or takes to decay by a factor of e"),
        ("transient_decay", "1", "1 if it decays, 0 if it stays level and then switches off"),
    ),
    "wandering": (("wandering_frequency", "Hz", "rms change of the frequency in a day"),),
}
_NOISE_LEVEL = "noise power along the track, over that of the noise floor"
_BRAKING = "estimate: frequency f2dot / f1dot^2, where f2dot is fitted"
_BRAKING_ERROR = field("sigma_braking_index", "1", "outcome.measurement.braking.sigma",
                       "standard error: braking index")
_BAYES_FACTOR = field("log_bayes_factor", "1", "outcome.log_bayes_factor",
                      "natural: a signal in the starting region against Gaussian noise")
_POSTERIOR = tuple(field(name, units, f"outcome.posterior.{name}", text) for name, units, text in (
    ("sigma_log_bayes_factor", "1", "its sampling error"),
    ("modes", "count", "the fewest separate peaks that hold 95% of the posterior"),
    ("sky_area", "sr", "the least area that holds 90% of the posterior"),
    ("effective_samples", "1", "independent samples that the posterior's are worth"),
))
_CPU = field("cpu_seconds", "s", "", "CPU time spent on this row")
ORBIT_ERRORS = _each((*_ORBIT, _TASC), "sigma_", "outcome.errors", "standard error")

TRIAL = (
    *_FIRST,
    *_each(_DOPPLER, "", "scene.truth", "injection"),
    *_each(_AMPLITUDES[:1], "", "scene.source", ""),
    field("depth", "Hz^-1/2", "scene.depth",
          "sensitivity depth: the harmonic-mean noise floor over h0"),
    *_each(_AMPLITUDES[1:], "", "scene.source", ""),
    field("mean_two_f_expected", "1", "scene.mean_two_f_expected",
          "expected StackSlide mean 2F of the injection"),
    *_each(_DOPPLER, "candidate_", "candidate", "candidate"),
    *_PLAN,
    field("loudest_signal", "1", "outcome.two_f", "the last search's loudest 2F with the signal"),
    field("loudest_noise", "1", "control.two_f",
          "the same without the signal; a zoom keeps its grid"),
    *_each(_DOPPLER, "best_", "best", "loudest template with the signal"),
    _CPU,
    *_VERDICT,
)
TRIAL_ORBITS = (
    *_each(_ORBIT, "", "scene.truth", "injection"),
    *_each(_ORBIT, "candidate_", "candidate", "candidate"),
    *_each(_ORBIT, "best_", "best", "loudest template with the signal"),
)
LADDER_TRIAL = (
    *_LADDER,
    *_each(_AMPLITUDES, "best_", "outcome.measurement.amplitudes", "estimate"),
    field("best_mismatch", "1", "best_mismatch",
          "of the loudest template from the injection, at the last stage"),
    field("verdict_noise", "text", "control.verdict.value",
          "the verdict on the same candidate without the signal"),
    field("veto_noise", "text", "control", "the veto that it failed there, if any",
          lambda control: control.verdict and (control.veto.name if control.veto else "")),
    *_STRAYING,
    field("noise_level", "1", "outcome.noise.level", _NOISE_LEVEL),
    field("best_braking_index", "1", "outcome.measurement.braking.index", _BRAKING),
    _BRAKING_ERROR,
    _BAYES_FACTOR,
    *_POSTERIOR,
    field("quantiles", "JSON", "quantiles",
          "share of the posterior below the injection, by parameter", encoding.plain),
)
BRAKED = (field("braking_index", "1", "scene.braking_index", "injection: braking index"),)
DISTURBED = (  # They describe the disturbance that a trial starts at, or else the first.
    field("origin", "text", "scene.disturbance.origin",
          "what the candidate starts at: signal or disturbance"),
    field("disturbance", "text", "scene.disturbance.kind",
          "its kind: steady, or some of wandering, intermittent, comb"),
    field("disturbance_frequency", "Hz", "scene.disturbance.line.frequency",
          "its frequency in the detector"),
    field("disturbance_amplitude", "1", "scene.disturbance.line.amplitude", "its strain amplitude"),
)

CANDIDATE_ORBITS = (
    *_each(_ORBIT, "candidate_", "candidate", "candidate as given"),
    *_each(_ORBIT, "refined_", "refined", "loudest StackSlide template"),
    *_each(_ORBIT, "", "best", "the last search's loudest template"),
)
LATER_RUN = (
    field("earlier_trial", "count", "listing.earlier", "the survivor's row in the earlier results"),
    field("two_f_predicted", "1", "outcome.prediction.two_f",
          "fully coherent 2F that the earlier run predicts in the new data"),
    field("two_f_joint", "1", "outcome.two_f_joint",
          "the two runs' 2F summed, where the parameters are fitted to both"),
)
LADDER_ORBITS = (*_each([_TASC], "", "best", ""), *ORBIT_ERRORS)


def candidate_fields(detectors: tuple[str, ...]) -> tuple[Field, ...]:
    """Those of every real candidate, in these detectors."""
    return (
        *_FIRST,
        *_VERDICT,
        field("name", "text", "listing.name", "the candidate's name in its file"),
        field("cluster", "count", "listing.leader",
              "index of the candidate that was followed up for it"),
        *_each(_DOPPLER, "candidate_", "candidate", "candidate as given"),
        field("candidate_mean_two_f", "1", "listing.mean_two_f",
              "mean 2F that the candidate file gives"),
        *_each(_DOPPLER, "refined_", "refined", "loudest StackSlide template"),
        *_PLAN,
        *(field(f"mean_two_f_{d}", "1", f"diagnostics.mean_two_f_by_detector.{d}",
                f"StackSlide mean 2F of {d} alone") for d in detectors),
        field("two_f", "1", "diagnostics.two_f",
              "the last search's loudest 2F, summed over any segments"),
        *(field(f"two_f_{end}", "1", f"diagnostics.two_f_range.{end}",
                f"{end} end of the central 95% range of a signal's 2F") for end in ("low", "high")),
        *(field(f"two_f_{d}", "1", f"diagnostics.two_f_by_detector.{d}",
                f"2F of {d} alone at the loudest template") for d in detectors),
        *_each(_DOPPLER, "", "best", "the last search's loudest template"),
        _CPU,
        field("log10_bsgl", "1", "diagnostics.log10_bsgl",
              "line-robust statistic: log10 odds of a signal against noise or line"),
        field("known_lines", "JSON", "diagnostics.known_lines",
              "listed lines on the track: detector, low, high, comment", encoding.plain),
        field("noise_level", "1", "diagnostics.noise_level", _NOISE_LEVEL),
        field("known_source", "text", "diagnostics.known_source",
              "the hardware injection or pulsar that it lies at, if any"),
    )


def ladder_fields(detectors: tuple[str, ...]) -> tuple[Field, ...]:
    """What the ladder adds to `candidate_fields`."""
    off = "diagnostics.off_source"
    return (
        *_LADDER,
        *_each(_AMPLITUDES, "", "outcome.measurement.amplitudes", "estimate"),
        *(field(f"share_{d}", "1", f"diagnostics.shares.{d}", f"share of {d} in the sensitivity")
          for d in detectors),
        field("exposure", "1", "outcome.exposure",
              "SNR^2 over h0^2 of a circularly polarised wave here; a later run predicts from it"),
        field("growth", "JSON", "diagnostics.growth",
              "2F in the data up to each time, and its expectation", encoding.plain),
        field("region", "JSON", "outcome.measurement",
              "the measured parameters' names and covariance", encoding.region),
        *_STRAYING,
        field("accrual", "JSON", "diagnostics.accrual",
              "SNR^2 against time, a steady signal's, and the frequency by piece", encoding.plain),
        field("spectra", "JSON", "diagnostics.spectra",
              "each detector's spectrum and spectrogram around the track", encoding.plain),
        field("off_source_p", "1", f"{off}.p",
              "chance that a search at another sky position is as loud"),
        field("off_source_low", "1", f"{off}.low", "low end of its 95% interval"),
        field("off_source_high", "1", f"{off}.high", "high end of its 95% interval"),
        field("off_source_count", "count", f"{off}.values",
              "off-source searches that it rests on", len),
        field("off_source_extrapolated", "count", f"{off}.extrapolated",
              "1 if none was as loud, so a fit gives it", int),
        field("off_source", "JSON", off,
              "the survivor's statistic, the others', and the fit", encoding.off_source),
        field("braking_index", "1", "outcome.measurement.braking.index", _BRAKING),
        _BRAKING_ERROR,
        _BAYES_FACTOR,
        *_POSTERIOR,
        field("posterior", "JSON", "outcome.posterior",
              "the posterior's samples, which `Results.posterior` reads", encoding.posterior),
    )


def model_fields(models: tuple[str, ...], *, trial: bool) -> tuple[Field, ...]:
    """Those of the models that a ladder compares. A trial's fits stand beside their truths."""
    if len(models) < 2:
        return ()
    own = [column for model in models for column in _OF_MODELS[model]]
    picture = field("model_fit", "JSON", "diagnostics.model_fit",
                    "a stray's frequency in time, or the map of its window", encoding.plain)
    return (
        *(field(f"log_bayes_factor_{model}", "1", f"outcome.log_bayes_factors.{model}",
                f"natural: the {model} model against Gaussian noise") for model in models),
        *_each(own, "best_" * trial, "outcome.stray.values", "estimate"),
        *_each(own, "sigma_", "outcome.stray.errors", "standard error"),
        *[picture] * (not trial),
    )
# fmt: on


def stray_fields(declared: Iterable[tuple[str, str, str]]) -> tuple[Field, ...]:
    """Those of the glitches, transients and wandering that `signals.laws` declares."""
    return _each(declared, "", "scene.truth", "")


def trial_fields(setup: Setup) -> tuple[Field, ...]:
    """Those of one point of a campaign."""
    ladder, orbits = setup.job.followup.method == "ladder", setup.population.has_orbits
    found = TRIAL + stray_fields(setup.population.columns()) + TRIAL_ORBITS * orbits
    found += (LADDER_TRIAL + ORBIT_ERRORS * orbits) * ladder
    found += model_fields(setup.job.followup.models, trial=True) * ladder
    found += BRAKED * bool(setup.population.braking)
    return found + DISTURBED * bool(setup.job.observation.disturbances)


def follow_up_fields(setup: Setup, candidates: Array) -> tuple[Field, ...]:
    """Those of a follow-up of these candidates."""
    detectors, orbits = setup.observations.detectors, "asini" in (candidates.dtype.names or ())
    found = candidate_fields(detectors) + CANDIDATE_ORBITS * orbits
    ladder = setup.job.followup.method == "ladder"
    found += (ladder_fields(detectors) + LADDER_ORBITS * orbits) * ladder
    found += model_fields(setup.job.followup.models, trial=False) * ladder
    return found + LATER_RUN * bool(setup.earlier)


def columns_of(fields: Iterable[Field]) -> tuple[Column, ...]:
    return tuple(one.column for one in fields)
