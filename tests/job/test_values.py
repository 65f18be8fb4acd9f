import datetime
import math
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.yaml_file import dump_yaml, parse_yaml
from mcfollowup.job import schema, values
from mcfollowup.job.job import Job

CAS_A = math.radians(15 * (23 + 23 / 60 + 27.9 / 3600)), math.radians(58 + 48 / 60 + 42.4 / 3600)
O4 = 1368975618  # 2023-05-24 15:00 UTC, as GWOSC gives it


def job(population):
    text = f"observation: {{segment_duration: 1 d, start: 2023-05-24}}\npopulation:\n  {population}"
    return schema.validate(Job, parse_yaml(text, "job"), "job")


def test_a_date_and_a_sexagesimal_position_in_a_job():
    found = job("sky:\n    alpha: 23:23:27.9\n    delta: 58:48:42.4")
    assert found.observation.start == O4 - 15 * 3600
    assert (found.population.sky.alpha, found.population.sky.delta) == pytest.approx(CAS_A)
    assert schema.validate(Job, parse_yaml(dump_yaml(found.to_data()), ""), "") == found


def test_a_path_names_a_file():
    assert TypeAdapter(values.Files).validate_python(Path("a.txt")) == {"all": "a.txt"}


def test_an_age_without_its_unit():
    with pytest.raises(InputError, match=r"min_spindown_age: 330 seconds .*`330 yr`"):
        job("min_spindown_age: 330")
    assert job("min_spindown_age: 330 yr").population.min_spindown_age == 330 * schema.YEAR


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (values.Epoch, "2023-05-24T15:00:00Z", O4),
        (values.Epoch, "2023-05-24 15:00 UTC", O4),
        (values.Epoch, "2023-05-24T17:00+02:00", O4),
        (values.Epoch, datetime.datetime(2023, 5, 24, 15), O4),
        (values.Epoch, datetime.date(2023, 5, 24), O4 - 54000),
        (values.Epoch, "2015-09-14T09:50:45", 1126259462),  # one leap second fewer
        (values.Epoch, "52944.00074287037037 MJD", 751680013),
        (values.Epoch, f"GPS {O4}", O4),
        (values.Epoch, np.int64(O4), O4),
        (values.RightAscension, "23h23m27.9s", CAS_A[0]),
        (values.RightAscension, "6 h", math.pi / 2),
        (values.RightAscension, "90 deg", math.pi / 2),
        (values.Declination, "+58d48m42.4s", CAS_A[1]),
        (values.Declination, "-00:30", math.radians(-0.5)),
        (values.SpinDown, "\u22121e-9 Hz/s", -1e-9),
        (schema.Whole, "1e4", 10_000),
        (schema.Hertz, "2 uHz", 2e-6),
        (schema.Radians, "60 arcmin", math.radians(1)),
    ],
)
def test_ordinary_spellings(kind, value, expected):
    assert TypeAdapter(kind).validate_python(value) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        (values.Epoch, "2023-13-01", "is not a date"),
        (values.Epoch, "24/05/2023", "Write it like 2023-05-24"),
        (values.RightAscension, "350:51:58", "0 to 24 hours"),
        (values.RightAscension, "23:61:00", "is not an angle"),
        (values.Declination, "98:00:00", "-90 to 90"),
        (schema.Number, "0,5", "is not a number"),
        (schema.Number, True, "is not a number"),
    ],
)
def test_refusals_name_the_cause(kind, value, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(kind).validate_python(value)
