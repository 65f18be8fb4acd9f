"""Tables of each kind, with random units, quoting, separators and orders of the columns."""

import math
from functools import partial

import numpy as np
import pytest
from numpy.lib.recfunctions import structured_to_unstructured

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.lines import read_known_lines
from mcfollowup.formats.noise_curves import read_noise_curve, read_noise_floors
from mcfollowup.formats.sources import read_sources
from mcfollowup.formats.times import read_segments, read_timestamps

TABLES = 150  # of each kind
# A column's units: each with its size and its zero, in SI units. The first is the clean table's.
HERTZ = {"Hz": (1, 0), "kHz": (1e3, 0), "mHz": (1e-3, 0), "µHz": (1e-6, 0)}
RATE = {"Hz/s": (1, 0), "nHz/s": (1e-9, 0), "1e-10 Hz/s": (1e-10, 0), "Hz s^-1": (1, 0)}
ANGLE = {"rad": (1, 0), "deg": (math.pi / 180, 0), "arcmin": (math.pi / 10800, 0)}
SPAN = {"s": (1, 0), "h": (3600, 0), "days": (86400, 0)}
EPOCH = {"GPS": (1, 0), "MJD": (86400, -44244 * 86400 - 51.184)}
STRAIN = {"": (1, 0), "10^-25": (1e-25, 0)}
FLOOR = {"1/sqrt(Hz)": (1, 0), "1e-23/sqrt(Hz)": (1e-23, 0)}
TIMES = [1238166018, 1238266018.5, 1238366018]
LABELS = ["cand #1", "#2; 5% off", 'a, "b"']

WAVE = {
    "alpha": (ANGLE, [1, 2.5, 6]),
    "delta": (ANGLE, [0.5, -1.25, 0]),
    "frequency": (HERTZ, [100.25, 50, 1083.7]),
    "f1dot": (RATE, [-1.2e-10, 0, 3e-12]),
    "ref_time": (EPOCH, TIMES),
    "asini": ({"lt-s": (1, 0)}, [1.44, 2, 0.1]),
    "period": (SPAN, [68023.7, 86400, 3e5]),
    "tasc": (EPOCH, TIMES),
}
WIDTHS = {"d_frequency": (HERTZ, [1e-4, 0, 2e-3]), "d_period": (SPAN, [0.04, 1, 0])}
LINE = {"Frequency": (HERTZ, [60, 35.9, 1083.7]), "Comments": (None, LABELS[::-1])}
COMB = {"Type": [0, 1, 2], "First": [1, 2, 1], "Last": [1, 5, 3]}
KINDS = {
    "candidates": (read_candidates, WAVE | WIDTHS | {"name": (None, LABELS)}),
    "sources": (read_sources, WAVE | {"h0": (STRAIN, [1e-24, 3e-26, 2e-25])}),
    "lines": (read_known_lines, LINE | {"Width": (HERTZ, [0.5, 0, 0.01])}),
    "combs": (
        read_known_lines,
        LINE
        | {name: ({"": (1, 0)}, values) for name, values in COMB.items()}
        | {name: (HERTZ, [0.005, 0.25, 0]) for name in ("Offset", "Left_width", "Right_width")},
    ),
    "asd": (
        partial(read_noise_curve, kind="asd"),
        {"frequency": (HERTZ, [10, 20.5, 1500]), "asd": (FLOOR, [2e-21, 3.5e-23, 1e-23])},
    ),
    "floors": (
        read_noise_floors,
        {"gps": (EPOCH, TIMES), "sqrt_sx": (FLOOR, [1e-23, 2e-23, 4e-24])},
    ),
    "segments": (
        read_segments,
        {
            "start": (EPOCH, TIMES),
            "end": (EPOCH, np.add(TIMES, 9000)),
            "duration": (SPAN, [9000] * 3),
        },
    ),
    "timestamps": (read_timestamps, {"timestamp": (EPOCH, TIMES), "note": (None, LABELS)}),
}
PARAMETER = {"d_frequency": "frequency", "d_period": "period", "Width": "Frequency"}


def table(columns, rng=None, spoilt=None):
    """The clean table; or with `rng`, any dress of it. The column `spoilt` gets a wrong unit."""

    def pick(options):
        return list(options)[rng.integers(len(options)) if rng else 0]

    separator, always = pick([",", ";", "\t", " ", ", "]), pick([False, True])
    place, brackets = pick(["beside", "below"]), pick(["({})", "[{}]"])
    chosen, cells = {}, []
    for name, (units, values) in columns.items():
        label = ""
        if units:
            bare = name in PARAMETER and pick([False, True])
            chosen[name] = unit = chosen[PARAMETER[name]] if bare else pick(units)
            size, zero = units[unit]
            values = [repr(float((value - zero) / size)) for value in values]
            unit = "furlongs" if name == spoilt else "" if bare else unit
            label = brackets.format(unit) if unit else ""
        head = [f"{name} {label}".strip()] if place == "beside" else [name, label or "-"]
        cells.append([*head, *values])

    def quoted(cell):
        needed = any(mark in cell for mark in ',;#%"') or (separator == " " and " " in cell)
        return '"' + cell.replace('"', '""') + '"' if needed or always else cell

    order = rng.permutation(len(cells)) if rng else range(len(cells))
    rows = zip(*(cells[k] for k in order), strict=True)
    return "\n".join(separator.join(map(quoted, row)) for row in rows)


def parts(found):
    """The numbers and the text in what a reader gives."""
    if not found.dtype.names:
        return found, []
    text = [name for name in found.dtype.names if found.dtype[name].kind in "SU"]
    numbers = [name for name in found.dtype.names if name not in text]
    return structured_to_unstructured(found[numbers]), [found[name].tolist() for name in text]


@pytest.mark.parametrize("kind", KINDS)
def test_any_dress_gives_the_clean_tables_values(write, kind):
    (read, columns), rng = KINDS[kind], np.random.default_rng(27)
    numbers, labels = parts(read(write(table(columns))))
    for _ in range(TABLES):
        found = parts(read(write(text := table(columns, rng))))
        np.testing.assert_allclose(found[0], numbers, rtol=1e-14, err_msg=text)
        assert found[1] == labels, text


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_unit_is_named_unless_the_values_tell_it(write, kind):
    """Only GPS times, and the durations that repeat them, can tell their unit."""
    (read, columns), rng = KINDS[kind], np.random.default_rng(28)
    numbers, _ = parts(read(write(table(columns))))
    sized = (HERTZ, RATE, ANGLE, SPAN, EPOCH)
    measured = [name for name, (units, _) in columns.items() if units in sized]
    for _ in range(TABLES // 5):
        text = table(columns, rng, rng.choice(measured))
        try:
            found, refusal = parts(read(write(text)))[0], ""
        except InputError as error:
            refusal = str(error)
        if refusal:
            assert "furlongs" in refusal, text
        else:
            assert kind in ("floors", "segments", "timestamps"), text
            np.testing.assert_allclose(found, numbers, rtol=1e-14, err_msg=text)
