import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.times import read_segments, read_timestamps

A, B, C, D = 931052708, 931055096, 931076896, 931078422  # S6: below 1e9, as nanoseconds are


def test_public_segment_lists_agree_with_other_readers(public_data, lalpulsar):
    import igwn_segments.utils
    import lal

    paths = sorted((public_data / "segments").iterdir())
    assert len(paths) == 7
    for path in paths:
        if path.name.startswith("S6"):
            with path.open() as stream:
                expected = [list(s) for s in igwn_segments.utils.fromsegwizard(stream, coltype=int)]
        else:
            listed = lalpulsar.ReadSegmentsFromFile(str(path))
            segments = [lal.SegListGet(listed, index) for index in range(listed.length)]
            expected = [[float(s.start), float(s.end)] for s in segments]
        assert read_segments(path).tolist() == sorted(expected)
        with pytest.raises(InputError, match=r"observation\.science_segments"):
            read_timestamps(path)


def test_public_timestamps_agree_with_lalpulsar(public_data, lalpulsar):
    paths = sorted((public_data / "timestamps").iterdir())
    assert len(paths) == 4
    for path in paths:
        stamps = lalpulsar.ReadTimestampsFile(str(path))
        expected = [float(time) for time in stamps.data]
        np.testing.assert_allclose(read_timestamps(path), expected, rtol=0, atol=2e-7)
        with pytest.raises(InputError, match=r"observation\.timestamps"):
            read_segments(path)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (f"{C} {D}\n{A} {B}", "lalpulsar"),
        (f"{A} {B} 2\n{C} {D} 1", "lalpulsar"),
        (f"{A} {B} 0.66 2\n{C} {D} 0.42 1", "lalpulsar"),
        (f"{A} {B} {B - A}\n{B} {B} 0\n{C} {D} {D - C}", "gwosc"),
        (f"; seg start stop duration\n1 {A} {B} {B - A} ; good\n1 {C} {D} {D - C}", "segwizard"),
        (f"0 {A} {B}\n;1 {B} {C}\n2 {C} {D}", "segwizard"),
        (f"Flag,GPS stop,GPS start\nH1:DATA,{B},{A}\nH1:DATA,{D},{C}", None),
        (f",start,end\n0,{A},{B}\n1,{C},{D}", None),
        (f"{A:.18e} {B:.18e}\n{C}GPS {D}.0", None),
    ],
)
def test_segment_layouts(write, text, layout):
    for given in (None, layout):
        assert read_segments(write(text), layout=given).tolist() == [[A, B], [C, D]]


def test_overlapping_segments_are_not_merged(write):
    assert read_segments(write(f"{B} {D}\n{A} {C}")).tolist() == [[A, C], [B, D]]


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("# nothing", None, "no rows"),
        (f"{A} {B}\n{D} {C}", None, "line 2: this segment ends before"),
        (f"{A} {B} {B - A}\n{C} {D} 15", None, "line 2: the duration.*segments_format"),
        (f"{A} {B} {B - A}\n{C} 9310", None, "line 2: the first row has 3 columns"),
        (f"x{A} {B}\n{C} {D}", None, "line 1.*not a finite number"),
        (f"{A} {B}\nnan {D}", None, "line 2.*not a finite number"),
        ("1.23817E+09,1.23818E+09", None, "spreadsheet has rounded"),
        (f"{A}000 {B}000", None, "not a time between"),
        (f"{A} {B}", "gwosc", "does not have 2 columns"),
        (f"{A} {B}", "xml", "Choose from lalpulsar"),
    ],
)
def test_bad_segments(write, text, layout, message):
    with pytest.raises(InputError, match=message):
        read_segments(write(text), layout=layout)


def test_the_job_settles_a_file_that_could_be_either(write):
    path = write(f"{A} 990000000\n{B} 990000000")
    with pytest.raises(InputError, match=r"line 1.*science_segments.*timestamps_format to sec-ns"):
        read_timestamps(path)
    with pytest.raises(InputError, match=r"line 1.*segments_format to lalpulsar"):
        read_segments(path)
    assert read_timestamps(path, layout="sec-ns").tolist() == [A + 0.99, B + 0.99]
    assert read_segments(path, layout="lalpulsar").tolist() == [[A, 99e7], [B, 99e7]]


@pytest.mark.parametrize(
    "text",
    [
        f"{B}\n{A}.5",
        f"{A} 500000000\n{B}",
        f"{A}.5 GPS\n{B}gps",
        f"sec,ns\n{A},500000000\n{B},0",
        f"Timestamps\ngps,note\n{A}.5,good\n{B},",
        f"detector,gps\nH1,{A}.5\nH1,{B}",
    ],
)
def test_timestamp_layouts(write, text):
    assert read_timestamps(write(text)).tolist() == [A + 0.5, B]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{A}\n{B}\n{A}", "line 3: this time is already on line 1"),
        ("1238166018 1238170549", "science_segments"),
        (f"start end\n{A} {B}", "science_segments"),
        (f"{A} {B}\n{C} {D}", "science_segments"),
        (f"gps\nn/a\n{A}", "line 2.*'n/a' is not a finite number"),
        (f"{A}\n#DIV/0!\n{B}", "line 2.*'#DIV/0!' is not a finite number"),
        ("58574.6", "58574.6MJD"),
    ],
)
def test_bad_timestamps(write, text, message):
    with pytest.raises(InputError, match=message):
        read_timestamps(write(text))
