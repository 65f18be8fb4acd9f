import math

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.sources import read_sources

PAR = "PSRJ J0600-0030\nRAJ 06:00:00\nDECJ -00:30:00\nF0 50 1 1e-9\nF1 -1D-10\nPEPOCH 58574\n"
CFF = "[TS0]\nAlpha = 1\nDelta = 0.5\nFreq = 100\nrefTime = 1238166018\n"
CSV = "alpha,delta,frequency,ref_time,{}\n1,0.5,100,1238166018,{}\n"


@pytest.mark.parametrize("pulsar", range(16))
def test_hardware_injections_agree_with_lalpulsar(public_data, lalpulsar, pulsar):
    path = public_data / "hwinj" / f"PULSAR{pulsar:02}.par"
    theirs = lalpulsar.ReadTEMPOParFile(str(path))
    (ours,) = read_sources(path)

    def value(name):
        return lalpulsar.PulsarGetREAL8Param(theirs, name)

    spin = lalpulsar.PulsarGetREAL8VectorParam(theirs, "F").data
    expected = {
        **{"alpha": value("RA"), "delta": value("DEC"), "h0": value("H0"), "psi": value("PSI")},
        **{"frequency": 2 * spin[0], "f1dot": 2 * spin[1], "f2dot": 0, "f3dot": 0},
        **{"cosi": math.cos(value("IOTA")), "phi0": 2 * value("PHI0")},
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-12, abs=0)
    assert ours["ref_time"] == pytest.approx(value("PEPOCH"), rel=0, abs=2e-6)


def test_pulsar_3_is_at_its_published_frequency(public_data):
    assert read_sources(public_data / "hwinj" / "PULSAR03.par")["frequency"] == 108.8571594


def test_a_radio_timing_file(write):
    (source,) = read_sources(write(PAR + "C a comment\nDM 10 1\nJUMP -f x 1\nPMRA 0\nCOSIOTA 0.25"))
    assert source.tolist()[:4] == pytest.approx((math.pi / 2, math.radians(-0.5), 100, -2e-10))
    assert (source["f1dot"], source["cosi"]) == (-2e-10, 0.25)
    assert np.isnan([source["h0"], source["psi"], source["phi0"]]).all()


def test_cff_agrees_with_lalpulsar(write, lalpulsar):
    path = write(
        CFF + "f1dot = -1e-10\nf2dot = 1e-20\nf3dot = 1e-30\nh0 = 1e-24\ncosi = -0.3\npsi = 0.1\n"
        "phi0 = 2\ntransientWindowType = none\n\n[TS1]\nAlpha = 11:53:29.4\nDelta = -00:26:11.7\n"
        "Freq = 50 # Hz\nrefTime = 58574.5MJD\naPlus = 1e-24\naCross = 4e-25\npsi = 0\nphi0 = 0\n"
    )
    expected = lalpulsar.PulsarParamsFromFile(str(path), None)
    for ours, theirs in zip(read_sources(path), expected.data, strict=True):
        phase, amplitude = theirs.Doppler, theirs.Amp
        h0, cosi = ours["h0"], ours["cosi"]
        np.testing.assert_allclose(
            [*ours.tolist()[:7], h0 * (1 + cosi**2) / 2, h0 * cosi, ours["psi"], ours["phi0"]],
            [
                *(phase.Alpha, phase.Delta, *phase.fkdot[:4], float(phase.refTime)),
                *(amplitude.aPlus, amplitude.aCross, amplitude.psi, amplitude.phi0),
            ],
            rtol=1e-14,
        )


def test_csv_with_labels_units_and_blanks(write):
    text = 'Name,Alpha (deg),delta [rad],Freq,f1dot,h0\n"A, #1",90,0.5,100,,\nB,0,0,50,-1e-9,1e-24'
    sources = read_sources(write(text), ref_time=1e9)
    np.testing.assert_array_equal(
        sources[["alpha", "delta", "frequency", "f1dot", "ref_time", "h0"]].tolist(),
        [(math.pi / 2, 0.5, 100, 0, 1e9, math.nan), (0, 0, 50, -1e-9, 1e9, 1e-24)],
    )


def test_the_jobs_reference_time_fills_gaps_only(write):
    path = write(CFF + "[TS1]\nAlpha=0; Delta=0; Freq=50;")
    assert read_sources(path, ref_time=1e9)["ref_time"].tolist() == [1238166018, 1e9]
    with pytest.raises(InputError, match=r"line 6.*population\.ref_time"):
        read_sources(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CFF + "orbitasini = 1.4", "line 1: this orbit has no period"),
        (CFF + "transientWindowType = rect", "transientWindowType describes a transient"),
        (CFF + "f4dot = 1e-40", "f4dot describes a spin-down above"),
        (CFF + "cosii = 1", "'cosii' is not a parameter"),
        (CFF + "h0 1e-24", "line 6: write 'h0 1e-24' as"),
        (CFF + "Freq = 50", "line 6: this source already has its frequency"),
        (CFF + "[TS1]\nAlpha = 1", "line 6: this source has no Delta or Freq"),
        (CFF + "aPlus = 1e-24", "go together"),
        (CFF + "aPlus = 1e-24\naCross = 2e-24", "at least the size"),
        (CFF + "aPlus = 1e-24\naCross = 0\nh0 = 1e-24", "not both"),
        ("BINARY ELL1\n" + PAR, "has no A1, PB, T0 or TASC"),
        (PAR + "GLF0_1 1e-6", "GLF0_1 has no GLEP_1"),
        (CFF + "PMRA = 12", "PMRA describes proper motion"),
        (PAR + "C21 1e-25", "does not know C21"),
        (PAR + "UNITS UTC", "Give TDB or TCB"),
        (PAR.replace("06:00:00", "1.57"), "line 2: RAJ"),
        (PAR.replace("58574", "1238166018"), "Give an MJD"),
        (CSV.format("asini", 2), "line 2: this orbit has no period"),
        (CSV.format("cosi", 2), "line 2: cosi is not between"),
        (CSV.format("h0", -1), "h0 is negative"),
        (CSV.format("f1dt", 1e-9), "Rename it f1dot"),
        (CSV.format("freq", 50), "two columns give frequency"),
        (CSV.format("F1", 1e-9), "rotational in TEMPO"),
        (CSV.format("psi (turns)", 1), "unit of the column"),
        ("alpha,delta,frequency\n83.6,22,59", "alpha is beyond 2 pi"),
        ("alpha,frequency\n1,59", "no column named delta"),
        ("1,0.5,100", "no header"),
    ],
)
def test_bad_sources(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sources(write(text))
