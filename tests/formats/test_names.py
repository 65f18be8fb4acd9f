"""One table of names serves every format, and what is dropped or filled in is named."""

import math

import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sources import read_sources

CSV = "alpha,delta,freq,ref_time,{}\n1,0.5,100,1230000000,{}\n"
CFF = "Alpha=1\nDelta=0.5\nFreq=100\nrefTime=1230000000\n{}={}\n"


@pytest.mark.parametrize(
    ("field", "spellings"),
    [
        ("f1dot", "freq_dot df dfdt fd f0dot Fdot frequency_dot"),
        ("f2dot", "fddot fdotdot freq_ddot d2fdt2"),
        ("f3dot", "fdddot"),
    ],
)
@pytest.mark.parametrize("read", [read_candidates, read_sources])
def test_spin_downs(write, read, field, spellings):
    for name in spellings.split():
        point = {"alpha": 1, "delta": 0.5, "freq": 100, "ref_time": 1.23e9, name: -1e-9}
        tables = (write(CSV.format(name, -1e-9)), write(CFF.format(name, -1e-9), "a.cff"), point)
        for table in tables:
            (found,) = read(table)
            assert found[field] == found["f1dot"] + found["f2dot"] + found["f3dot"] == -1e-9


@pytest.mark.parametrize(
    ("name", "value"),
    [("cosiota", 0.3), ("iota", math.acos(0.3)), ("iota (deg)", math.degrees(math.acos(0.3)))],
)
def test_amplitudes(write, notices, name, value):
    (found,) = read_sources(write(CSV.format(f"h0,{name},psi,phi", f"4e-25,{value},0.2,1")))
    assert found[["cosi", "psi", "phi0"]].tolist() == pytest.approx((0.3, 0.2, 1))
    assert not any("random" in sentence or "not used" in sentence for sentence in notices)


def test_what_is_ignored_and_what_is_defaulted_is_named(write, notices):
    path = write("alpha,delta,freq,f1dot,df,snr,h0\n1,0.5,100,-1e-9,1e-5,7,1e-24\n1,0,50,,0,8,0")
    assert read_sources(path, ref_time=1e9)["f1dot"].tolist() == [-1e-9, 0]
    assert notices == [
        f"{path}: not used: df, snr",
        f"{path}: not given: f1dot taken as 0 in 1 of 2 rows; f2dot, f3dot taken as 0; ref_time "
        "taken as 1000000000; cosi, psi, phi0 drawn at random",
    ]
    read_candidates(path, ref_time=1e9)
    assert notices[2] == f"{path}: not used: df, snr, h0"


def test_a_later_comment_is_not_taken_for_the_header(write):
    text = "# alpha delta freq tref\n# made on 21 Dec\n1 0.5 100 1e9"
    assert read_candidates(write(text))["frequency"] == 100


def test_astronomers_columns(write):
    text = "RA,Dec,f_gw (kHz),ref_time (MJD)\n06h00m00s,-00:30:00,0.1,58574"
    (found,) = read_candidates(write(text))
    assert found.tolist()[:3] == pytest.approx((math.pi / 2, math.radians(-0.5), 100))
    assert found["ref_time"] == (58574 - 44244) * 86400 - 51.184


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.format("fidot", 0), "Rename it f1dot"),
        (CSV.format("df,fd", "0,0"), "two columns give f1dot"),
        (CSV.format("fddddot", 1), "spin-down above the third"),
        ("RAJ,DECJ,F0,tref\n06:00:00,00:30:00,30,1e9", "rotational in TEMPO"),
        ("ra,dec,freq\n83:37:59,22:00:52,60", "runs from 0 to 24 hours"),
        ("alpha,delta,nu\n1,0.5,60", "no column named frequency.*not known: nu"),
    ],
)
def test_doubtful_names(write, text, message):
    with pytest.raises(InputError, match=message):
        read_candidates(write(text))


def test_names_are_plain_text(write, notices):
    labels = ["P0", "Cafe\u0301", "\x1b[32mgreen\x1b[0m", "x" * 101]
    text = "name,alpha,delta,freq,tref\n" + "".join(f"{name},1,0,50,1e9\n" for name in labels)
    found = read_candidates(write(f"```csv\n{text}```"))
    assert found["name"].tolist() == ["P0", "Caf\xe9", "green", "x" * 100]
    assert "names beyond 100 characters" in notices[0]
