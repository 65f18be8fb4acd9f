"""The compiled check of a file accepts just what LALPulsar's does."""

import struct

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats import sft_catalogue, sft_checksums
from mcfollowup.formats.sfts import load_band, scan_sfts

HEADER = {"version": 3.0, "seconds": 1238166018, "nano": 0, "length": 1800.0, "first": 1000}
HEADER |= {"site": b"H1", "window": 1}
BINS = np.random.default_rng(1).normal(size=200).astype("f4").view("c8")

pytestmark = pytest.mark.usefixtures("lalpulsar")


def sft(step=0, bins=BINS[:20], comment=b"", order="<", **changes):
    """One SFT with a right checksum, which is computed bit by bit."""
    version, seconds, nano, length, first, site, window = (HEADER | changes).values()
    before = struct.pack(f"{order}diidii", version, seconds + step, nano, length, first, len(bins))
    after = struct.pack(f"{order}2sHi", site, window, len(comment)) + comment
    after, crc = after + bins.astype(f"{order}c8").tobytes(), 2**64 - 1
    for byte in before + bytes(8) + after:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xD8 << 56 if crc & 1 else crc >> 1
    return before + struct.pack(f"{order}Q", crc) + after


def sound(path):
    with path.open("rb", buffering=0) as file:
        return sft_checksums.sound_sfts(file) is not None


def scanned(path, monkeypatch, *, compiled):
    monkeypatch.setattr(sft_catalogue, "_LARGE", -1 if compiled else np.inf)
    return scan_sfts(str(path))


@pytest.mark.parametrize("count", [1, 7, 8, 9, 16, 43, 100])
@pytest.mark.parametrize("block", [6, 64, 2**16])
def test_sound_files_are_accepted_and_listed_alike(write, monkeypatch, count, block):
    monkeypatch.setattr(sft_checksums, "_BLOCK", block)
    comments = [b"first of all\0\0\0\0", b"", bytes(8), b"1234567\0", b""]
    parts = (sft(1800 * k, BINS[:count], text, nano=k) for k, text in enumerate(comments))
    path = write(b"".join(parts), "good.sft")
    assert sound(path)
    ours, theirs = (scanned(path, monkeypatch, compiled=one) for one in (True, False))
    assert ours.catalogues[0].sfts.tolist() == theirs.catalogues[0].sfts.tolist()
    assert (ours.digest, ours.windows) == (theirs.digest, theirs.windows)


FAULTS = [
    {"version": 2.0, "window": 0},
    {"step": 0},
    {"step": -1},
    {"nano": 10**9},
    {"nano": -1},
    {"length": 900.0},
    {"first": 1001},
    {"site": b"L1"},
    {"window": 2},
    {"bins": BINS[:19]},
    {"bins": BINS[:0]},
    {"comment": b"no zeros"},
    {"comment": b"hid\0den\0"},
    {"comment": b"odd\0"},
    *(
        {"bins": np.insert(BINS[:19], k, value)}
        for k, value in [(0, np.nan), (9, complex(0, np.inf)), (19, -np.inf)]
    ),
]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_under_a_right_checksum_is_refused(write, monkeypatch, fault):
    path = write(sft() + sft(**{"step": 1800} | fault), "bad.sft")
    assert not sound(path)
    with pytest.raises(InputError, match=r"bad\.sft is a damaged"):
        scanned(path, monkeypatch, compiled=True)


@pytest.mark.parametrize("fault", [{"site": b"?9"}, {"length": -1.0}, {"first": -5}])
def test_a_fault_of_every_sft_is_refused_after_a_sound_file(write, monkeypatch, fault):
    good = write(sft(), "a.sft")
    write(sft(**fault) + sft(1800, **fault), "bad.sft")
    with pytest.raises(InputError, match=r"bad\.sft is a damaged"):
        scanned(good.parent / "*.sft", monkeypatch, compiled=True)


def test_no_flipped_bit_and_no_cut_is_accepted(write):
    data = sft(comment=b"1234567\0") + sft(1800, comment=b"1234567\0")
    for k in range(8 * len(data)):
        flipped = bytearray(data)
        flipped[k // 8] ^= 1 << k % 8
        assert not sound(write(bytes(flipped)))
    assert [size for size in range(len(data)) if sound(write(data[:size]))] == [len(data) // 2]


@pytest.mark.parametrize("count", [2, 20])
def test_a_big_endian_file_is_read(write, monkeypatch, count):
    path = write(b"".join(sft(1800 * k, order=">") for k in range(count)), "big.sft")
    band = load_band(scanned(path, monkeypatch, compiled=True), 1003, 1009)["H1"]
    assert band.dtype == np.complex64
    np.testing.assert_array_equal(band, [BINS[3:9]] * count)
