"""What is read from SFT files is what was checked, and what is written keeps what was read."""

import os
import pickle
import shutil

import numpy as np
import pytest

import mcfollowup
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.sfts import load_band, scan_sfts, write_sfts
from mcfollowup.job.file import build_job
from mcfollowup.job.inputs import Inputs

lalpulsar = pytest.importorskip("lalpulsar")

STARTS, FIRST = 1238166018 + 1800 * np.arange(6), 180_000


def noise(folder, seed, detector="H1", starts=STARTS, **options):
    bins = np.random.default_rng(seed).normal(size=(len(starts), 400, 2)) @ [1e-22, 1e-22j]
    return write_sfts(folder, detector, starts, 1800, FIRST, bins, **options)


def flip_a_bit(_, path):
    contents = bytearray(path.read_bytes())
    contents[-4] ^= 1
    path.write_bytes(contents)
    os.utime(path, (1e9, 1e9))


def copy_keeping_the_time(other, path):
    before = path.stat()
    shutil.copyfile(other, path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = [os.replace, copy_keeping_the_time, flip_a_bit, lambda _, path: path.unlink()]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("process", ["the same", "a new one"])
def test_a_file_that_changes_after_its_check_is_named(tmp_path, change, process):
    noise(tmp_path, 1)
    path = noise(tmp_path, 2, "L1")
    original, files = path.read_bytes(), scan_sfts(f"{tmp_path}/*.sft")
    expected = load_band(files, FIRST, FIRST + 9)["L1"]
    change(noise(tmp_path / "other", 3, "L1"), path)
    if process == "a new one":
        files = pickle.loads(pickle.dumps(files))
    with pytest.raises(InputError, match=f"{path.name} is missing, or has changed") as error:
        load_band(files, FIRST, FIRST + 9)
    assert not isinstance(error.value, OutOfReach)
    path.write_bytes(original)
    np.testing.assert_array_equal(load_band(files, FIRST, FIRST + 9)["L1"], expected)


@pytest.mark.parametrize("window", [("tukey", 0.001), ("rectangular", 0), ("unknown", 0)])
def test_written_sfts_keep_their_window(tmp_path, window):
    data = mcfollowup.open_sfts(noise(tmp_path, 1, window=window))
    (path,) = data.write_sfts(tmp_path / "out")
    catalogue = lalpulsar.SFTdataFind(str(path), None)
    assert (catalogue.data[0].window_type, catalogue.data[0].window_param) == window


def test_several_windows_are_not_written_as_one_of_them(tmp_path, notices):
    noise(tmp_path, 1, window=("tukey", 0.001))
    noise(tmp_path, 2, starts=STARTS + 86400)
    (path,) = mcfollowup.open_sfts(f"{tmp_path}/*.sft").write_sfts(tmp_path / "out")
    assert scan_sfts(str(path)).windows == {"H1": {("unknown", 0)}}
    assert "several windows (rectangular, tukey 0.001)" in notices[-1]


def test_a_list_of_files_is_read_as_lalpulsar_reads_it(tmp_path, monkeypatch, write):
    one, other = noise(tmp_path, 1), noise(tmp_path / "more", 2, "L1")
    noise(tmp_path, 3, "V1")
    listed = write(f"# two\n{one.name}\n\nfile://localhost{other}\n", "files.txt")
    job = build_job(
        {}, {"observation": {"sfts": "list:files.txt", "segment_duration": "1 h"}}, "job", tmp_path
    )
    assert Inputs().sfts(job).paths == (str(one), str(other))
    monkeypatch.chdir(tmp_path)
    ours = scan_sfts("list:files.txt")
    assert lalpulsar.SFTdataFind("list:files.txt", None).length == 12
    assert {name: len(starts) for name, starts in ours.starts.items()} == {"H1": 6, "L1": 6}
    listed.write_text(f"{one}\ngone.sft\n")
    with pytest.raises(InputError, match=r"files\.txt, line 2: there is no file 'gone\.sft'"):
        scan_sfts("list:files.txt")
