"""Tables as people type them, and as papers and catalogues print them."""

import math
from pathlib import Path

import erfa
import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.lines import lines_of, read_known_lines
from mcfollowup.formats.sources import read_sources

FILES = Path(__file__).parent / "files"
SKY = math.radians(0.1) * math.hypot(1, math.cos(math.radians(28)))
ECLIPTIC = dict(zip(("alpha", "delta"), erfa.eceq06(erfa.DJ00, 0, 1, 0.5), strict=True))


@pytest.mark.parametrize(
    ("name", "expected", "said"),
    [
        ("width-units-orbit.csv", {"d_period": 0.0432, "d_tasc": 86.4}, "d_tasc taken as d"),
        ("width-units-sky.csv", {"d_sky": SKY}, "d_delta taken as deg"),
        ("nanohertz.csv", {"f1dot": -1.2e-10}, ""),
        ("units-row.csv", {"frequency": 100, "f1dot": -2e-15}, "the star's rotation"),
        ("ecliptic.csv", ECLIPTIC, "from the ecliptic lambda and beta"),
        ("transient-grid.txt", {"frequency": 100, "mean_two_f": 40}, "tau_ML (of a transient)"),
    ],
)
def test_candidates(notices, name, expected, said):
    (found,) = read_candidates(FILES / name, segments=10)
    assert {field: found[field] for field in expected} == pytest.approx(expected, rel=3e-7, abs=0)
    assert said in " ".join(notices)


def test_a_half_width_keeps_its_own_unit_and_names_one_that_is_in_doubt(write, notices):
    header = "ra,dec (deg),f (kHz),tref,d_alpha,d_delta (arcsec),d_f\n"
    (found,) = read_candidates(write(header + "06:00:00,0,0.1,1e9,0,3600,1e-6"))
    assert found[["d_sky", "d_frequency"]].tolist() == pytest.approx((math.radians(1), 1e-3))
    assert "the unit of d_alpha taken as rad" in notices[0]


def test_a_source_cannot_be_a_transient_in_silence():
    with pytest.raises(InputError, match="describes a transient"):
        read_sources(FILES / "transient-grid.txt")


def test_latex_is_read_and_is_asked_for_its_reference_time():
    with pytest.raises(InputError, match=r"line 3: the reference time .* --ref-time"):
        read_candidates(FILES / "outliers.tex")
    (found,) = read_candidates(FILES / "outliers.tex", ref_time=1e9)
    assert found.tolist()[:4] == (1, 0.4, 100, -1.2e-10)


def test_an_aas_table_with_a_row_of_units(write):
    text = r"""\begin{deluxetable}{lcccc}
\tablecaption{Outliers \& their frequency}
\tablehead{\colhead{Name} & \colhead{$f_0$} & \colhead{$\dot{f}$} &
  \colhead{$\alpha$} & \colhead{$\delta$} \\
 & (Hz) & ($10^{-10}\,\mathrm{Hz\,s^{-1}}$) & ($^\circ$) & ($^\circ$)}
\startdata
A\_1 & 100.5 & $-1.2$ & 90 & $-45$ \\ % loud
B & 50 & 0 & 180 & 0
\enddata
\end{deluxetable}"""
    first, second = read_candidates(write(text), ref_time=1e9)
    assert first.tolist()[:4] == pytest.approx((np.pi / 2, -np.pi / 4, 100.5, -1.2e-10), abs=0)
    assert (first["name"], second["name"], second["alpha"]) == ("A_1", "B", np.pi)


def test_quoted_text_is_kept_and_a_row_behind_a_mark_is_named(write, notices):
    assert read_candidates(FILES / "hash-name.csv")["name"].tolist() == ["A", "#2"]
    assert "line 4: a full row is taken as a comment" in notices[0]
    last = FILES / "hash-in-last-column.csv"
    assert read_candidates(last)["name"].tolist() == ["cand #1", "cand #2"]
    assert read_candidates(write(last.read_text().replace("#1", "# 1")))["name"][0] == "cand"
    assert "line 2: name ends at #" in notices[-2]


def test_a_name_that_could_be_a_half_width_is_offered_as_one():
    with pytest.raises(InputError, match="f2dot if it is that, or d_f1dot if it is a half-width"):
        read_candidates(FILES / "dfdot.csv")


@pytest.mark.parametrize(
    ("name", "detector", "bands"),
    [
        ("lines-whole-number.txt", "H1", [(60, 60), (120.5, 120.5)]),
        ("lines-khz.csv", "H1", [(1083.7, 1083.7)]),
        ("lines-mhz.csv", "H1", [(59.995, 60.005)]),
        ("lines-width.csv", "H1", [(59.75, 60.25)]),
        ("lines-detector.csv", "H1", [(50.125, 50.125)]),
        ("lines-detector.csv", "L1", [(99.975, 99.975)]),
    ],
)
def test_lines(name, detector, bands):
    found = lines_of(detector, [read_known_lines(FILES / name)])
    np.testing.assert_allclose(found[["low", "high"]].tolist(), bands, rtol=1e-14)


def test_other_columns_of_lines(write, notices):
    found = read_known_lines(write("f_min,f_max,Amplitude,Cause\n59.9,60.2,7,mains"))
    assert found.tolist() == [(59.9, 60.2, b"7, mains")]
    assert "not used, except as comments: Amplitude" in notices[0]
    with pytest.raises(InputError, match=r"unit of the column 'Frequency\[rpm\]' is unknown"):
        read_known_lines(write("Frequency [rpm],Comments\n3600,fan"))
    with pytest.raises(InputError, match="line 2: 'fan' is not a detector"):
        read_known_lines(write("Frequency,IFO\n60,fan"))


@pytest.mark.parametrize("unit", ["MHz", "MHZ"])
def test_millihertz_in_other_capitals_is_not_taken_for_megahertz(write, unit):
    with pytest.raises(InputError, match="is unknown"):
        read_known_lines(write(f"Frequency,Width [{unit}]\n60,5"))


@pytest.mark.parametrize("below", ["-,-,-,-", "# (see the paper)", "# Hz", "# ---"])
@pytest.mark.parametrize("separator", ", ")
def test_what_gives_no_unit_below_the_names_changes_nothing(write, below, separator):
    text = f"freq,alpha,delta,tref\n{below}\n100,1,0.5,1e9".replace(",", separator)
    assert read_candidates(write(text)).tolist()[0][:3] == (1, 0.5, 100)
