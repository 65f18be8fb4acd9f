"""A measured wave as a TEMPO ``.par`` file: the star that rotates at half its frequency, in TDB."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import erfa

from mcfollowup.formats.digits import sexagesimal
from mcfollowup.formats.timing.effects import DAY
from mcfollowup.signals.source import SPINS

# By column: TEMPO's key, and its value for 1 in our units.
_STAR = {"alpha": ("RAJ", erfa.DR2AS / 15), "delta": ("DECJ", erfa.DR2AS)}
_STAR |= {name: (f"F{order}", 0.5) for order, name in enumerate(SPINS)}
_STAR |= {"ref_time": ("PEPOCH", 1 / DAY)}
_ORBIT = {"asini": ("A1", 1.0), "period": ("PB", 1 / DAY), "tp": ("T0", 1 / DAY)}
_ORBIT |= {"ecc": ("ECC", 1.0), "argp": ("OM", erfa.DR2D)}
_WAVE = {"h0": ("H0", 1.0), "cosi": ("COSIOTA", 1.0), "psi": ("PSI", 1.0), "phi0": ("PHI0", 0.5)}
_STRAY = {"glitch_time": ("GLEP_1", 1 / DAY), "glitch_phase": ("GLPH_1", 0.5 / math.tau)}
_STRAY |= {"glitch_frequency": ("GLF0_1", 0.5), "glitch_f1dot": ("GLF1_1", 0.5)}
_STRAY |= {"transient_start": ("TRANSIENTSTARTTIME", 1 / DAY)}
_STRAY |= {"transient_duration": ("TRANSIENTTAU", 1 / DAY)}
_MJD_OF_GPS_ZERO = 44244 + Decimal("51.184") / 86400  # TT runs ahead of GPS by these seconds.


def par_text(row: Mapping[str, Any], remark: str = "") -> str:
    """The file of a row of results. Values are in full, and those with an error count as fitted.

    The amplitudes and a transient have the keys of LALSuite and CWInPy, which timing programs pass
    over. Of the orbit's models, DD is the one that solves for the time of emission most closely.
    """
    place = {name: sexagesimal(name, row[name], decimals=8) for name in ("alpha", "delta")}
    digits = {name: text.replace(":", "") for name, text in place.items()}
    lines = [f"# {remark.encode('unicode_escape').decode()}"] * bool(remark)
    lines += ["# F0 is the star's rotation, taken as half the frequency of the wave."]
    lines += [f"PSRJ     J{digits['alpha'][:4]}{digits['delta'][:5]}", "UNITS    TDB"]
    if row.get("model") == "wandering":
        lines += [f"# No key holds the wave's walk, of {row['wandering_frequency']:.2g} Hz a day."]
    if row.get("model") == "transient":
        lines += [f"TRANSIENTWINDOWTYPE {'EXP' if row['transient_decay'] else 'RECT'}"]
    binary = row.get("asini", 0) > 0
    for name, (key, factor) in (_STAR | (_ORBIT if binary else {}) | _WAVE | _STRAY).items():
        value, sigma = float(row.get(name, math.nan)), float(row.get(f"sigma_{name}", math.nan))
        if math.isnan(value) or (name in SPINS[2:] and not (row["f3dot"] or value or sigma > 0)):
            continue
        text = place.get(name, repr(value * factor))
        if name in ("ref_time", "tp", "glitch_time", "transient_start"):
            text = f"{_MJD_OF_GPS_ZERO + Decimal(value) / 86400:.15f}"
        lines += ["BINARY   DD"] * (name == "asini")
        lines.append(f"{key:8} {text:24}{f' 1 {sigma * factor:.3g}' * (0 < sigma < math.inf)}")
    return "".join(f"{line.rstrip()}\n" for line in lines)
