import fcntl

import h5py
import numpy as np
import pytest

import mcfollowup
from mcfollowup.cli.cwinpy_sfts import cwinpy_sfts
from mcfollowup.errors import InputError
from mcfollowup.formats.heterodyned import averaging_loss

pytest.importorskip("lalpulsar")

START = 1129136826
PAR = "PSRJ J1\nF0 50\nF1 -1e-12\nRA 06:00:00\nDEC 30:00:00\nPEPOCH 57300\nUNITS TDB\n"


def series(path, values=None, spans=None, **changes):
    values = np.ones(90, complex) if values is None else values
    about = {"detector": "H1", "dt": "60.0", "freqfactor": "2.0", "include_ssb": "True", "par": PAR}
    with h5py.File(path, "w") as file:
        file["HeterodynedData"] = values
        file["HeterodynedData"].attrs.update(about | changes)
        file["HeterodynedDataTimeSegments"] = spans or [[START, START + 60 * (len(values) - 1)]]
    return path


def test_white_noise_keeps_its_level_and_a_constant_becomes_the_pulsar(tmp_path):
    """Heterodyned to one complex sample in 60 s, a one-sided PSD Sx has a variance of Sx / 120."""
    count, floor = 30 * 48, 1e-23
    noise = np.random.default_rng(1).normal(size=(count, 2)) @ [1, 1j] * floor / np.sqrt(240)
    cwinpy_sfts([series(tmp_path / "a.hdf5", noise + 3e-25)], tmp_path / "sfts")
    data = mcfollowup.open_sfts(tmp_path / "sfts" / "*.sft")
    assert data.sqrt_sx(100)["H1"] == pytest.approx(floor, rel=0.1)
    wave = {"alpha": np.pi / 2, "delta": np.pi / 6, "f1dot": -2e-12, "ref_time": 1128038348.8}
    # The antenna patterns fit a constant only for an hour or two. Twelve segments give 48 in noise
    # (sigma 10), and the constant adds 2 count 3e-25^2 / variance = 311 (sigma 37).
    at, beside = data.two_f(wave | {"frequency": [100, 100.002]}, "2 h")
    assert at == pytest.approx(48 + 311, abs=3.3 * 37)
    assert beside == pytest.approx(48, abs=3.3 * 10)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dt": "1.0"}, "every 60 s"),
        ({"freqfactor": "1.0"}, "twice the spin"),
        ({"detector": "X9"}, "none of H1"),
        ({"include_ssb": "False"}, "Earth's motion"),
        ({"par": PAR + "A1 1.4\nPB 0.8"}, "it has A1, PB"),
        ({"par": PAR.replace("TDB", "TCB")}, "UNITS TDB"),
        ({"par": PAR + "EPHEM DE1"}, "check EPHEM"),
        ({"par": PAR.replace("F0 50\n", "")}, "not a whole"),
        ({"values": np.full(90, np.nan)}, "not finite"),
        ({"values": np.ones(29)}, "no unbroken 1800 s"),
        ({"spans": [[START, START + 10**15]]}, "differ in number"),
        ({"spans": [[START, START + 44 * 60]] * 2}, "overlap"),
    ],
)
def test_a_series_that_cannot_be_turned_back_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        cwinpy_sfts([series(tmp_path / "a.hdf5", **changes)], tmp_path / "sfts")
    assert not (tmp_path / "sfts").exists()


def test_files_that_are_wrong_or_do_not_belong_together_are_refused(tmp_path):
    first = series(tmp_path / "a.hdf5")
    other = series(tmp_path / "b.hdf5", detector="L1", par=PAR.replace("F0 50", "F0 60"))
    (page := tmp_path / "c.hdf5").write_text("404: Not Found")
    for files, cause in [
        ([first, first], "of one detector"),
        ([first, other], "different pulsars"),
        ([page], "download it again"),
        ([tmp_path / "d.hdf5"], "no such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            cwinpy_sfts(files, tmp_path / "sfts")


def sft_bytes(tmp_path, name, path, **options):
    cwinpy_sfts([path], tmp_path / name, **options)
    (written,) = (tmp_path / name).iterdir()
    return written.read_bytes()


def test_keys_that_leave_the_phase_alone_change_nothing(tmp_path, capsys):
    extra = "HPLUS 6e-26\nHCROSS -1e-26\nPOSEPOCH 57300\nPMRA 0\nTZRMJD 57300\n"
    plain = sft_bytes(tmp_path, "plain", series(tmp_path / "a.hdf5"))
    assert sft_bytes(tmp_path, "o4", series(tmp_path / "b.hdf5", par=PAR + extra)) == plain
    assert "1% of its SNR^2 at 1 mHz from the track, and 10% at 3 mHz" in capsys.readouterr().out


def test_the_stated_loss_is_that_of_a_mean_over_a_minute():
    wave = np.exp(2j * np.pi * 2.8e-3 * np.arange(0.005, 60, 0.01))
    assert averaging_loss(2.8e-3) == pytest.approx(1 - abs(wave.mean()) ** 2, rel=1e-6)


@pytest.mark.parametrize(("name", "detector"), [("finehet_J1_H1.txt.gz", None), ("a.txt", "H1")])
def test_a_text_file_gives_the_sfts_of_its_hdf5(tmp_path, write, name, detector):
    values, par = np.random.default_rng(2).normal(size=(90, 2)), write(PAR, "a.par")
    np.savetxt(tmp_path / name, np.column_stack([START + 60 * np.arange(90), values]), header="x")
    expected = sft_bytes(tmp_path, "hdf5", series(tmp_path / "a.hdf5", values @ [1, 1j]))
    assert sft_bytes(tmp_path, "text", tmp_path / name, par=par, detector=detector) == expected
    with pytest.raises(InputError, match="as --par"):
        cwinpy_sfts([tmp_path / name], tmp_path / "none")
    with pytest.raises(InputError, match="Give --detector"):
        cwinpy_sfts([write("1129136826 1 1")], tmp_path / "none", par)


def test_a_file_is_read_where_no_lock_can_be_had(tmp_path):
    path = series(tmp_path / "a.hdf5")
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert sft_bytes(tmp_path, "sfts", path)
