"""The star's rotation and position: glitches, high spin-downs, timing noise, proper motion."""

import math

import erfa
import numpy as np
from numpy.polynomial import Polynomial

from mcfollowup.arrays import Array
from mcfollowup.formats.parameters import ecliptic_axes
from mcfollowup.formats.timing.effects import DAY, MAS, NEGLIGIBLE, YEAR, Effect
from mcfollowup.formats.timing.keys import Terms, among
from mcfollowup.signals.source import SPINS, advance
from mcfollowup.signals.strays import Glitch

GLITCH_FIELDS = ("glitch_time", "glitch_frequency", "glitch_f1dot")
_GPS_ZERO = 2444244.5  # as a Julian date


def follow_position(values: dict[str, float], terms: Terms, times: Array) -> list[Effect]:
    """Move the position to the middle of the data, and judge the delays that this leaves out."""
    motion, effects = among(terms, "PM.*"), list[Effect]()
    if not motion and not terms.get("PX"):
        return effects
    times, middle = times[::16], times.mean()
    earth = erfa.epv00(_GPS_ZERO, times / DAY)[1]["p"]  # au from the barycentre
    cycles_per_au = values["frequency"] * erfa.AULT
    direction, velocity = erfa.s2c(values["alpha"], values["delta"]), np.zeros(3)
    if parallax := terms.get("PX"):  # the wavefront's curvature
        sag = np.sum(np.cross(earth, direction) ** 2, axis=1) * parallax * MAS / 2
        effects.append(Effect(("PX",), cycles_per_au * float(sag.std())))
    if not motion:
        return effects
    for axes, keys in ((np.eye(3), ("PMRA", "PMDEC")), (ecliptic_axes(), ("PMELONG", "PMELAT"))):
        if not velocity.any():
            longitude = erfa.c2s(direction @ axes)[0]
            east = axes @ [-math.sin(longitude), math.cos(longitude), 0]
            along, across = (motion.get(key, 0) * MAS / YEAR for key in keys)
            velocity = along * east + across * np.cross(direction, east)
    since = middle - (terms.get("POSEPOCH") or values["ref_time"])
    values["alpha"], values["delta"] = map(float, erfa.c2s(direction + velocity * since))
    left = cycles_per_au * float(np.std(earth @ velocity * (times - middle)))
    return [*effects, Effect(tuple(motion), left, modelled=True)]


def follow_spin(
    values: dict[str, float], terms: Terms, times: Array, *, glitches: bool
) -> list[Effect]:
    """Give the spins that fit the whole rotation over the data, at their middle.

    With `glitches`, the steps of the largest one within the data become the `GLITCH_FIELDS`.
    """
    parts = _extra_cycles(values, terms, times)
    inside = [key for key in among(terms, "GLEP_.*") if times.min() < terms[key] < times.max()]
    kept = max(inside, key=lambda key: parts[(key,)].std()) if inside and glitches else None
    if kept:
        steps = terms[kept], *(2 * terms.get(kept.replace("EP", f), 0) for f in ("F0", "F1"))
        values.update(zip(GLITCH_FIELDS, steps, strict=True))
        parts[(kept,)] -= Glitch(time=steps[0], frequency=steps[1], f1dot=steps[2]).cycles(times)
    middle, total = float(round(times.mean())), sum(parts.values(), np.zeros(len(times)))

    def fit(cycles: Array, degree: int) -> tuple[Polynomial, float]:
        curve = Polynomial.fit(times - middle, cycles, degree)
        return curve, float(np.std(cycles - curve(times - middle)))

    if not np.isfinite(total).all():
        return [Effect(keys, math.inf) for keys in parts]
    degree = next((k for k in range(len(SPINS)) if fit(total, k)[1] < NEGLIGIBLE), len(SPINS))
    curve = fit(total, degree)[0]
    turned = float(curve(0))
    if degree:
        spins, since = np.array([values.get(f, 0.0) for f in SPINS]), middle - values["ref_time"]
        turned += sum(f * since**k / math.factorial(k) for k, f in enumerate(spins.tolist(), 1))
        for k, (field, spin) in enumerate(zip(SPINS, advance(spins, since), strict=True), 1):
            if k <= degree or spin:
                values[field] = float(spin + curve.deriv(k)(0))
        values["ref_time"] = middle
    if "phi0" in values and turned:
        values["phi0"] = (values["phi0"] + math.tau * (turned % 1)) % math.tau
    effects = [
        Effect(keys, fit(cycles, degree)[1], keys == (kept,) or bool(degree and np.ptp(cycles)))
        for keys, cycles in parts.items()
    ]
    for pattern in ("WX(SIN|COS).*", r"IFUNC\d+"):  # seconds of timing noise, by their bounds
        if sizes := among(terms, pattern):
            seconds = (sum if "WX" in pattern else max)(map(abs, sizes.values()))
            effects.append(Effect(tuple(sizes), seconds * values["frequency"]))
    return effects


def _extra_cycles(
    values: dict[str, float], terms: Terms, times: Array
) -> dict[tuple[str, ...], Array]:
    """The wave's cycles beyond its four spins, from each group of terms."""
    parts: dict[tuple[str, ...], Array] = {}
    if spins := among(terms, r"F\d+"):
        since = times - values["ref_time"]
        orders = ((int(key[1:]) + 1, value) for key, value in spins.items())
        parts[tuple(spins)] = 2 * np.sum([f * since**k / math.factorial(k) for k, f in orders], 0)
    for key in among(terms, r"GL(PH|F0|F1|F2|F0D)_\d+"):
        if not terms.get(epoch := "GLEP_" + key.partition("_")[2]):
            raise ValueError(f"{key} has no {epoch}. Add the glitch's epoch, as an MJD.")
    for key, time in among(terms, "GLEP_.*").items():
        jump, f0, f1, f2, fading, days = (
            terms.get(key.replace("EP", name), 0) for name in ("PH", "F0", "F1", "F2", "F0D", "TD")
        )
        after = np.maximum(times - time, 0)
        turns = jump * (after > 0) + after * (f0 + after * (f1 / 2 + after * f2 / 6))
        if days > 0:
            turns -= fading * days * DAY * np.expm1(-after / (days * DAY))
        parts[(key,)] = 2 * turns
    if waves := among(terms, r"WAVE\d+(_COS)?"):
        if not terms.get("WAVE_OM"):
            raise ValueError("the WAVE terms have no WAVE_OM. Add it, in radians a day.")
        angle = terms["WAVE_OM"] * (times - (terms.get("WAVEEPOCH") or values["ref_time"])) / DAY
        seconds = [
            size * (np.cos if "COS" in key else np.sin)(int(key[4:].partition("_")[0]) * angle)
            for key, size in waves.items()
        ]
        harmonics = dict.fromkeys(key.removesuffix("_COS") for key in waves)
        parts[tuple(harmonics)] = values["frequency"] * np.sum(seconds, 0)
    return parts
