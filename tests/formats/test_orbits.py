import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sources import read_sources
from mcfollowup.signals.source import ORBIT, Doppler

POINT = {"alpha": 1, "delta": 0.5, "frequency": 100, "ref_time": 1238166018}
CIRCLE = {"asini": 1.44, "period": 68023.7, "tp": 1238166018}
PAR = "RAJ 04:10:20.5\nDECJ -20:15:30.5\nF0 50\nPEPOCH 58580\nUNITS TDB\nA1 2.5\nPB 0.8\n"
MODELS = {
    "BT": "T0 58580.3\nECC 0.3\nOM 250",
    "DD": "T0 58580.3\nE 0.1\nOM 20\nPBDOT 0",
    "ELL1": "TASC 58580.3\nEPS1 2e-4\nEPS2 -1e-4",
}


@pytest.mark.parametrize("model", MODELS)
def test_par_orbits_delay_the_wave_as_lalpulsars_do(write, lalpulsar, model):
    path = write(f"{PAR}BINARY {model}\n{MODELS[model].replace('E 0.1', 'ECC 0.1')}\n")
    theirs = lalpulsar.ReadTEMPOParFile(str(path))
    (ours,) = read_sources(write(f"{PAR}BINARY {model}\n{MODELS[model]}\n", "ours.par"))
    asini, period, tp, ecc, argp = ours[list(ORBIT)].tolist()
    misses = []
    for emitted in np.linspace(0, 2 * np.pi, 9):  # the eccentric anomaly
        delay = asini * np.sin(argp) * (np.cos(emitted) - ecc)
        delay += asini * np.cos(argp) * np.sqrt(1 - ecc**2) * np.sin(emitted)
        arrival, result = lalpulsar.BinaryPulsarInput(), lalpulsar.BinaryPulsarOutput()
        arrival.tb = tp + period * (emitted - ecc * np.sin(emitted)) / (2 * np.pi) + delay
        lalpulsar.BinaryPulsarDeltaTNew(result, arrival, theirs)
        misses.append(delay + result.deltaT)
    assert np.ptp(misses) < 2e-6  # ELL1 leaves out a constant


@pytest.mark.parametrize("pulsar", [16, 17])
def test_binary_injections(public_data, lalpulsar, pulsar):
    path = public_data / "hwinj" / f"PULSAR{pulsar}.par"
    theirs = lalpulsar.ReadTEMPOParFile(str(path))
    expected = [lalpulsar.PulsarGetREAL8Param(theirs, k) for k in ("A1", "PB", "T0", "ECC", "OM")]
    assert read_sources(path)[list(ORBIT)][0].tolist() == pytest.approx(expected, rel=1e-14)


def test_cff_orbits_agree_with_lalpulsar(write, lalpulsar):
    source = "Alpha=1\nDelta=0.5\nFreq=100\nrefTime=1e9\nh0=1e-24\ncosi=0\npsi=0\nphi0=0\n"
    path = write(
        f"[TS0]\n{source}orbitasini=1.4\norbitPeriod=68000\norbitTp=58574.5MJD\norbitEcc=0.2\n"
        f"orbitArgp=4\n[TS1]\n{source}".replace("1e9", "1000000000")
    )
    theirs = lalpulsar.PulsarParamsFromFile(str(path), None).data
    expected = [[float(getattr(one.Doppler, name)) for name in ORBIT] for one in theirs]
    for read in (read_sources, read_candidates):
        np.testing.assert_allclose(read(path)[list(ORBIT)].tolist(), expected, rtol=1e-15)


def test_tasc_stands_for_tp():
    rng = np.random.default_rng(2)
    orbit = {"asini": 1, "period": rng.uniform(1e4, 1e7, 20), "ecc": 0.2}
    orbit |= {"argp": rng.uniform(0, 6.28, 20), "tasc": 1238166018 + rng.uniform(-4e3, 4e3, 20)}
    found = read_candidates(POINT | orbit)
    nodes = [Doppler.from_record(record).tasc for record in found]
    np.testing.assert_allclose(nodes, orbit["tasc"], rtol=0, atol=1e-5)
    both = read_candidates(POINT | orbit | {"tp": found["tp"] + orbit["period"]})
    np.testing.assert_array_equal(both["tp"], found["tp"] + orbit["period"])


def test_tempos_names_bring_their_units_into_a_table(write):
    text = "alpha,delta,freq,tref,A1,PB,T0,ECC,OM\n1,0.5,100,1e9,2.5,0.8,58580.3,0.3,250"
    table, par = write(text), write(PAR + MODELS["BT"], "a.par")
    assert read_sources(table)[list(ORBIT)] == read_sources(par)[list(ORBIT)]


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        (CIRCLE | {"ecc": 1.2}, "ecc is 1.2"),
        (CIRCLE | {"ecc": -0.1}, "ecc is -0.1"),
        (CIRCLE | {"asini": -1}, "asini is negative"),
        (CIRCLE | {"period": 0}, "period of 0 s"),
        (CIRCLE | {"period": 0.79}, "times the speed of light"),
        (CIRCLE | {"period": None}, "no period"),
        (CIRCLE | {"tp": None}, "no epoch"),
        (CIRCLE | {"tp": 58574.6}, "MJD"),
        (CIRCLE | {"tasc": 1238170000}, "tp and tasc disagree"),
        (CIRCLE | {"argp": 250}, "argp is beyond"),
        (CIRCLE | {"ecc": 0.1, "eps1": 0.3, "eps2": 0}, "disagree with kappa and eta"),
        ({"period": 1e5}, "period belongs to a binary orbit, but asini is not given"),
    ],
)
def test_impossible_orbits(write, orbit, message):
    row = POINT | orbit
    text = ",".join(row) + "\n" + ",".join("" if v is None else str(v) for v in row.values())
    for table in (row, write(text)):
        with pytest.raises(InputError, match=message):
            read_candidates(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("BINARY DD\nT0 58580\nECC 0.5\nOMDOT 4.2", "OMDOT by"),
        ("BINARY DD\nT0 58580\nSINI 0.9\nM2 1e4", "SINI M2 by"),
        ("BINARY T2\nT0 58580\nA1_2 3", "a second orbit"),
        ("BINARY MSS\nT0 58580", "BINARY is 'MSS'"),
        ("BINARY BT", "no T0 or TASC"),
        ("BINARY BT\nT0 1238166018", "Give an MJD"),
    ],
)
def test_orbits_that_are_not_modelled(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sources(write(PAR + text))
