"""Plan, simulate and run coherent follow-ups of continuous-gravitational-wave candidates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcfollowup.errors import InputError, InputWarning, RunError

if TYPE_CHECKING:
    from mcfollowup.api import calibrate, follow_up, plan, run
    from mcfollowup.data.data import Data
    from mcfollowup.data.opening import open_sfts
    from mcfollowup.data.simulation import simulate
    from mcfollowup.followup.models.transient import TransientMap
    from mcfollowup.followup.posterior.result import Posterior
    from mcfollowup.job.file import load_job
    from mcfollowup.job.job import Job
    from mcfollowup.report.results import Results, load

__version__ = "0.3.0"
__all__ = [
    "Data",
    "InputError",
    "InputWarning",
    "Job",
    "Posterior",
    "Results",
    "RunError",
    "TransientMap",
    "calibrate",
    "follow_up",
    "load",
    "load_job",
    "open_sfts",
    "plan",
    "run",
    "simulate",
]

# Imported on first use, so that reading a results file loads neither Numba nor Dask.
_HOMES = {
    "Data": "data.data",
    "Job": "job.job",
    "Posterior": "followup.posterior.result",
    "Results": "report.results",
    "TransientMap": "followup.models.transient",
    "calibrate": "api",
    "follow_up": "api",
    "load": "report.results",
    "load_job": "job.file",
    "open_sfts": "data.opening",
    "plan": "api",
    "run": "api",
    "simulate": "data.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
