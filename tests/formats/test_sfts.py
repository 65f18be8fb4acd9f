import pickle
import shutil
import sys

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats import sft_bins, sft_catalogue, sfts
from mcfollowup.formats.sfts import load_band, load_some, scan_sfts, write_sfts

STARTS = 1238166018 + np.array([0, 1800, 7000.5])
BINS = (1e-22 * (np.arange(30) + 1j).reshape(3, 10)).astype(np.complex64)


@pytest.fixture(autouse=True, params=["LALPulsar", "compiled"])
def _check(request, lalpulsar, monkeypatch):
    """Every test runs with both checks of the files."""
    monkeypatch.setattr(sft_catalogue, "_LARGE", np.inf if request.param == "LALPulsar" else -1)
    monkeypatch.setattr(sft_bins, "_BLOCK", 2**19 if request.param == "LALPulsar" else 2**9)


def put(folder, *, detector="H1", starts=STARTS, duration=1800, first_bin=1000, bins=BINS):
    return write_sfts(folder, detector, starts, duration, first_bin, bins)


def test_any_band_is_that_part_of_what_lalpulsar_loads(lal_sfts, lalpulsar):
    files = pickle.loads(pickle.dumps(scan_sfts(f"{lal_sfts}/*.sft")))
    assert (files.detectors, files.duration) == (("H1", "L1"), 1800)
    assert (files.first_bin, files.stop_bin) == (179640, 180360)
    for detector in files.detectors:
        catalogue = lalpulsar.SFTdataFind(f"{lal_sfts}/*{detector}*.sft", None)
        vector = lalpulsar.LoadSFTs(catalogue, -1, -1)
        whole = np.array([sft.data.data for sft in vector.data])
        np.testing.assert_array_equal(files.starts[detector], 1238166018 + 1800 * np.arange(100))
        for low, high in [(0, 720), (719, 720), *((k, 2 * k + 1) for k in range(0, 350, 7))]:
            band = load_band(files, 179640 + low, 179640 + high)[detector]
            assert band.dtype == np.complex64
            np.testing.assert_array_equal(band, whole[:, low:high])
    with pytest.raises(InputError, match=r"not within the SFTs' 99\.8000 to 100\.2000 Hz"):
        load_band(files, 179639, 179700)


def test_written_files_are_standard_and_read_back(tmp_path, run_lal):
    path = put(tmp_path / "run [1]; été")
    assert path.name == "H-3_H1_1800SFT_mcfollowup-1238166018-8801.sft"
    assert list(path.parent.iterdir()) == [path]
    run_lal(path.parent, "SFTvalidate", path.name)
    files = scan_sfts(str(path))
    np.testing.assert_array_equal(files.starts["H1"], STARTS)
    np.testing.assert_array_equal(load_band(files, 1000, 1010)["H1"], BINS)


def test_writing_replaces_no_other_data(tmp_path):
    path = put(tmp_path)
    assert put(tmp_path) == path
    with pytest.raises(InputError, match="holds other data"):
        put(tmp_path, bins=2 * BINS)
    with pytest.raises(InputError, match="cannot be written"):
        put(path)


def test_files_are_joined_in_time_and_frequency(tmp_path):
    put(tmp_path / "a", starts=STARTS[::2], bins=BINS[::2, :4])
    put(tmp_path / "b", starts=STARTS[::2], bins=BINS[::2, 4:], first_bin=1004)
    put(tmp_path / "c", starts=STARTS[1:2], bins=BINS[1:2, 1:], first_bin=1001)
    files = scan_sfts(f"{tmp_path}/c/*.sft;{tmp_path}/**/*.sft")
    assert (files.first_bin, files.stop_bin) == (1000, 1010)
    assert files.coverage.holds(np.arange(3), 1000, 1010).tolist() == [True, False, True]
    np.testing.assert_array_equal(load_band(files, 1001, 1010)["H1"], BINS[:, 1:])


@pytest.mark.parametrize("seed", range(5))
def test_any_pieces_of_the_same_data_give_just_the_bins_that_they_hold(tmp_path, seed):
    rng, starts = np.random.default_rng(seed), STARTS[0] + 1800 * np.arange(40)
    data, held = rng.normal(size=(40, 120)).astype("f4").view("c8"), np.zeros((40, 60), bool)
    for k in range(8):
        rows = np.sort(rng.choice(40, rng.choice([1, 3, 30]), replace=False))
        low, stop = np.sort(rng.choice(61, 2, replace=False)).tolist()
        put(tmp_path / str(k), starts=starts[rows], first_bin=1000 + low, bins=data[rows, low:stop])
        held[rows, low:stop] = True
    files, some = scan_sfts(f"{tmp_path}/*/*.sft"), held.any(axis=1)
    data, held, numbers = data[some], held[some], np.arange(some.sum())
    assert files.coverage.in_common == held.all(axis=0).any()
    for _ in range(20):
        low, stop = np.sort(rng.choice(range(files.first_bin, files.stop_bin + 1), 2, False))
        part = np.s_[:, low - 1000 : stop - 1000]
        np.testing.assert_array_equal(load_band(files, low, stop)["H1"], (data * held)[part])
        few = np.sort(rng.choice(numbers, rng.choice([1, 5, len(numbers)]), replace=False))
        np.testing.assert_array_equal(load_some(files, few, low, stop), (data * held)[part][few])
        np.testing.assert_array_equal(files.coverage.held(low, stop), held[part].sum(axis=1))
        np.testing.assert_array_equal(files.coverage.holds(numbers, low, stop), held[part].all(1))


def test_the_digest_follows_the_contents_not_the_place(tmp_path):
    path, other = put(tmp_path / "a"), put(tmp_path / "b", bins=2 * BINS)
    files = scan_sfts(str(path))
    assert scan_sfts(str(shutil.copy(path, tmp_path / "moved"))).digest == files.digest
    other.replace(path)
    assert scan_sfts(str(path)).digest != files.digest
    with pytest.raises(InputError, match="has changed"):
        load_band(files, 1000, 1001)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"duration": 900, "detector": "L1"}, "SFTs of 900 s"),
        ({"bins": 2 * BINS}, "both hold the SFT of H1 at GPS 1238166018, in bands that overlap"),
        ({"first_bin": 1005}, "their data from 0.5583 to 0.5611 Hz differ"),
        ({"bins": BINS * np.nan}, "NaN"),
    ],
)
def test_files_that_do_not_fit_are_named(tmp_path, other, message):
    put(tmp_path / "a")
    path = put(tmp_path / "b", **other)
    with pytest.raises(InputError, match=message) as caught:
        scan_sfts(f"{tmp_path}/*/*.sft")
    assert str(path) in str(caught.value)


@pytest.mark.parametrize("other", [{"detector": "L1"}, {"first_bin": 1001}, {"starts": STARTS}])
def test_a_file_of_unlike_or_repeated_sfts_is_refused(tmp_path, write, other):
    parts = put(tmp_path / "a"), put(tmp_path / "b", **{"starts": STARTS + 9000, **other})
    with pytest.raises(InputError, match=r"joined\.sft is a damaged"):
        scan_sfts(str(write(b"".join(part.read_bytes() for part in parts), "joined.sft")))


def test_damage_anywhere_is_named_without_lals_noise(tmp_path, write, capfd):
    data = put(tmp_path).read_bytes()
    cuts = [data[:size] for size in range(0, len(data), 5) if size % (len(data) // 3) or not size]
    flips = [data[:k] + bytes([data[k] ^ 1]) + data[k + 1 :] for k in range(len(data))]
    for damaged in [*cuts, *flips, data + b"\n", b"not an SFT"]:
        with pytest.raises(InputError, match=r"bad\.sft is (a damaged|not an) SFT file"):
            scan_sfts(str(write(damaged, "bad.sft")))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("window", "taper", "usable"),
    [("tukey", 0.001, True), ("tukey", 0.5, False), ("hann", 0, False)],
)
def test_windows(tmp_path, lalpulsar, window, taper, usable):
    vector = lalpulsar.LoadSFTs(lalpulsar.SFTdataFind(str(put(tmp_path)), None), -1, -1)
    path = str(tmp_path / "windowed.sft")
    lalpulsar.WriteSFTVector2NamedFile(vector, path, window, taper, "")
    if usable:
        assert scan_sfts(path).paths == (path,)
    else:
        with pytest.raises(InputError, match=f"windowed.sft has a {window}.*2F would be wrong"):
            scan_sfts(path)


def test_the_reference_file_of_version_2(public_data):
    files = scan_sfts(str(public_data / "sft" / "SFT-good"))
    assert (files.duration, files.first_bin, files.stop_bin) == (60, 1000, 1004)
    assert load_band(files, 1000, 1004)["H1"][0].tolist() == [1, 2 - 1j, 3 - 2j, 4 - 3j]


def test_no_match_too_many_and_no_extra(tmp_path, monkeypatch):
    path = put(tmp_path)
    for pattern in (f"{tmp_path}/*.gwf", str(tmp_path), ""):
        with pytest.raises(InputError, match="No file matches"):
            scan_sfts(pattern)
    monkeypatch.setattr(sfts, "MAX_SFTS", 2)
    with pytest.raises(InputError, match="limit of 2 SFTs"):
        scan_sfts(str(path))
    monkeypatch.setitem(sys.modules, "lalpulsar", None)
    with pytest.raises(InputError, match=r"needs the lal extra.*install.*lalsuite"):
        scan_sfts(str(path))
