"""Positions and TEMPO files as we write them, read by Astropy, PINT, LALPulsar and ourselves."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mcfollowup.formats.digits import sexagesimal
from mcfollowup.formats.sources import read_sources
from mcfollowup.formats.timing.writing import par_text
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import orbital_delays

ALONE = {"alpha": 5.4321987654, "delta": -0.0012345678, "frequency": 1234.56789012345}
ALONE |= {"f1dot": -1.23456789e-9, "f2dot": 0.0, "f3dot": 0.0, "ref_time": 1238166018.25}
ALONE |= {"h0": 3.1e-25, "cosi": -0.3, "psi": 0.4, "phi0": 5.0}
ALONE |= {"sigma_frequency": 2e-9, "sigma_alpha": 4e-6, "sigma_delta": 7e-6}
ORBIT = {"asini": 1.44, "period": 68023.7, "tp": 1238160000.123, "ecc": 0.0, "argp": 0.0}
ANGLES = ("alpha", "delta")
ROWS = {
    "isolated": ALONE,
    "young": ALONE | {"f2dot": 3.21e-20, "f3dot": -1e-28},
    "no_f2dot": ALONE | {"f3dot": -1e-28},
    "circular": ALONE | ORBIT,
    "eccentric": ALONE | ORBIT | {"ecc": 0.31, "argp": 4.1, "sigma_tp": 0.01},
}


@pytest.fixture(params=ROWS)
def written(request, tmp_path):
    row, path = ROWS[request.param], tmp_path / "source.par"
    path.write_text(par_text(row, "named\nF0 1\rF1 1 \u2028 中"), encoding="ascii")
    return row, path


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(0, math.tau), st.floats(-1.57, 1.57), st.floats(-11, -1))
@example(math.tau - 1e-12, -1e-4, -6)
@example(math.pi / 12 - 1e-12, math.radians(1) - 1e-12, -6)
def test_astropy_reads_a_position_to_a_twentieth_of_its_error(alpha, delta, power):
    angle, sigma = pytest.importorskip("astropy.coordinates").Angle, 10**power
    for name, value, unit in (("alpha", alpha, "hourangle"), ("delta", delta, "deg")):
        text, error = sexagesimal(name, value, sigma).rstrip(")").split("(")
        assert not text.startswith("24:")
        assert ":60" not in text
        assert abs(math.remainder(angle(text, unit).rad - value, math.tau)) < 0.051 * sigma
        last_digit = angle(10.0 ** -len(text.partition(".")[2]) / 60 ** text.count(":"), unit).rad
        assert int(error) * last_digit / sigma == pytest.approx(1, abs=0.051)


def test_we_read_the_same_source_back(written, notices):
    row, path = written
    (found,) = read_sources(path)
    for name in found.dtype.names:
        assert found[name] == pytest.approx(row[name], rel=1e-15, abs=1e-12 * (name in ANGLES))


def test_pint_reads_the_same_wave(written):
    """Twice its phase is the wave's, over a year of times at the barycentre."""
    models, toa = pytest.importorskip("pint.models"), pytest.importorskip("pint.toa")
    import astropy.units as u
    from astropy.time import Time

    row, path = written
    with pytest.warns(UserWarning, match="Unrecognized parfile line '(H0|COSIOTA|PSI|PHI0) "):
        model = models.get_model(path)
    place = model.RAJ.quantity.rad, model.DECJ.quantity.rad
    assert place == pytest.approx((row["alpha"], row["delta"]), abs=1e-12)
    errors = model.RAJ.uncertainty.to_value(u.rad), model.DECJ.uncertainty.to_value(u.rad)
    assert errors == pytest.approx((4e-6, 7e-6), rel=0.005)
    assert model.F0.uncertainty_value / 1e-9 == pytest.approx(1)

    seconds = np.sort(np.random.default_rng(1).integers(0, 365 * 86400, 30))
    dates = Time(58500 + seconds // 86400, seconds % 86400 / 86400, format="mjd", scale="tdb")
    toas = toa.TOAs(toalist=[toa.TOA(date, obs="@", freq=np.inf * u.MHz) for date in dates])
    toas.table["tdbld"], toas.table["tdb"] = 58500 + np.longdouble(seconds) / 86400, list(dates)
    for name, unit in (("ssb_obs_pos", u.km), ("obs_sun_pos", u.km), ("ssb_obs_vel", u.km / u.s)):
        toas.table[name] = np.zeros((len(seconds), 3)) * unit
    turns = model.phase(toas, abs_phase=False).frac.value.astype(float)

    wave = Doppler.from_record(row)
    tau = np.longdouble((58500 - 44244) * 86400 - wave.ref_time) + seconds - 51.184
    if wave.binary:
        tau -= orbital_delays(wave, tau.astype(float))[0]
    f0, f1, f2, f3 = wave.spins
    apart = tau * (f0 + tau * (f1 / 2 + tau * (f2 / 6 + tau * f3 / 24))) - 2 * turns
    assert abs((apart + 0.5) % 1 - 0.5).max() < 1e-3


def test_lalpulsar_reads_the_same_numbers(written):
    """Its reader is CWInPy's."""
    lalpulsar = pytest.importorskip("lalpulsar")
    row, path = written
    found = lalpulsar.ReadTEMPOParFile(str(path))
    spins = [2 * f for f in lalpulsar.PulsarGetREAL8VectorParam(found, "F").data]
    assert spins == pytest.approx(Doppler.from_record(row).spins[: len(spins)], rel=1e-15, abs=0)
    keys = {"RAJ": "alpha", "DECJ": "delta", "PEPOCH": "ref_time", "H0": "h0", "COSIOTA": "cosi"}
    keys |= {"PSI": "psi", "A1": "asini", "PB": "period", "T0": "tp", "ECC": "ecc", "OM": "argp"}
    for key, name in keys.items():
        if name in row:
            near = {"abs": 1e-5} if name in ("ref_time", "tp") else {"rel": 1e-9, "abs": 0}
            assert lalpulsar.PulsarGetREAL8Param(found, key) == pytest.approx(row[name], **near)
