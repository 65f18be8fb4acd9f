"""A candidate's own segments and ecliptic half-widths, and the columns that are only copied."""

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates, without_names
from mcfollowup.notices import collecting

POINT = {"alpha": 1.0, "delta": 0.5, "frequency": 100.0, "f1dot": 0, "ref_time": 1238166018}
HEAD, ROW = ",".join(POINT), ",".join(map(str, POINT.values()))


def test_other_columns_keep_their_values_under_names_that_are_none_of_ours(write):
    text = f"{HEAD},<2F_H1>,CR,job,big,a/b,a b,lambda,note\n"
    text += f"{ROW},4.5,1D2,007,12345678901234567,1,2,3,=cmd\n{ROW},,-inf,8,1,1,2,3,5"
    with collecting() as said:
        found = read_candidates(path := write(text), others=True)
    copied = {n[10:]: found[n].tolist() for n in found.dtype.names if n.startswith("candidate_")}
    assert copied.pop("2F_H1") == pytest.approx([4.5, np.nan], nan_ok=True)
    assert copied == {
        "CR": [100, -np.inf],
        "job": ["007", "8"],
        "big": ["12345678901234567", "1"],
        "a_b": [1, 1],
        "a_b_2": [2, 2],
        "lambda": [3, 3],
        "note": ["=cmd", "5"],
    }
    assert "copied to the results as candidate_2F_H1, candidate_CR" in said[0]
    assert without_names(found).tobytes() == read_candidates(path).tobytes()


def test_a_table_in_memory_copies_what_has_one_value_a_row():
    table = {"odd": [1, 2, 3], "z": 1j, "tag": "a", "n": [2**60, 1], "alpha!": 3} | POINT
    found = read_candidates(table | {"frequency": [100, 101]}, others=True)
    assert found.dtype.names[-3:] == ("candidate_tag", "candidate_n", "candidate_alpha_2")
    assert found[0].tolist()[-3:] == ("a", str(2**60), 3)


def test_a_segment_duration_takes_its_unit_from_its_cell_or_its_column(write):
    found = read_candidates(write(f"{HEAD},segment_duration (h)\n{ROW},2\n{ROW},1 d\n{ROW},"))
    assert found["segment_duration"] == pytest.approx([7200, 86400, np.nan], nan_ok=True)
    with pytest.raises(InputError, match="above 0"):
        read_candidates(POINT | {"segment_duration": 0})
    with pytest.raises(InputError, match="column named segments"):
        read_candidates(POINT | {"segment_duration": 7200, "twoF": 500}, segments=10)


def test_ecliptic_half_widths_count_at_the_ecliptic_latitude():
    spins = {key: POINT[key] for key in ("frequency", "f1dot", "ref_time")}
    table = spins | {"lambda (deg)": 10, "beta (deg)": 60, "d_lambda": 6, "d_beta": 4}
    (found,) = read_candidates(table)
    assert found["d_sky"] == pytest.approx(np.radians(5))
    place = {key: found[key] for key in ("alpha", "delta")}
    assert read_candidates(spins | place | {"d_lambda": 0.2})["d_sky"] == pytest.approx([0.1])
