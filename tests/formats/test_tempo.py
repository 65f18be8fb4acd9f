import math

import erfa
import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sources import read_sources

SKY = "PSRJ JTEST\nRAJ 04:10:20.5\nDECJ -20:15:30.5\n"
PAR = SKY + "F0 300\nPEPOCH 58580\n"
INJECTION = (
    "NAME JTEST\nPSRJ JTEST\nF0 60.25\nF1 -1e-12\nRA 04:10:20.5\nDEC -20:15:30.5\nPEPOCH 58000\n"
    "UNITS TDB\nPSI 0.3\nPHI0 1.0\nHPLUS 2.5e-25\nHCROSS 2e-25\n"
)


@pytest.mark.parametrize("scale", ["EPHVER 5", "UNITS TCB", "UNITS SI"])
def test_tcb_is_converted(write, notices, scale):
    text = PAR + "F1 -1e-10\nBINARY BT\nA1 2\nPB 1\nT0 58000\n"
    (tdb,), (tcb,) = (read_sources(write(text + line)) for line in ("EPHVER 5\nUNITS TDB", scale))
    assert (tdb["frequency"], round(tcb["frequency"], 7)) == (600, 600.0000093)
    for field, mjd in (("ref_time", 58580), ("tp", 58000)):
        whole, part = erfa.tcbtdb(2400000.5 + mjd, 0.0)
        shift = (whole - 2400000.5 - mjd + part) * 86400
        assert tcb[field] - tdb[field] == pytest.approx(shift, abs=1e-6)
    for field, power in (("f1dot", 2), ("period", -1), ("asini", -1)):
        assert tcb[field] / tdb[field] - 1 == pytest.approx(power * 1.550519768e-8, rel=1e-6)
    assert sum("is in TCB" in sentence for sentence in notices) == 1


def test_a_time_scale_that_is_assumed_is_named(write, notices):
    assert read_sources(write(PAR + "DM 10"))["frequency"] == 600
    assert "not used: DM" in notices[0]
    assert "UNITS taken as TDB" in notices[1]


@pytest.mark.parametrize("repeated", ["", "H0 4e-25", "H0 4e-25\nCOSIOTA 0.5\nIOTA 1.0472"])
def test_hplus_and_hcross_repeat_h0_and_cosi_or_stand_for_them(write, repeated):
    (found,) = read_sources(write(INJECTION + repeated))
    values = found[["frequency", "h0", "cosi", "phi0"]].tolist()
    assert values == pytest.approx((120.5, 4e-25, 0.5, 2), rel=1e-12, abs=0)


def test_a_period_and_its_derivatives(write):
    p0, p1, p2 = 0.033, 4e-13, -3e-24
    (found,) = read_sources(write(SKY + f"P0 {p0}\nP1 {p1}\nP2 {p2}\nPEPOCH 58580"))
    time = np.array([-3e8, 0, 3e8])
    wave = found["frequency"] + found["f1dot"] * time + found["f2dot"] * time**2 / 2
    # The cubic term is 1e-7 of the frequency here, and the quadratic one 2e-5.
    np.testing.assert_allclose(wave, 2 / (p0 + p1 * time + p2 * time**2 / 2), rtol=2e-7)


@pytest.mark.parametrize("keys", [("ELONG", "ELAT"), ("LAMBDA", "BETA")])
def test_ecliptic_coordinates(write, keys):
    (found,) = read_sources(write(f"{keys[0]} 284.2\n{keys[1]} -32.5\nF0 50\nPEPOCH 58580"))
    # ERFA includes the frame bias of 23 mas, which TEMPO's ecliptic leaves out.
    expected = erfa.eceq06(erfa.DJ00, 0, math.radians(284.2), math.radians(-32.5))
    assert found[["alpha", "delta"]].tolist() == pytest.approx(expected, abs=2e-7)


def test_a_pulsar_as_a_candidate(write):
    (found,) = read_candidates(write(INJECTION))
    assert (found["name"], found["frequency"], found["f1dot"]) == ("JTEST", 120.5, -2e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INJECTION + "H0 5e-25", "HPLUS and HCROSS disagree"),
        (INJECTION + "COSIOTA -0.5", "HPLUS and HCROSS disagree"),
        (PAR + "COSIOTA 0.5\nIOTA 0.5", "not the cosine"),
        (PAR + "IOTA 60", "iota is beyond"),
        (PAR + "P0 0.5", "P0 is not 1 / F0"),
        (PAR + "P1 4.2", "units of 1e-15"),
        (PAR + "FDOT -1e-9", "rotation or of the wave"),
        (PAR + "PMELONG 3e4", "PMELONG by"),
        (PAR + "UNITS TDB\nUNITS TCB", "already has its UNITS"),
        ("ELONG 10\nF0 50", "ELONG and ELAT"),
        ("ELONG 10\nELAT 5\nECL other\nF0 50", "ECL is 'other'"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sources(write(text))
