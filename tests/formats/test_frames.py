import numpy as np
import pandas as pd
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates, without_names
from mcfollowup.formats.parsing.frames import read_templates
from mcfollowup.formats.sources import read_sources

POINT = {"alpha": 1, "delta": 0.5, "frequency": 100.0, "f1dot": -1e-10, "ref_time": 1238166018}
READERS = pytest.mark.parametrize("read", [read_candidates, read_sources, read_templates])


@pytest.mark.parametrize("read", [read_candidates, read_sources])
def test_a_table_in_memory_equals_its_file(write, read):
    rng = np.random.default_rng(1)
    mapping = POINT | {
        **{"name": ["a", "b, c", "7"], "Alpha (deg)": rng.uniform(0, 360, 3), "h0": 1e-24},
        **{"asini": [0, 1.5, 2], "period (d)": [np.nan, 1, 2], "tasc": [None, 1.2e9, 1.3e9]},
        **{"d_sky": [0, np.nan, 0.1], "mean_two_f": rng.uniform(5, 9, 3)},
    }
    del mapping["alpha"]
    frame = pd.DataFrame(mapping)
    expected = read(write(frame.to_csv()))
    tables = (mapping, frame, frame.convert_dtypes(), frame.to_dict("records"), expected)
    for table in (*tables, frame.to_records(index=False), frame.set_index("name")):
        found = read(table)
        assert found.dtype == expected.dtype
        for field in expected.dtype.names:
            np.testing.assert_array_equal(found[field], expected[field])
    assert read(frame.iloc[1])["tp"] == expected["tp"][1] == 1.2e9


def test_templates_broadcast_and_keep_their_shape(notices):
    frequency, f1dot = np.array([[100.0], [101]]), np.array([0, -1e-9, -2e-9])
    found = read_templates(POINT | {"frequency": frequency, "f1dot": f1dot, "h0": 1, "two_f": 9})
    assert found.shape == (2, 3)
    assert found.columns["frequency"].tolist() == [100] * 3 + [101] * 3
    assert found.columns["f1dot"].tolist() == f1dot.tolist() * 2
    assert set(found.columns) == {*POINT, "f2dot", "f3dot"}
    assert all(v.shape == (6,) and v.flags.c_contiguous for v in found.columns.values())
    assert not notices
    assert read_templates(POINT).shape == ()
    assert read_templates(POINT | {"frequency": []}).columns["f2dot"].shape == (0,)


def test_templates_take_pyfstats_names_and_name_what_is_amiss(notices):
    found = read_templates({"Alpha": "06:00:00", "Delta": 0, "F0": 50, "spin": 1}, ref_time=1e9)
    assert (found.columns["alpha"], found.columns["frequency"]) == (np.pi / 2, 50)
    assert notices == ["templates: not used: spin", "templates: not given: f1dot taken as 0"]


def test_quantities_keep_their_units():
    units = pytest.importorskip("astropy.units")
    table = POINT | {"alpha": 90 * units.deg, "f1dot": [-1e-9] * (units.Hz / units.s)}
    assert read_candidates(table)[["alpha", "f1dot"]].tolist() == [(np.pi / 2, -1e-9)]
    with pytest.raises(InputError, match="unit of the column"):
        read_candidates(POINT | {"frequency": 1 * units.m})


@READERS
def test_the_callers_arrays_are_not_changed(read):
    table = {key: np.array([value], float) for key, value in (POINT | {"alpha": -1}).items()}
    read(table)
    assert table["alpha"] == -1


@READERS
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": [100, np.nan]}, "position 1: frequency is NaN"),
        ({"f1dot": np.nan}, "f1dot is NaN"),
        ({"f1dot": np.ma.array([0.0, 1.0], mask=[0, 1])}, "position 1: f1dot is NaN"),
        ({"delta": np.inf}, "delta is NaN or infinite"),
        ({"alpha": [1, 2], "delta": [0, 0, 0]}, r"do not broadcast: alpha \(2,\), delta \(3,\)"),
        ({"ref_time": None}, "reference time .* is not given"),
        ({"ref_time": 58574.5}, "ref_time is not a time.*MJD"),
        ({"ref_time": np.float32(1238166018)}, "float32, which rounds"),
        ({"alpha": 83.6}, "alpha is beyond 2 pi"),
        ({"alpha": "east"}, "'east' is not a finite number"),
        ({"alpha": True}, "'True' is not a finite number"),
        ({"alpha": [[1], [1, 2]]}, "not a number or an array"),
        ({"frequency": 100j}, "Give real numbers"),
        ({"frequency": 10**400}, "NaN or infinite"),
        ({"freq": 50}, "two columns give frequency"),
        ({"f4dot": [0, 1e-40]}, "position 1: f4dot describes"),
        ({"asini": 1, "period": 1e5, "tp": 1e9, "ecc": 1}, "ecc is 1"),
        ({"alpha": np.zeros((9999, 1)), "delta": np.zeros(9999)}, "over the limit"),
    ],
)
def test_bad_tables(read, change, message):
    with pytest.raises(InputError, match=message):
        read(POINT | change)


@READERS
@pytest.mark.parametrize("table", [None, 5, {}, np.zeros((2, 5)), [1, 0.5, 100], pd.DataFrame()])
def test_what_is_no_table(read, table):
    with pytest.raises(InputError, match="no named columns"):
        read(table)


@pytest.mark.parametrize("read", [read_candidates, read_sources])
def test_no_rows(read):
    with pytest.raises(InputError, match="no rows"):
        read(POINT | {"frequency": []})


def test_new_fields_come_only_with_input_that_has_them():
    plain = read_candidates(POINT)
    assert plain.dtype.names[-2:] == ("ref_time", "mean_two_f")
    assert read_candidates(POINT | {"asini": 0, "ecc": 0}).tobytes() == plain.tobytes()
    named = read_candidates(POINT | {"name": "007"})
    assert named["name"] == "007"
    assert without_names(named).tobytes() == plain.tobytes()


def test_half_widths():
    (found,) = read_candidates(POINT | {"d_f": 1e-3, "d_F1": 0, "d_alpha": 0.2, "d_delta": 0})
    assert (found["d_frequency"], found["d_f1dot"]) == (1e-3, 0)
    assert found["d_sky"] == pytest.approx(0.2 * np.cos(0.5))
    assert np.isnan([found["d_f2dot"], found["d_asini"]]).all()
    orbit = {"asini": 1, "period": 1e5, "tp": 1e9, "d_tp": 30, "d_sky (deg)": 1}
    (found,) = read_candidates(POINT | orbit)
    assert (found["d_tasc"], found["d_sky"]) == (30, np.radians(1))
    for change, message in (({"d_sky": -1}, "negative"), ({"d_period": 1}, "has none")):
        with pytest.raises(InputError, match=message):
            read_candidates(POINT | change)
