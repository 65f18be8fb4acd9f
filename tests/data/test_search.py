"""The search of a user's region."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcfollowup
from mcfollowup import InputError
from mcfollowup.data import searching
from tests.support.notebook import AMPLITUDES, JOB, ORBIT, WAVE, without

REGION = WAVE | {"frequency": (99.9993, 100.0021), "f1dot": (-1.2e-9, -0.3e-9)}


def test_the_loudest_templates_lie_in_the_region_and_have_their_own_two_f(data):
    region = REGION | {"alpha": (0.9, 1.2), "delta": (0.45, 0.7)}
    found = data.search(region, segment_duration="1 d", mismatch=0.3, top=7)
    assert len(found) == 7 < found.attrs["templates"]
    assert found.two_f.is_monotonic_decreasing
    for name, ends in region.items():
        assert found[name].between(np.min(ends), np.max(ends)).all(), name
    np.testing.assert_allclose(found.two_f, data.two_f(found, "1 d"), rtol=1e-3)
    np.testing.assert_allclose(found.mean_two_f, found.two_f / 3)
    assert found.two_f[0] > 0.7 * data.two_f(WAVE, "1 d")[0]


@pytest.fixture(scope="module")
def clean():
    return mcfollowup.simulate(JOB, WAVE | AMPLITUDES, noise=False)


@settings(max_examples=10)
@given(st.lists(st.floats(0, 1), min_size=4, max_size=4), st.sampled_from([None, "1 d"]))
def test_a_signal_anywhere_in_a_region_loses_no_more_than_the_mismatch(clean, shares, segments):
    widths = {"frequency": 2e-4, "f1dot": 2e-10, "alpha": 0.1, "delta": 0.1}
    region = WAVE | {
        name: (WAVE[name] - share * width, WAVE[name] + (1 - share) * width)
        for (name, width), share in zip(widths.items(), shares, strict=True)
    }
    found = clean.search(region, segments, mismatch=0.2, top=1)
    assert found.two_f[0] > 0.8 * clean.two_f(WAVE, segments)[0]


def test_a_band_of_several_slices_gives_each_of_its_signals():
    frequencies = [100.0, 100.6, 101.3]
    data = mcfollowup.simulate(JOB, WAVE | AMPLITUDES | {"frequency": frequencies})
    found = data.search(WAVE | {"frequency": (99.9, 101.4)}, mismatch=0.1, top=3, apart=1)
    np.testing.assert_allclose(np.sort(found.frequency), frequencies, rtol=0, atol=2e-6)


def test_a_range_of_right_ascension_may_cross_zero():
    data = mcfollowup.simulate(JOB, WAVE | AMPLITUDES | {"alpha": 6.25})
    found = data.search(WAVE | {"alpha": (-0.1, 0.1)}, mismatch=0.1, top=1)
    assert found.alpha[0] == pytest.approx(6.25, abs=2e-3)


@pytest.mark.parametrize(
    "ranges", [{"asini": (0.45, 0.52)}, {"tp": ORBIT["tp"] + np.r_[-900, 400]}]
)
def test_a_range_of_orbits(ranges):
    wave = WAVE | ORBIT
    data = mcfollowup.simulate(JOB, wave | AMPLITUDES, noise=False)
    found = data.search(wave | ranges | {"frequency": (99.9999, 100.0002)}, mismatch=0.1, top=1)
    assert found.two_f[0] > 0.9 * data.two_f(wave)[0]
    assert found.two_f[0] == pytest.approx(data.two_f(found)[0], rel=1e-3)


def test_ranges_keep_their_units(simulated):
    units = pytest.importorskip("astropy.units")
    plain = WAVE | {"alpha": np.radians([57, 58]), "delta": np.radians([28, 29])}
    dressed = WAVE | {"alpha": ("3:48:00", "3:52:00"), "delta": (28 * units.deg, 29 * units.deg)}
    pd.testing.assert_frame_equal(simulated.search(dressed), simulated.search(plain))


def test_an_interrupted_search_resumes_from_its_checkpoint(simulated, tmp_path, monkeypatch):
    region, path = WAVE | {"frequency": (99, 101)}, tmp_path / "new/search.checkpoint"
    share, done = searching.share, []

    def counted(function, parts, workers, most=np.inf):
        for result in share(function, parts, workers):
            if len(done) >= most:
                raise KeyboardInterrupt
            done.append(result)
            yield result

    monkeypatch.setattr(searching, "share", counted)
    expected, parts = simulated.search(region, "1 d"), len(done)
    done.clear()
    monkeypatch.setattr(searching, "share", lambda *given: counted(*given, most=2))
    with pytest.raises(KeyboardInterrupt):
        simulated.search(region, "1 d", checkpoint=path)
    monkeypatch.setattr(searching, "share", counted)
    pd.testing.assert_frame_equal(simulated.search(region, "1 d", checkpoint=path), expected)
    assert len(done) == parts > 2

    with pytest.raises(InputError, match="belongs to another search"):
        simulated.search(region, "1 d", mismatch=0.4, checkpoint=path)
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])  # As after a kill: only the last part is searched again.
    pd.testing.assert_frame_equal(simulated.search(region, "1 d", checkpoint=path), expected)
    assert (len(done), path.read_bytes()) == (parts + 1, whole)

    np.savez(older := tmp_path / "older.npz", **{"mcfollowup search": np.array("0" * 64)})
    for other in (b"notes", b"", older.read_bytes(), whole[:30], whole[:130] + whole[131:]):
        path.write_bytes(other)
        with pytest.raises(InputError, match="left as it is"):
            simulated.search(region, "1 d", checkpoint=path)
        assert path.read_bytes() == other
    with pytest.raises(InputError, match="cannot be written"):
        simulated.search(region, "1 d", checkpoint=path / "below a file")


@pytest.mark.parametrize(
    ("region", "options", "message"),
    [
        (REGION | {"frequency": (100.1, 100)}, {}, r"runs backwards; write \(100, 100.1\)"),
        (REGION | {"frequency": (100, np.nan)}, {}, "^region: frequency is NaN"),
        (REGION | {"frequency": (1, 2, 3)}, {}, "has 3 values"),
        (REGION | {"frequency": (99.9, 100.3)}, {}, "region needs .* outside the band"),
        (REGION | {"ref_time": (1.2e9, 1.3e9)}, {}, "ref_time .* give one value"),
        (REGION | ORBIT | {"asini": (0, 1)}, {}, "asini reaches 0"),
        (without(REGION, "ref_time"), {}, "^region: the reference time"),
        ([100, 101], {}, "give a mapping"),
        (REGION, {"mismatch": 0}, "mismatch: should be greater than 0"),
        (REGION, {"mismatch": 1e-20}, "yr of CPU time, over max_cost"),
        (REGION, {"top": 0}, "top"),
    ],
)
def test_bad_regions(recorded, region, options, message):
    with pytest.raises(InputError, match=message):
        recorded.search(region, **options)
