"""What the F-statistic assumes of SFT files is checked, from LALPulsar's files to a verdict."""

# ruff: noqa: F811

import re
from pathlib import Path

import numpy as np
import pytest

import mcfollowup
from mcfollowup import InputError
from mcfollowup.formats.sfts import load_band, scan_sfts, write_sfts
from mcfollowup.notices import collecting
from mcfollowup.observation.times import disjoint
from tests.support.builders import DAY, START, Z
from tests.support.in_process import cli, client  # noqa: F401
from tests.support.notebook import WAVE, around
from tests.support.programs import lal_program
from tests.support.studies import overlap

pytest.importorskip("lalpulsar")

JOB = """\
observation: {segment_duration: 1 d}
followup: {mismatch: 0.1, lattice: anstar, region: ellipsoid}
"""
NOISE = """\
alpha,delta,frequency,f1dot,ref_time
3.071,0.901,99.95018,-1e-10,1238598018
5.692,-0.376,99.98927,-1e-10,1238598018
4.966,-0.182,100.00694,-1e-10,1238598018
0.165,0.507,100.00534,-1e-10,1238598018
1.978,0.577,99.97245,-1e-10,1238598018
2.721,-0.732,99.98644,-1e-10,1238598018
"""
SIGNAL = "alpha,delta,frequency,f1dot,ref_time\n1,0.5,100,-1e-9,1230000000\n"
SOURCE = (
    "{Alpha=1;Delta=0.5;Freq=%s;f1dot=-1e-9;h0=6e-25;cosi=0.8;psi=0.2;phi0=1;refTime=1230000000}"
)
SETS = {
    "noise": {},
    "overlap": {"SFToverlap": 900},
    "signal": {"injectionSources": SOURCE % 100},
    "clean": {"injectionSources": SOURCE % 100, "sqrtSX": "0,0"},
    "high": {
        "injectionSources": (SOURCE % 2991).replace("Delta=0.5", "Delta=0"),
        "fmin": 2990.5,
        "Band": 1,
    },
}


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    """`sfts(name)` is a glob of ten days of one of the `SETS`."""
    root = tmp_path_factory.mktemp("sfts")
    usual = {"IFOs": "H1,L1", "sqrtSX": "1e-23,1e-23", "randSeed": 1, "fmin": 99.85, "Band": 0.3}
    usual |= {"startTime": START, "duration": 10 * DAY, "outSFTdir": "."}

    def make(name):
        if not (folder := root / name).exists():
            folder.mkdir()
            lal_program("Makefakedata_v5", folder, **(usual | SETS[name]))
        return f"{folder}/*.sft"

    return make


@pytest.fixture
def follow_up(cli, sfts):
    def run(name, candidates, *settings, **options):
        Path("job.yaml").write_text(JOB)
        Path("candidates.csv").write_text(candidates)
        line = f"follow-up job.yaml --sfts '{sfts(name)}' --candidates candidates.csv"
        return cli(line + "".join(f" --set '{one}'" for one in settings), **options)

    return run


def test_of_overlapping_sfts_a_subset_is_used(follow_up):
    done = follow_up("overlap", NOISE)
    assert "the SFTs of H1 overlap" in done.said
    assert "480 of the 959 are used" in done.said
    assert len(done.rows) == 6
    assert "confirmed" not in done.rows.verdict.tolist()


@pytest.mark.parametrize("case", overlap.CASES)
def test_noise_in_overlapping_sfts_has_its_usual_two_f(tmp_path, case):
    pattern = overlap.make_sfts(tmp_path, overlap.CASES[case], days=3, seed=1)
    table = around(WAVE, 2000, alpha=1, delta=1, frequency=0.08)

    def excess():
        with collecting():
            return mcfollowup.open_sfts(pattern, 1e-23).two_f(table).mean() - 4

    assert abs(excess()) < Z * np.sqrt(8 / 2000)
    with overlap.keeping_all_sfts():
        assert excess() > 1
    with collecting():
        found = overlap.confirmed(pattern, overlap.METHODS["ladder"], days=3, count=5, seed=1)
    assert not overlap.too_many(found, 5)


@pytest.mark.parametrize("seed", range(5))
def test_the_subset_has_no_overlap_and_no_room_for_more(seed):
    starts = START + 300.0 * np.unique(np.random.default_rng(seed).integers(400, size=100))
    kept = disjoint(starts, 1800)
    assert (np.diff(kept) >= 1800).all()
    assert all(0 <= start - kept[kept <= start][-1] < 1800 for start in starts)


def test_data_above_the_given_floor_are_refused_with_both_values(follow_up):
    done = follow_up("noise", NOISE, "observation.sqrt_sx=5e-24", status=2)
    found = re.search(r"noise floor of (\S+) near .* but 5e-24 is given", done.said)
    assert float(found[1]) == pytest.approx(1e-23, rel=0.05, abs=0)
    assert not done.output.exists()


def test_data_below_the_given_floor_run_with_a_warning(follow_up):
    done = follow_up("clean", SIGNAL, "observation.sqrt_sx=1e-23")
    assert "but 1e-23 is given" in done.said
    assert done.rows.verdict.tolist() == ["confirmed"]


def test_the_right_floor_passes_in_silence_beside_a_loud_signal(follow_up):
    assert "noise floor of" not in follow_up("signal", SIGNAL, "observation.sqrt_sx=1e-23").said


def test_an_old_psd_of_two_detectors_does_not_pass_for_their_floor(follow_up):
    Path("psd.txt").write_text("99 5e-47\n101 5e-47\n")
    assert (
        "7.07e-24 is given" in follow_up("noise", NOISE, "observation.psd=psd.txt", status=2).said
    )


@pytest.mark.parametrize("key", ["science_segments", "timestamps"])
def test_detectors_and_times_choose_among_the_sfts(follow_up, key):
    Path("science_segments").write_text(f"{START} {START + 3 * DAY}\n")
    np.savetxt("timestamps", START + 1800 * np.arange(144), "%d")
    done = follow_up("signal", SIGNAL, "observation.detectors=[H1]", f"observation.{key}={key}")
    assert "144 are used" in done.said
    (row,) = done.rows.itertuples()
    assert (row.segments, row.verdict) == (3, "confirmed")
    assert np.isnan(getattr(row, "two_f_L1", np.nan))


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("observation.segments=4", 0, "384 are used"),
        (f"observation.start={START + 8 * DAY}", 0, "192 are used"),
        ("observation.detectors=[H1, V1]", 0, "names V1, but no SFT is from it"),
        ("observation.detectors=[V1]", 2, "no SFT is from V1"),
        ("observation.duty_cycle=0.5", 0, "observation.duty_cycle is unused"),
        ("observation.sft_duration=900", 0, "observation.sft_duration is unused"),
    ],
)
def test_other_keys_beside_sfts_act_or_are_named(follow_up, setting, status, words):
    assert words in follow_up("signal", SIGNAL, setting, status=status).said


def test_a_spin_down_under_another_name_acts(follow_up):
    done = follow_up("signal", "alpha,delta,freq,freq_dot,ref_time,note\n1,.5,100,-1e-9,123e7,x\n")
    assert done.rows[["candidate_f1dot", "verdict"]].values.tolist() == [[-1e-9, "confirmed"]]
    assert "not used: note" in done.said
    assert "f2dot, f3dot taken as 0" in done.said


def test_a_second_spin_down_is_not_taken_for_a_third(follow_up):
    table = "alpha,delta,freq,f0dot,fddot,ref_time\n1,0.5,100,-1e-10,1e-19,1238598018\n"
    (row,) = follow_up("noise", table).rows.itertuples()
    assert (row.candidate_f1dot, row.candidate_f2dot) == (-1e-10, 1e-19)


def test_a_mean_two_f_that_we_do_not_find_points_to_the_reference_time(follow_up):
    table = "alpha,delta,freq,f1dot,ref_time,mean_two_f\n1,0.5,100,-1e-9,%d,150\n"
    assert "we measure" not in follow_up("signal", table % 1230000000, output="right.h5").said
    said = follow_up("signal", table % 1231000000).said
    assert re.search(r"mean 2F of 150 .* we measure \d\.\d.* reference time is a likely", said)


def test_sfts_too_long_for_a_source_are_searched_with_the_loss_stated(follow_up):
    done = follow_up("high", SIGNAL.replace("0.5,100", "0,2991"), "followup.method=ladder")
    (row,) = done.rows.itertuples()
    assert row.verdict == "confirmed"
    assert re.search(r"loses .*\d%", row.message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: {k: v[:, 1:-1] / 2 - (v[:, 2:] + v[:, :-2]) / 4 for k, v in b.items()}, "Hann"),
        (lambda b: {"H1": b["H1"], "L1": b["H1"]}, "H1 and L1 hold the same noise"),
    ],
)
def test_noise_that_is_shared_between_bins_or_detectors_is_refused(sfts, tmp_path, change, message):
    files = scan_sfts(sfts("noise"))
    for name, bins in change(load_band(files, files.first_bin, files.stop_bin)).items():
        write_sfts(tmp_path, name, files.starts[name], 1800, files.first_bin, bins)
    with pytest.raises(InputError, match=message):
        mcfollowup.open_sfts(f"{tmp_path}/*.sft")
