"""The keys of TEMPO, TEMPO2 and PINT beyond a position, four spins and Kepler's orbit."""

import re

from mcfollowup.formats.parsing import cells

Terms = dict[str, float]  # by key in upper case, in the file's units, but with epochs in GPS

# What only the timing of radio pulses needs, as `name_of` gives it: none of it changes the wave.
# Red noise (RNAMP, TNRED...) describes the scatter of residuals, and is no term of the phase.
RADIO = re.compile(
    "ephem|clk|clock|timeeph|t2cmethod|correcttroposphere|planetshapiro|dilatefreq|mode|nits|ntoa|"
    "nprnt|tres|chi2r?|start|finish|track|tzr(mjd|frq|site)|dist.*|dm.*|nesw[0-9]*|ne1au|solarn0|"
    "sw.*|tdsw.*|fd[0-9]+|fd[0-9]*jump.*|(sat)?jump.*|(t2|tn)?(efac|equad|ecorr|ef|eq)[0-9]*|info|"
    "rm|rn(amp|idx)|tn.+|cm.*|chromgauss.*|exp(dip|ep|ph|tau|index).*|phoff|vlbia[xyz]|k96|nharms?|"
    "mtot|mp|iboot|ipm|gain|nospd|useclk|eph(file|sol)|eopfile|clkcorrchain|planetephem|dshk"
)

_ALIASES = {
    **{"XDOT": "A1DOT", "X2DOT": "A1DOT2", "ECCDOT": "EDOT", "DTHETA": "DTH"},
    **{"PMLAMBDA": "PMELONG", "PMBETA": "PMELAT", "STIG": "STIGMA", "VARSIGMA": "STIGMA"},
}
_JUDGED = re.compile(
    r"PM(RA|DEC|ELONG|ELAT)|PX|POSEPOCH|F([4-9]|1\d)|GL(EP|PH|F0|F1|F2|F0D|TD)_\d+|"
    r"WAVE(\d{1,3}|_OM|EPOCH)|WX(EPOCH|(FREQ|SIN|COS)_\d+)|S?IFUNC\d*|"
    r"X?PBDOT|FB([1-9]|[12]\d)|A1DOT2?|(LN)?EDOT|OMDOT|EPS[12]DOT|GAMMA|DR|DTH|[AB]0|"
    r"M2|SINI|SHAPMAX|H[34]|STIGMA|KIN|KOM|ORBWAVE([CS]\d+|_OM|_EPOCH)"
)
_EPOCH = re.compile(r"(POS|WAVE)EPOCH|GLEP_\d+")
# TEMPO gives these in units of 1e-12. TEMPO2 and PINT tell that form by its size.
_SCALED = ("PBDOT", "XPBDOT", "A1DOT", "EDOT", "EPS1DOT", "EPS2DOT")


def term(key: str, words: list[str]) -> Terms:
    """The values on a line, if its key is one whose effect can be judged; else nothing.

    >>> term("XDOT", ["2", "1", "0.1"]), term("WAVE2", ["0.1", "0.2"]), term("C21", ["1"])
    ({'A1DOT': 2e-12}, {'WAVE2': 0.1, 'WAVE2_COS': 0.2}, {})
    """
    name = _ALIASES.get(key.upper(), key.upper())
    if not _JUDGED.fullmatch(name):
        return {}
    first, second = [*words, "", ""][:2]
    if name == "SINI" and first.upper() == "KIN":
        return {name: 0.0}
    value = cells.number(second if name.startswith("IFUNC") else first)
    if re.fullmatch(r"WAVE\d+", name):
        return {name: value, f"{name}_COS": cells.number(second)}
    if _EPOCH.fullmatch(name) and value:
        if not 30000 < value < 69099:
            raise ValueError(f"{key} is {first}. Give an MJD, such as 58574.")
        value = cells.epoch(first + "MJD", earliest=-2e9)
    return {name: value * 1e-12 if name in _SCALED and abs(value) > 1e-7 else value}


def among(terms: Terms, pattern: str) -> Terms:
    """The terms that match and are not zero."""
    return {key: value for key, value in terms.items() if value and re.fullmatch(pattern, key)}
