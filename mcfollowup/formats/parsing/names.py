"""The one table of names: what the field's programs call each parameter, in any format."""

import re
from functools import lru_cache

from mcfollowup.formats.parsing.header import name_of
from mcfollowup.signals import source

SPIN_DOWNS = source.SPINS[1:]
ORBIT_FIELDS = source.ORBIT
PHASE_FIELDS = ("alpha", "delta", "frequency", *SPIN_DOWNS, "ref_time")
EPOCHS = ("ref_time", "tp", "tasc")
AMPLITUDE_FIELDS = ("h0", "cosi", "psi", "phi0")
HALF_WIDTH_FIELDS = tuple(
    f"d_{field}" for field in ("frequency", *SPIN_DOWNS, "sky", "asini", "period", "tasc", "ecc")
)

# What a reader may ask for. Each group includes the quantities that stand for its fields.
ORBIT = frozenset({*ORBIT_FIELDS, "tasc", "kappa", "eta"})
ECLIPTIC = ("elong", "elat")
DOPPLER = ORBIT | {*PHASE_FIELDS, *ECLIPTIC}
AMPLITUDES = frozenset({*AMPLITUDE_FIELDS, "iota", "aplus", "across"})
HALF_WIDTHS = frozenset(HALF_WIDTH_FIELDS) | {
    f"d_{field}" for field in ("alpha", "delta", *ECLIPTIC, "tp", "argp")
}
STATISTICS = frozenset({"mean_two_f", "sum_two_f", "segments"})
OTHERS = "*"  # asks for the columns that give no field, too

_FIELDS = DOPPLER | AMPLITUDES | HALF_WIDTHS | STATISTICS | {"name", "segment_duration"}
# Spellings as `name_of` gives them. Two of these for one field are an error.
_CERTAIN = {
    "frequency": "freq f0",
    "f1dot": "f1 fdot spindown",
    "f2dot": "f2",
    "f3dot": "f3",
    "ref_time": "tref",
    "asini": "orbitasini",
    "period": "orbitperiod",
    "tp": "orbittp",
    "ecc": "orbitecc",
    "argp": "orbitargp",
    "mean_two_f": "mean2f <2f> 2f",  # a coherent 2F is the mean over its one segment
    "sum_two_f": "sum2f twof",
    "segments": "nsegs",
}
# These could mean something else, so they give way to a certain one: `df` beside `f1dot` is a step.
_LIKELY = {
    "alpha": "ra raj rightascension",
    "delta": "dec decj declination",
    "elong": "lambda eclipticlongitude",
    "elat": "beta eclipticlatitude",
    "frequency": "f fgw gwfreq gwfrequency f0gw",
    "f1dot": "f0dot freqdot frequencydot fgwdot df dfdt df/dt fd f1d spindown1 frequencyderivative",
    "f2dot": "fddot fdotdot f0ddot f0dotdot freqddot freqdotdot frequencyddot frequencydotdot "
    "fdot2 ddf d2f d2fdt2 d2f/dt2 fdd f2d spindown2",
    "f3dot": "fdddot fdotdotdot f0dddot freqdddot frequencydddot fdot3 dddf d3f d3fdt3 d3f/dt3 "
    "fddd f3d spindown3",
    "ref_time": "referencetime refepoch reftimegps refgps pepoch",
    "asini": "a1 asinic",
    "period": "pb porb orbitalperiod",
    "tp": "t0 tperi",
    "tasc": "orbittasc",
    "ecc": "eccentricity",
    "argp": "om",
    "kappa": "eps2",
    "eta": "eps1",
    "cosi": "cosiota cosinc cosinclination",
    "iota": "inclination inc incl",
    "psi": "polarization polarisation polarizationangle polarisationangle",
    "phi0": "phi phase initialphase",
    "aplus": "hplus",
    "across": "hcross",
    "mean_two_f": "avg2f avgtwof",
    "segments": "nseg nsegments numsegments",
    "name": "label id candidate psr psrj psrb",
}


def _inverted(spellings: dict[str, str]) -> dict[str, str]:
    return {name: field for field, names in spellings.items() for name in names.split()}


CERTAIN = {name_of(field): field for field in sorted(_FIELDS)} | _inverted(_CERTAIN)
NAMES = CERTAIN | _inverted(_LIKELY)
# The names that tell a header from a title, which may well hold a word like "name" or "phase".
HEADINGS = frozenset(
    {name for name, field in CERTAIN.items() if field not in ORBIT | {"name"}}
    | {name for name in NAMES if NAMES[name] in PHASE_FIELDS and len(name) > 1}
)
TEMPO_UNITS = {"pepoch": "mjd", "t0": "mjd", "pb": "d", "om": "deg"}  # go with the name
TEMPO_UNITS |= dict.fromkeys(ECLIPTIC, "deg")
# What a search for transients adds to its coherent 2F over all the data.
TRANSIENT_FIT = re.compile("(t0|tau)m[lp]|maxtwof")

_UNMODELLED = {
    "an orbit that changes, or its relativistic delays": "(x?pb|x?om|a1|x|e|ecc|eps[12])dot|"
    "fb[1-9][0-9]*|gamma|sini|m2|mtot|shapmax|h[34]|stig(ma)?|kin|kom|dth(eta)?",
    "a second orbit": "(pb|a1|ecc|om|t0)[2-9]",
    "an orbit in a form other than asini, period, tp or tasc, ecc and argp": "orbit.*|binary|fb0",
    "a transient window": "transient.*|tau|(t0|tau)m[lp]|maxtwof",
    "a glitch": "gl(ep|ph|f0|f1|f2|f0d|td)[0-9]*|tglitch[0-9]*|deltaf[01][0-9]*",
    "a spin-down above the third": "f([4-9]|[1-9][0-9])(dot)?|fd{4,}ot",
    "proper motion or parallax": "pm(ra|dec|elong|elat|lambda|beta)|px",
}


@lru_cache(maxsize=1024)
def field_of(cell: str) -> str | None:
    """The field that a column or a key gives, if any.

    >>> field_of("freq_dot [Hz/s]"), field_of("df"), field_of("d_f"), field_of("serial")
    ('f1dot', 'f1dot', 'd_frequency', None)
    """
    if cell[:2].lower() == "d_" and (field := f"d_{NAMES.get(name_of(cell[2:]))}") in HALF_WIDTHS:
        return field
    return NAMES.get(name_of(cell))


def unmodelled(name: str) -> str | None:
    """What the parameter `name` describes, if it is one that no input file can give."""
    if field_of(name):
        return None
    return next((k for k, v in _UNMODELLED.items() if re.fullmatch(v, name_of(name))), None)


def refusal(name: str) -> str:
    """The message for an unmodelled parameter that is not switched off."""
    return (
        f"{name} describes {unmodelled(name)}, which mcfollowup does not take from a table or a "
        "file. Leave this signal out, or remove the parameter to treat the signal without it."
    )
