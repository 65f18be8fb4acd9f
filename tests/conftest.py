from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public segment lists, noise curves and pulsar files, beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data (../shared/data) is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def ephemeris_files():
    """Paths of the DE405 Earth and Sun files that LALPulsar needs."""
    paths = pytest.importorskip("solar_system_ephemerides.paths")
    return tuple(str(paths.body_ephemeris_path(body, "DE405")) for body in ("earth", "sun"))
