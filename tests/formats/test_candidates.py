import re
import sys

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sources import read_sources
from tests.support.in_process import cli, client  # noqa: F401

REF_TIME = 1238200000
# The layout of PyFstat 2.4's GridSearch, with most parameters left out.
PYFSTAT = """\
# PyFstat: 2.4.0
# search: GridSearch
# parameters:
# {
#   'F0s': [99.99999, 100.00001, 1e-05],
#   'nsegs': 2,
#   'tref': 1238200000
# }
# F0 F1 F2 Alpha Delta twoF
100 -1e-10 0 1 0.5 1609
"""
# The header of its MCMC searches' samples, which have columns only for what was sampled.
SAMPLES = """\
# PyFstat: 2.4.0
# search: MCMCSearch
# parameters:
# {
#   'theta_initial': None,
#   'theta_prior': { 'Alpha': {'loc': 0, 'scale': 0.1, 'type': 'norm'},
#                    'Delta': np.float64(0.5),
#                    'F0': { 'lower': 99.999,
#                            'type': 'unif',
#                            'upper': 100.001},
#                    'F1': -1e-10,
#                    'F2': 0,
#                    'argp': 0,
#                    'asini': 1.4,
#                    'ecc': 0,
#                    'period': 68000.0,
#                    'tp': {'loc': 1238200100, 'scale': 100, 'type': 'norm'}},
#   'transientWindowType': None,
#   'tref': 1238200000
# }
# F0 Alpha tp twoF
"""


@pytest.fixture(scope="module")
def toplists(lal_sfts, run_lal, ephemeris_files, ephemeris_options, tmp_path_factory):
    """What LALPulsar's three searches write about the same signal, in two segments."""
    folder = tmp_path_factory.mktemp("toplists")
    (folder / "segments").write_text("1238166018 1238256018\n1238256018 1238346018\n")
    sfts = f"{lal_sfts}/*.sft"
    run_lal(
        folder,
        "ComputeFstatistic_v2",
        *ephemeris_options,
        *(f"--DataFiles={sfts}", "--Alpha=1", "--Delta=0.5", "--Freq=99.99999", "--FreqBand=2e-5"),
        *("--dFreq=5e-6", "--f1dot=-1e-10", f"--refTime={REF_TIME}", "--outputSingleFstats"),
        *("--outputFstat=coherent", "--outputLoudest=loudest"),
    )
    search = [
        *(*ephemeris_options, f"--DataFiles={sfts}", "--Alpha=1", "--Delta=0.5", "--Freq=100"),
        *(f"--refTime={REF_TIME}", "--orbitasini=0.01", "--orbitPeriod=68000", "--orbitEcc=0.1"),
        *("--orbitTp=1238200100", "--orbitArgp=1"),
    ]
    run_lal(folder, "ComputeFstatistic_v2", *search, "--outputFstat=binary")
    band = ("--orbitasiniBand=0.002", "--dorbitasini=0.001", "--outputLoudest=loudest-orbit")
    run_lal(folder, "ComputeFstatistic_v2", *search, *band, "--outputFstat=orbits")
    search = [
        *(*ephemeris_options, f"--DataFiles1={sfts}", "--skyRegion=(1,0.5)", "--gridType1=0"),
        *("--dAlpha=0.1", "--dDelta=0.1", "--Freq=99.9999", "--FreqBand=2e-4", "--dFreq=1e-5"),
        *("--f1dot=-1e-10", "--gammaRefine=1", "--nCand1=4", "--printCand1", "--semiCohToplist"),
        "--segmentList=segments",
    ]
    run_lal(folder, "HierarchSearchGCT", *search, f"--refTime={REF_TIME}", "--fnameout=gct")
    run_lal(
        folder,
        "HierarchSearchGCT",
        *(*search[:-1], "--tStack=90000", "--nStacksMax=2", f"--refTime={REF_TIME}"),
        *("--getMaxFperSeg", "--recalcToplistStats", "--fnameout=per-segment"),
    )
    extras = ("--f3dot=0", "--recalcToplistStats", "--computeBSGL", "--Fstar0sc=10")
    run_lal(folder, "HierarchSearchGCT", *search, *extras, "--oLGX=0.5,0.5", "--fnameout=midpoint")
    run_lal(
        folder,
        "WeaveSetup",
        *(f"--ephem-earth={ephemeris_files[0]}", f"--ephem-sun={ephemeris_files[1]}"),
        *("--detectors=H1,L1", "--segment-list=segments", f"--ref-time={REF_TIME}"),
        "--output-file=setup",
    )
    search = [
        *("--setup-file=setup", f"--sft-files={sfts}", "--alpha=0.99/0.02", "--delta=0.49/0.02"),
        *("--freq=99.9999/2e-4", "--f1dot=-2e-10,0", "--semi-max-mismatch=0.3"),
        *("--coh-max-mismatch=0.2", "--toplist-limit=4"),
    ]
    run_lal(folder, "Weave", *search, "--extra-statistics=coh2F", "--output-file=weave")
    run_lal(folder, "Weave", *search, "--toplists=sum2F", "--output-file=summed")
    run_lal(folder, "WeaveConcat", "--input-result-files=summed", "--output-result-file=concat")
    return folder


@pytest.mark.parametrize("name", ["coherent", "gct"])
@pytest.mark.slow
def test_text_toplists(toplists, name):
    found = read_candidates(toplists / name, segments=205)
    columns = np.loadtxt(toplists / name, comments="%")[:, [0, 1, 2, 3, 6]]
    np.testing.assert_array_equal(
        found[["frequency", "alpha", "delta", "f1dot", "mean_two_f"]].tolist(), columns
    )
    loudest = found[found["mean_two_f"].argmax()]
    assert loudest.tolist()[:7] == (1, 0.5, 100, -1e-10, 0, 0, REF_TIME)


@pytest.mark.slow
def test_all_three_programs_agree_on_the_mean_two_f(toplists):
    coherent, gct, weave = (
        read_candidates(toplists / name)["mean_two_f"].max()
        for name in ("coherent", "gct", "weave")
    )
    assert gct == pytest.approx(coherent / 2, rel=0.02)
    assert 0.5 * gct < weave < 1.02 * gct  # its two mismatches add up to 0.5


@pytest.mark.slow
def test_weave(toplists):
    from astropy.io import fits

    found, table = read_candidates(toplists / "weave"), fits.getdata(toplists / "weave", 1)
    names = {"alpha": "alpha", "frequency": "freq", "f1dot": "f1dot", "mean_two_f": "mean2F"}
    for ours, theirs in names.items():
        np.testing.assert_array_equal(found[ours], table[theirs])
    assert set(found["ref_time"]) == {REF_TIME}
    summed = read_candidates(toplists / "summed", segments=205)
    np.testing.assert_allclose(summed["mean_two_f"], found["mean_two_f"], rtol=1e-6)
    with pytest.raises(InputError, match="not its setup file"):
        read_candidates(toplists / "setup")


@pytest.mark.slow
def test_weave_concat_gives_its_own_segments(toplists):
    found, summed = (read_candidates(toplists / name, segments=9) for name in ("concat", "summed"))
    assert sorted(found.tolist()) == sorted(summed.tolist())


@pytest.mark.slow
def test_gct_names_columns_that_it_does_not_write(toplists):
    found, plain = (read_candidates(toplists / name) for name in ("per-segment", "gct"))
    np.testing.assert_array_equal(found["frequency"], plain["frequency"])
    np.testing.assert_allclose(found["mean_two_f"], plain["mean_two_f"], rtol=1e-3)


@pytest.mark.slow
def test_the_loudest_point_is_the_toplists(toplists, write):
    toplist, text = read_candidates(toplists / "coherent"), (toplists / "loudest").read_text()
    loudest = toplist[toplist["mean_two_f"].argmax()].tolist()
    for found in read_candidates(write(text + text), segments=9).tolist():
        assert found == pytest.approx(loudest, rel=1e-5, abs=0)
    assert len(read_candidates(write(text + text))) == 2
    assert read_sources(toplists / "loudest")["h0"] == pytest.approx(2e-24, rel=0.15, abs=0)
    with pytest.raises(InputError, match="cut short"):
        read_candidates(write(text[: text.index("f1dot    =")]))


@pytest.mark.slow
def test_a_toplist_gives_its_orbit_in_columns_or_in_the_command(toplists, write):
    orbit = ["asini", "period", "tp", "ecc", "argp"]
    assert read_candidates(toplists / "binary")[orbit].tolist() == [
        (0.01, 68e3, 1238200100, 0.1, 1)
    ]
    assert 0.01 <= read_candidates(toplists / "loudest-orbit")["asini"] <= 0.012
    assert read_candidates(toplists / "orbits")["asini"].tolist() == [0.01, 0.011, 0.012]
    text = (toplists / "binary").read_text().replace("--Freq", "--orbitTpBand=9 --Freq")
    with pytest.raises(InputError, match=r"range of orbits.*--outputLoudest"):
        read_candidates(write(text))


@pytest.mark.parametrize(
    ("name", "count", "words"),
    [
        ("weave", 2, "2 segments"),
        ("coherent", 1, "1 segment"),
        ("per-segment", 2, "up to 2"),
        ("gct", 2, "2 segments"),
    ],
)
@pytest.mark.slow
def test_other_segments_than_the_jobs_are_named(toplists, notices, name, count, words):
    read_candidates(toplists / name, segments=count)
    assert not any("the job has" in sentence for sentence in notices)
    read_candidates(toplists / name, segments=39)
    assert f"had {words}" in notices[-1]
    assert "the job has 39" in notices[-1]


@pytest.mark.parametrize("name", ["loudest", "concat", "per-segment", "samples", "weave"])
@pytest.mark.slow
def test_each_programs_file_reaches_a_verdict(toplists, lal_sfts, write, cli, name):  # noqa: F811
    job = write("observation: {segment_duration: 10 h}\nfollowup: {method: ladder}", "job.yaml")
    header = SAMPLES.replace("1.4", "0").replace("68000.0", "0").replace("Alpha tp", "Alpha")
    samples = write(header + "100 1 1600\n100.000001 1.001 1590\n99.999999 0.999 1590\n")
    path = samples if name == "samples" else toplists / name
    done = cli(f"follow-up {job} --sfts '{lal_sfts}/*.sft' --candidates {path}")
    assert done.rows.verdict[0] == "confirmed"
    assert done.rows.frequency[0] == pytest.approx(100, abs=5 * done.rows.sigma_frequency[0])
    assert re.search(r"the search had (up to )?[12] segments? and the job has 5", done.said)


@pytest.mark.slow
def test_a_segment_list_that_is_not_at_hand_is_named(toplists, write, notices):
    read_candidates(write((toplists / "gct").read_text()), segments=2)
    assert "from segments, which is not beside the toplist" in notices[-1]


def test_mcmc_samples_give_one_candidate_with_its_uncertainty(write):
    rng = np.random.default_rng(3)
    draws = rng.normal(size=(4000, 3))
    rows = draws * [1e-6, 1e-3, 20] + [100, 0, 1238200100]
    rows[:, 1] %= 2 * np.pi
    rows = np.column_stack([rows, 200 - (draws**2).sum(axis=1)])
    text = SAMPLES + "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    (found,) = read_candidates(write(text), segments=9)
    best = rows[rows[:, 3].argmax()]
    assert found[["frequency", "alpha", "tp", "mean_two_f"]].tolist() == tuple(best)
    assert found[["delta", "f1dot", "asini", "ref_time"]].tolist() == (0.5, -1e-10, 1.4, REF_TIME)
    widths = found[["d_frequency", "d_sky", "d_tasc"]].tolist()
    # The 99.7% point of 4000 samples scatters by 3% about 2.97 standard deviations.
    np.testing.assert_allclose(widths, np.array([1e-6, 1e-3 * np.cos(0.5), 20]) * 2.97, rtol=0.12)
    assert found[["d_f1dot", "d_asini", "d_ecc"]].tolist() == (0, 0, 0)
    with pytest.raises(InputError, match="transient_tstart describes"):
        read_candidates(write(text.replace("'F2': 0", "'transient_tstart': 1238200000")))


def test_pyfstats_par_file_is_of_the_wave_and_not_of_the_rotation(write):
    text = SAMPLES + "MaxtwoF = 200\ntref = 1238200000\nF0 = 100\nAlpha = 1\ntp = 1238200100"
    (found,) = read_candidates(write(text, "best.par"), segments=9)
    assert found.tolist()[:9] == (1, 0.5, 100, -1e-10, 0, 0, REF_TIME, 200, 1.4)


@pytest.mark.slow
def test_weave_without_the_extra_says_how_to_install_it(toplists, monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(InputError, match=r"install .*astropy"):
        read_candidates(toplists / "weave")


@pytest.mark.slow
def test_the_reference_time_is_never_guessed(toplists):
    with pytest.raises(InputError, match="--ref-time"):
        read_candidates(toplists / "midpoint")
    assert set(read_candidates(toplists / "midpoint", ref_time=1.2e9)["ref_time"]) == {1.2e9}
    for name in ("coherent", "gct", "weave"):
        assert len(read_candidates(toplists / name, ref_time=REF_TIME))
        with pytest.raises(InputError, match="is 1238200000, but --ref-time is 1238200001"):
            read_candidates(toplists / name, ref_time=REF_TIME + 1)


@pytest.mark.slow
def test_an_option_and_its_value_as_two_arguments(toplists, write):
    text = (toplists / "gct").read_text().replace("--refTime=", "--refTime'\n%% argv[99]: '")
    assert set(read_candidates(write(text))["ref_time"]) == {REF_TIME}


@pytest.mark.parametrize("name", ["coherent", "gct", "weave"])
@pytest.mark.slow
def test_a_file_cut_anywhere_is_refused(toplists, write, name):
    data = (toplists / name).read_bytes()
    for size in range(0, len(data) - 1, len(data) // 40):
        with pytest.raises(InputError):
            read_candidates(write(data[:size]))
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read_candidates(write(data[:-6]))


@pytest.mark.slow
def test_joined_toplists_keep_their_own_headers(toplists, write):
    first, second = ((toplists / name).read_text() for name in ("gct", "coherent"))
    found = read_candidates(write(first + second.replace(str(REF_TIME), "1238200005")))
    assert found["ref_time"].tolist() == [REF_TIME] * 4 + [REF_TIME + 5] * 5
    with pytest.raises(InputError, match="cut short"):
        read_candidates(write(first.replace("%DONE\n", "") + second))


@pytest.mark.parametrize("tref", ["1238200000", "np.float64(1238200000.0)"])
def test_pyfstat_sums_over_its_own_segments(write, tref):
    found = read_candidates(write(PYFSTAT.replace("1238200000", tref)), segments=205)
    assert found.tolist() == [(1, 0.5, 100, -1e-10, 0, 0, REF_TIME, 804.5)]


@pytest.mark.parametrize(
    ("name", "mean"),
    [("mean_two_f", 50), ("<2F>", 50), ("MEAN2F", 50), ("twoF", 5), ("sum2F", 5), ("B", np.nan)],
)
def test_a_csv_columns_name_tells_mean_from_sum(write, name, mean):
    path = write(f"alpha,delta,frequency,{name}\n1,0.5,100,50")
    found = read_candidates(path, ref_time=REF_TIME, segments=10)
    np.testing.assert_array_equal(found.tolist(), [(1, 0.5, 100, 0, 0, 0, REF_TIME, mean)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("F0,Alpha,Delta,twoF,tref\n100,1,0.5,50,1238200000", "summed over segments"),
        (PYFSTAT.replace("1238200000", "None"), "--ref-time"),
        (PYFSTAT + PYFSTAT.replace("1238200000", "1238200005"), "more than one ref_time"),
        (PYFSTAT.replace("F2 Alpha", "asini Alpha"), "not a PyFstat grid"),
        (PYFSTAT.replace("twoF", "tau"), "line 10: tau describes a transient"),
        (PYFSTAT.replace("100 -1e-10 0 1", "100 x x x") + "50 0 0 1 0 9", "line 10: in column 2"),
        ("alpha delta freq tref\nrad rad Hz\n1 0.5 100 1e9", "line 2: these 3 units do not"),
        (PYFSTAT.replace("1609", "-1"), "line 10: 2F is negative"),
        ("%% columns:\n%% freq alpha delta\n%DONE", "no rows"),
    ],
)
def test_bad_candidates(write, text, message):
    with pytest.raises(InputError, match=message):
        read_candidates(write(text))
