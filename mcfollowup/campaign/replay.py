"""One stored trial, run again alone, checked against its row, and written out as SFT files."""

import json
import math
import shlex
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

from mcfollowup import store
from mcfollowup.campaign.rows import Row
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.trial import Trial, run_trial
from mcfollowup.errors import InputError
from mcfollowup.formats.sfts import write_sfts
from mcfollowup.job.setup import Setup
from mcfollowup.notices import collecting
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals.orbit import peak_speed
from mcfollowup.signals.source import SPINS, Doppler, frequency_after
from mcfollowup.store.hdf5 import opened

_TOLERANCE = 1e-3  # another processor or release may round and interpolate differently
_UNCOMPARED = ("message", "posterior", "quantiles", "effective_samples")  # Rounding redraws these.
_SAMPLED = {"sky_area": 0.4, "modes": 0.5}  # relative tolerances of what the samples give
_EXACT = ("frequency", "start", "time", "tp", "tasc")  # in which a share of 1e-3 is a great deal
_RIM = (
    1e-7  # rad: the analytic sky ends at the equator, where delta is the root of a rounding error
)
_GAINED = ("verdict", "veto")  # blank in the rows of release 0.1, if a later one resumed its file
_ORBIT = ("asini", "Period", "Tp", "Ecc", "Argp")  # as LALPulsar's options spell them
_DOPPLER = 1.2e-4  # LALPulsar asks for the band that any sky position could need
_WINGS = 128  # bins on each side, for LALPulsar's kernel and running median
_CHUNK = 1024  # SFTs synthesised at a time


def rerun(path: Path, trial: int, point: int) -> tuple[Setup, Trial, Row]:
    """Run a stored trial again. Returns its set-up, the new trial, and the stored row."""
    stored = store.read(path)
    if stored.header.kind != "campaign":
        raise InputError(f"{path} holds real candidates, not trials; `follow-up` runs them again")
    table = stored.table
    found = np.flatnonzero((table["point"] == point) & (table["trial"] == trial))
    if not len(found):
        here = table["trial"][table["point"] == point]
        held = f"its trials run from {here.min()} to {here.max()}" if len(here) else "it has none"
        raise InputError(f"{path} has no trial {trial} at point {point}; {held}")
    with threadpool_limits(1), collecting():  # The file and its row have the notices already.
        setup = Campaign.from_header(stored.header, path.parent).setup(point)
        again = run_trial(setup, point, trial)
    return setup, again, {name: values[found[0]] for name, values in table.items()}


def release_of(path: Path) -> str:
    """The version of this package that wrote a results file."""
    with opened(path) as (_, _, provenance):
        return provenance["versions"]["mcfollowup"]


def differences(again: Row, stored: Row) -> list[str]:
    """The columns in which a rerun differs from the stored row by more than rounding."""
    return [
        f"{name}: stored {stored[name]}, replayed {value}"
        for name, value in again.items()
        if name in stored and name not in _UNCOMPARED and not _agree(name, value, stored[name])
        if not _within_errors(name, value, stored)
    ]


def _within_errors(name: str, value: Any, stored: Row) -> bool:
    """Rounding moves a ladder's random templates, and with them its fit, by far less than an error.

    A phase that the data leave open (1.81 rad) comes out anywhere.
    """
    if name == "log_bayes_factor":
        return bool(abs(value - stored[name]) < 6 * stored["sigma_log_bayes_factor"])
    if name in _SAMPLED or (name.startswith("sigma_") and stored.get("modes", 0) > 1):
        return math.isclose(value, stored[name], rel_tol=_SAMPLED.get(name, 0.3))
    if name == "sigma_log_bayes_factor":
        return True
    measured = name.removeprefix("best_") if "loudest_signal" in stored else name
    if "loudest_signal" in stored and measured == name:  # a trial's truth
        return False
    sigma = stored.get(f"sigma_{measured}", math.nan)
    return sigma > 0 and (
        abs(value - stored[name]) < sigma / 10 or (measured == "phi0" and sigma > 1.8)
    )


def _agree(name: str, one: Any, other: Any) -> bool:
    if isinstance(one, str) and isinstance(other, str) and one != other:
        if name in _GAINED and not other:
            return True
        with suppress(ValueError):  # JSON text holds numbers, which may be rounded otherwise.
            return _agree(name, json.loads(one), json.loads(other))
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_agree(key, one[key], other[key]) for key in one.keys() & other.keys())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(partial(_agree, name), one, other))
    if not (isinstance(one, Real) and isinstance(other, Real)):
        return bool(one == other)
    one, other = float(one), float(other)
    if math.isnan(one) or math.isnan(other):
        return math.isnan(one) and math.isnan(other)
    if name == "p_value" and one > 0 < other:  # It is exponential in 2F.
        return math.isclose(math.log(one), math.log(other), rel_tol=_TOLERANCE, abs_tol=0.1)
    exact = name.rpartition("_")[2] in _EXACT and not name.startswith("sigma_")
    rim = _RIM if name.endswith("delta") else 0.0
    return math.isclose(one, other, rel_tol=1e-10 if exact else _TOLERANCE, abs_tol=rim)


def loudest_template(trial: Trial) -> Doppler:
    """The loudest template with the signal, or the injection if there was no coherent search."""
    source = trial.scene.source.doppler
    return best.at(source.ref_time) if (best := trial.outcome.best) else source


def export_sfts(setup: Setup, trial: Trial, folder: Path) -> list[Path]:
    """Write the data of both stages, signal included, as one SFT file for each detector."""
    doppler, observations, data = (
        trial.scene.source.doppler,
        trial.scene.observations,
        trial.scene.data,
    )
    both, duration = (observations.search, observations.follow_up), observations.search.sft_duration
    lowest, highest = _band(trial)
    low, stop = (
        max(math.floor(lowest * duration) - _WINGS, 1),
        math.ceil(highest * duration) + _WINGS,
    )
    if archive := setup.archive:
        low, stop = max(low, archive.files.first_bin), min(stop, archive.files.stop_bin)

    paths = []
    for name in observations.detectors:
        starts, bins = np.empty(0), []
        for observation in both:
            mine = observation.detector == NAMES.index(name)
            new = np.flatnonzero(mine & ~np.isin(observation.starts, starts))
            starts = np.append(starts, observation.starts[new])
            for first in range(0, len(new), _CHUNK):
                part = observation.take(new[first : first + _CHUNK])
                scale = part.sqrt_sx(doppler.frequency)[:, None] * math.sqrt(duration / 2)
                bins.append((read_bins(data, part, low, stop - low) * scale).astype(np.complex64))
        order = np.argsort(starts)
        paths.append(write_sfts(folder, name, starts[order], duration, low, np.vstack(bins)[order]))
    return paths


def _band(trial: Trial) -> tuple[float, float]:
    """The frequencies that LALPulsar reads for the source as it strays, or the best template."""
    whole, stray, ends = trial.scene.observations.whole, trial.scene.source.stray, []
    time = whole.start + whole.span * np.linspace(0, 1, 257)
    strayed = stray.cycles(time + 0.5) - stray.cycles(time - 0.5) if stray else 0.0
    for wave in (trial.scene.source.doppler, loudest_template(trial)):
        own = frequency_after(wave.spins, time - wave.ref_time)
        speed = _DOPPLER + (
            1.1 * peak_speed(wave.asini, wave.period, wave.ecc) if wave.binary else 0
        )
        ends.append(np.outer([1 - speed, 1 + speed], [own, own + strayed]))
    return float(np.min(ends)), float(np.max(ends))


def coherent_window(trial: Trial) -> Observation | None:
    """The data of the trial's fully coherent search, if it came to one."""
    last = trial.outcome.last if trial.outcome.best else None
    return last.observation if last and last.observation.segment_count == 1 else None


def lalpulsar_command(trial: Trial, paths: list[Path], ephemeris: str | None = None) -> str:
    """A shell command that computes 2F at the loudest template in the written SFT files."""
    window, best = coherent_window(trial), loudest_template(trial)
    assert window is not None
    files = dict(zip(trial.scene.observations.detectors, paths, strict=True))
    names = sorted(window.detectors)
    options = {
        "DataFiles": ";".join(str(files[name]) for name in names),
        "minStartTime": math.floor(window.starts[0]),
        "maxStartTime": math.floor(window.starts[-1]) + 1,
        "refTime": f"{best.ref_time:.6f}",
        "Alpha": best.alpha,
        "Delta": best.delta,
        "Freq": best.frequency,
        **{name: getattr(best, name) for name in SPINS[1:] if getattr(best, name)},
        **{f"orbit{key}": getattr(best, key.lower()) for key in _ORBIT if best.binary},
        "FstatMethod": "DemodBest",
        "outputFstat": "/dev/stdout",
    }
    floors = [window.only([name]).sqrt_sx(trial.scene.source.doppler.frequency) for name in names]
    if all(np.ptp(floor) == 0 for floor in floors):
        options["assumeSqrtSX"] = ",".join(f"{floor[0]:.8g}" for floor in floors)
    if find_spec("solar_system_ephemerides"):  # LALSuite's wheel has no ephemeris of its own
        from solar_system_ephemerides.paths import body_ephemeris_path

        name = "DE405" if ephemeris in (None, "ERFA") else ephemeris
        options |= {f"ephem{b}": body_ephemeris_path(b.lower(), name) for b in ("Earth", "Sun")}
    flags = [f"--{key}={value}" for key, value in options.items()]
    return shlex.join(["lalpulsar_ComputeFstatistic_v2", *flags])
