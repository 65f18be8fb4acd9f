"""Every job key, under every command: it changes the outcome, or the command says it is unused."""

import json
import re
import typing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pydantic import BaseModel

import mcfollowup
from mcfollowup import InputError, Job
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.execution import calibration
from mcfollowup.execution.results_file import prepared
from mcfollowup.formats.timing.writing import par_text
from mcfollowup.job.file import as_job
from tests.support.builders import DAY, START

SPAN, MIDDLE = 2 * DAY, START + DAY
BASE = {
    "observation.detectors": "H1 L1",
    "observation.start": START,
    "observation.segments": 6,
    "observation.segment_duration": "8 h",
    "observation.sqrt_sx": 1e-23,
    "population.frequency": 50,
    "population.mean_two_f": 30,
    "followup.mismatch": 0.1,
    "followup.search_mismatch": 0.01,
    "followup.cluster": False,
}
WAVE = {"alpha": 1, "delta": 0.5, "frequency": 50, "f1dot": -1e-9, "ref_time": MIDDLE}
WAVE |= {"f2dot": 0, "f3dot": 0}
ORBIT = {"asini": 0.01, "period": DAY, "tp": START, "ecc": 0.1, "argp": 1}
FILES = {
    "segments.txt": f"{START} {START + DAY // 2}\n{START + DAY} {START + SPAN}\n",
    "times.txt": "".join(f"{START + 1800 * k} 0\n" for k in range(96) if k % 3),
    "floors.txt": f"{START} 1.2e-23\n{MIDDLE} 1.4e-23\n",
    "asd.txt": "10 1.1e-23\n100 1.3e-23\n",
    "psd.txt": "10 1.1e-46\n100 1.5e-46\n",
    "lines.txt": "50.0 0 0 1 1 0.01 0.01 a line\n",
    "star.par": par_text(WAVE),
    "sources.csv": "alpha,delta,frequency,f1dot\n2,-0.3,50,-1e-9\n",
}
NO_FLOOR, NO_STRENGTH = {"observation.sqrt_sx": None}, {"population.mean_two_f": None}
GAPS = {"observation.duty_cycle": 0.7, "observation.mean_lock": "4 h"}
LINE = {"observation.disturbances.amplitude": 1e-24}
AT_LINE = {"observation.start_at_disturbance": True, "observation.disturbances.detectors": "H1"}
AT_LINE |= {"observation.disturbances.amplitude": 3e-24}
COMB = LINE | {"observation.disturbances.spacing": 1e-3}
BLINKING = LINE | {"observation.disturbances.duty_cycle": 0.5}
BINARY = {"population.binary": {"asini": 0.01, "period": "1 d", "ecc": 0.1}, "followup.orbit": []}
BUMP = {"observation.bumps.height": 6, "observation.bumps.half_width": 4e-3}
LOUD = {"observation.loud_sfts.share": 0.1, "observation.loud_sfts.factor": 10}
LIMITS = {"search.threshold": 20, "limits.bands.start": 50, "limits.bands.stop": 50.01}
WIDE = {"followup.kappa": 3}
GLITCH = {"population.glitch.frequency": 1e-5}
WALK = {"population.wandering.frequency": 1e-5}
TRANSIENT = {"population.transient.share": 0.5}
LISTED = {"population.sources": "sources.csv", "population.ref_time": MIDDLE}

# For each key: a value, the keys that it needs on both sides of the comparison, and any that it
# takes the place of.
SAMPLES = {
    "name": ("other",),
    "trials": (7,),
    "seed": (7,),
    "sweep": ({"followup.p_det": [0.8, 0.7]},),
    "stop.half_width": (0.1,),
    "observation.detectors": ("H1",),
    "observation.start": (START + 3600,),
    "observation.segments": (5,),
    "observation.segment_duration": ("6 h",),
    "observation.segment_list": ("segments.txt",),
    "observation.sft_duration": (1200,),
    "observation.ref_time": (START,),
    "observation.science_segments": ("segments.txt",),
    "observation.timestamps": ("times.txt",),
    "observation.duty_cycle": (0.7,),
    "observation.mean_lock": ("2 h", GAPS),
    "observation.duty_cycle_seed": (7, GAPS),
    "observation.segments_format": ("gwosc",),
    "observation.timestamps_format": ("sec-ns",),
    "observation.sqrt_sx": (1.2e-23,),
    "observation.sqrt_sx_series": ("floors.txt", {}, NO_FLOOR),
    "observation.asd": ("asd.txt", {}, NO_FLOOR),
    "observation.psd": ("psd.txt", {}, NO_FLOOR),
    "observation.sfts": ("sfts/*.sft",),
    "observation.ephemeris": ("DE200",),
    "observation.start_at_disturbance": (True, LINE),
    "observation.disturbances.amplitude": (2e-24, LINE),
    "observation.disturbances.detectors": ("H1", LINE),
    "observation.disturbances.frequency": (50.001, LINE),
    "observation.disturbances.spacing": (1e-3, LINE),
    "observation.disturbances.teeth": (2, COMB),
    "observation.disturbances.wander": (1e-4, LINE),
    "observation.disturbances.duty_cycle": (0.1, LINE),
    "observation.disturbances.mean_on": ("1 h", BLINKING),
    "observation.bumps.frequency": (50.001, BUMP),
    "observation.bumps.height": (3, BUMP),
    "observation.bumps.half_width": (1e-3, BUMP),
    "observation.bumps.detectors": ("H1", BUMP),
    "observation.level_scatter": (0.2,),
    "observation.loud_sfts.share": (0.3, LOUD),
    "observation.loud_sfts.factor": (3, LOUD),
    "observation.calibration_error.amplitude": (0.1,),
    "observation.calibration_error.phase": (0.1,),
    "population.braking_index": (5, {"population.f1dot": -1e-8}),
    "population.frequency": (50.002,),
    "population.min_spindown_age": ("1000 yr",),
    "population.f1dot": (-2e-9,),
    "population.spindowns": (2, {"population.min_spindown_age": "100 yr"}),
    "population.sky": ("isotropic",),
    "population.mean_two_f": (40,),
    "population.h0": (1e-24, {}, NO_STRENGTH),
    "population.depth": (10, {}, NO_STRENGTH),
    "population.sources": ("sources.csv", {"population.ref_time": MIDDLE}),
    "population.ref_time": (START, LISTED),
    "population.binary.asini": (0.02, BINARY),
    "population.binary.period": ("20 h", BINARY),
    "population.binary.ecc": (0.2, BINARY),
    "population.binary.argp": (2, BINARY),
    "population.binary.tp": (START + 100, BINARY),
    "population.binary.tasc": (START + 100, BINARY),
    "population.glitch.frequency": (2e-5, GLITCH),
    "population.glitch.f1dot": (1e-10, GLITCH),
    "population.glitch.time": (MIDDLE, GLITCH),
    "population.wandering.frequency": (2e-5, WALK),
    "population.wandering.timescale": ("2 d", WALK),
    "population.transient.duration": ("30 h", TRANSIENT, {"population.transient.share": None}),
    "population.transient.share": (0.7, TRANSIENT),
    "population.transient.start": (START, TRANSIENT),
    "population.transient.decay": (True, TRANSIENT),
    "search.threshold": (1000,),
    "search.mismatch": (0.02,),
    "search.loss": (0.5, {"search.mismatch": 0}),
    "search.templates": (1e3, {"observation.segments": 1}),
    "limits.bands.start": (49.99, LIMITS),
    "limits.bands.stop": (50.02, LIMITS),
    "limits.bands.width": (0.005, LIMITS),
    "limits.confidence": (0.8, LIMITS),
    "limits.orientation": ("best", LIMITS),
    "limits.follow_up": (False, LIMITS),
    "limits.distance": ("3 kpc", LIMITS),
    "limits.age": ("300 yr", LIMITS),
    "limits.moment_of_inertia": (2e38, LIMITS),
    "followup.method": (None,),  # another than the base's
    "followup.p_det": (0.7,),
    "followup.p_fa": (1e-30,),
    "followup.stages": (["1 d", "all"],),
    "followup.search_mismatch": (0.02,),
    "followup.uncertainty.frequency": (1e-4,),
    "followup.uncertainty.f1dot": (0,),
    "followup.uncertainty.f2dot": (1e-14,),
    "followup.uncertainty.f3dot": (1e-19,),
    "followup.uncertainty.sky": (0.01,),
    "followup.uncertainty.asini": (1e-4, BINARY),
    "followup.uncertainty.period": (1, BINARY),
    "followup.uncertainty.tasc": (10, BINARY),
    "followup.uncertainty.ecc": (1e-3, BINARY),
    "followup.independent": (True,),
    "followup.models": (["steady"],),
    "followup.cluster": (True,),
    "followup.vetoes": ([], AT_LINE),
    "followup.known_lines": ("lines.txt",),
    "followup.known_sources": ("*.par",),
    "followup.off_source": (1,),
    "followup.priors.h0": ([0, 1e-20],),
    "followup.priors.h0_law": ("log-uniform", {"followup.priors.h0": [1e-27, 1e-21]}),
    "followup.priors.cosi": ([0, 1],),
    "followup.priors.psi": ([0, 0.5],),
    "followup.spindowns": (0,),
    "followup.directed": (True,),
    "followup.orbit": (["asini"], BINARY),
    "followup.detectors": ("H1",),
    "followup.start": (MIDDLE,),
    "followup.span": ("1 d",),
    "followup.max_cost": (1e-9,),
    "followup.max_templates": (1, WIDE),
    "followup.c0": (1e-6,),
    "followup.mismatch": (0.05, WIDE),
    "followup.kappa": (3,),
    "followup.metric": ("analytic",),
    "followup.lattice": ("anstar", WIDE),
    "followup.region": ("ellipsoid", WIDE),
    "followup.random_offset": (True,),
    "followup.window": ("start",),
    "followup.fisher_snr": ("sum",),
    "followup.snr_model": ("proportional",),
    "followup.refine": (None,),  # the opposite of the command's default
    "followup.calibration": ("calibration.h5",),
    "followup.two_f_threshold": (20,),
    "followup.snr2_required": (90,),
}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        inner = list(sections_in(field.annotation))
        for section in inner:
            yield from keys_of(section, f"{prefix}{name}.")
        if not inner:
            yield prefix + name


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def test_every_key_has_a_sample():
    assert set(keys_of(Job)) == set(SAMPLES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    found = {"two_f_threshold": 25.0, "snr2_required": 70.0}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(calibration, "_search", lambda *_: found)  # Its rounds are campaigns.
        yield folder


@cache
def data(binary=False, line=False):
    """Made by a job that shares no simulation key with a sample."""
    settings = {key: value for key, value in BASE.items() if key.startswith("observation")}
    if line:
        settings["observation.disturbances"] = {
            "amplitude": 3e-23,
            "detectors": "L1",
        }
    source = WAVE | (ORBIT if binary else {})
    source |= {"h0": 0 if line else 8e-25, "cosi": 0.5, "psi": 0, "phi0": 0}
    return mcfollowup.simulate(settings, sources=source, seed=3)


def described(work):
    header = work.header()
    stored = {name: np.asarray(array).tobytes() for name, array in header.arrays.items()}
    stored = {name: value for name, value in stored.items() if not name.startswith("inputs/")}
    size = header.name, header.trials, header.half_width, len(header.points)
    size += (header.notes.get("limits"),)
    return header.notes["warnings"], (size, stored), cache(lambda: repr(work.run(0, 0)))


def run(job):
    warnings, whole, row = described(work := Campaign.from_job(job))
    return warnings, (whole, work.header().points), row


def follow_up(job):
    binary, line = bool(job.population.binary), bool(job.observation.disturbances)
    listed = WAVE | (ORBIT if binary else {}) | {"frequency": [50, 50.000001]}
    sfts = None if job.observation.sfts else data(binary, line)
    return described(FollowUp.from_files(job, sfts=sfts, candidates=listed))


def calibrate(job):
    works = []
    calibration.calibrate(job, job.locate("new.h5"), lambda work, _: works.append(work), print)
    warnings, whole, row = described(works[0])
    return warnings, (whole, works[0].header().points), row


def plan(job):
    answer = mcfollowup.plan(job, two_f=30).to_json()
    return answer.pop("warnings"), answer, lambda: None


@cache
def outcome(command, settings):
    """A command's warnings, what it shows at once, and how to compute its first row."""
    return command(as_job(json.loads(settings)))


def calibration_for(settings, folder):
    work = Campaign.from_job(as_job(settings))
    found = {"two_f_threshold": 21.0, "snr2_required": 80.0, "setup": work.setup(0).identity}
    found |= {"mean_two_f": [4, 1000], "frequency": [1, 1000]}
    header = replace(work.header(), notes=work.header().notes | {"calibration": found})
    (folder / "calibration.h5").unlink(missing_ok=True)
    with prepared(folder / "calibration.h5", header):
        pass


def says_unused(warnings, key):
    """Whether a warning names the key, or a key that holds it."""
    named = [
        re.findall(r"[\w.]+", text.partition(" unused")[0])
        for text in warnings
        if " unused" in text
    ]
    return any(f"{key}.".startswith(f"{name}.") for names in named for name in names)


def is_refused(key, command, method):
    if key in ("followup.calibration", "followup.two_f_threshold", "followup.snr2_required"):
        return method != 1
    return (key, command) in {
        ("sweep", follow_up),
        ("sweep", calibrate),
        ("followup.method", calibrate),
    }


CASES = [
    pytest.param(command, method, key, id=f"{command.__name__}-{method}-{key}")
    for command in (run, plan, follow_up, calibrate)
    for method in ((1,) if command is calibrate else (1, 2, "ladder"))
    for key in SAMPLES
    if method == 1 or key.startswith(("followup.", "search."))
]


@pytest.mark.parametrize(("command", "method", "key"), CASES)
def test_a_key_takes_effect_or_is_named(folder, command, method, key):
    value, needs, replaces = (*SAMPLES[key], {}, {})[:3]
    value = {
        "followup.method": 2 if method == 1 else 1,
        "followup.refine": command is not follow_up,
    }.get(key, value)
    base = BASE | {"followup.method": method} | needs
    if key == "observation.sfts" and not (folder / "sfts").exists():
        pytest.importorskip("lalpulsar")
        mcfollowup.simulate(BASE | GAPS, sources=0, seed=4).write_sfts("sfts", band=(49.9, 50.1))
    if key == "followup.calibration":
        calibration_for(base | {"followup.refine": command is follow_up or None}, folder)

    settings = json.dumps(base | replaces | {key: value})
    if is_refused(key, command, method):
        with pytest.raises(InputError, match=f"{key}: "):
            outcome(command, settings)
        return
    _, usual, usual_row = outcome(command, json.dumps(base))
    warnings, shown, row = outcome(command, settings)
    if says_unused(warnings, key):
        assert shown == usual
    else:
        assert shown != usual or row() != usual_row(), warnings
