"""Toplists that the search programs write with other options, or wrote in older versions."""

import numpy as np
import pytest

from mcfollowup.formats.candidates import read_candidates

GRID = """\
# PyFstat: 2.4.0
# search: {}
# parameters:
# {{
#   {}
#   'tref': 1238200000
# }}
# F0 F1 F2 Alpha Delta twoF
100 -1e-10 0 1 0.5 120
"""


@pytest.mark.parametrize(
    ("search", "parameters", "mean"),
    [
        ("TransientGridSearch", "'transientWindowType': None,", 120),
        ("GridSearch", "'injectSources': { 'F0': 100,\n# 'tref': 1238100000},\n# 'nsegs': 4,", 30),
    ],
)
def test_pyfstats_grids_are_read_as_they_are_meant(write, search, parameters, mean):
    (found,) = read_candidates(write(GRID.format(search, parameters)), segments=10)
    assert (found["ref_time"], found["mean_two_f"]) == (1238200000, mean)


@pytest.mark.parametrize("name", [None, "mean2F_toplist"])
def test_a_weave_toplist_whose_tables_have_no_extname(tmp_path, name):
    fits = pytest.importorskip("astropy.io.fits")
    first = fits.PrimaryHDU()
    first.header["HIERARCH DATE-OBS GPS"] = "1238200000.000000000"
    segments = fits.BinTableHDU(np.zeros(2, [("start_s", int), ("end_s", int)]))
    columns = [(column, float) for column in ("alpha", "delta", "freq", "f1dot", "mean2F")]
    toplist = fits.BinTableHDU(np.array([(1, 0.5, 100, -1e-10, 9)], columns))
    if name:
        toplist.header["HDUNAME"] = name
    fits.HDUList([first, segments, toplist]).writeto(tmp_path / "old.fits")
    found = read_candidates(tmp_path / "old.fits")
    assert found.tolist() == [(1, 0.5, 100, -1e-10, 0, 0, 1238200000, 9)]


def test_segments_that_gct_laid_out_itself_are_named_as_the_cause(write, notices):
    options = "--refTime=1238200000", "--tStack=90000", "--nStacksMax=10"
    text = "".join(f"%% argv[{k}]: '{option}'\n" for k, option in enumerate(options))
    text += "%% columns:\n%% freq alpha delta <2F>\n100 1 0.5 9.5\n%DONE"
    read_candidates(write(text), segments=13)
    assert "starts each one at the next SFT" in notices[-1]
    assert "observation.segment_list" in notices[-1]
    assert "set observation.segment_duration" not in notices[-1]
