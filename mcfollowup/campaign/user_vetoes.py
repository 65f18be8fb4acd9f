"""Showing a candidate to the user's own vetoes, as a notebook's data object and a template."""

from dataclasses import replace
from functools import partial
from typing import Any

from mcfollowup.followup.method import Method
from mcfollowup.job.followup_keys import VETOES
from mcfollowup.job.setup import Setup
from mcfollowup.job.sft_times import ephemeris_used
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler


class VetoError(Exception):
    """A user's veto raised, or gave no answer. That row is an error, and is tried again."""


def method_of(setup: Setup, ref_time: float) -> Method[Any]:
    """The job's method with the user's vetoes, which get their templates at `ref_time`."""
    if not (names := [name for name in setup.job.followup.vetoes or () if name not in VETOES]):
        return setup.method
    tests = {name: partial(_ask, setup, name, ref_time) for name in names}
    return replace(setup.method, user_vetoes=tests)


def _ask(
    setup: Setup, name: str, ref_time: float, sfts: SFTs, observation: Observation, wave: Doppler
) -> str | None:
    from mcfollowup.data.wrapping import wrap

    data = wrap(sfts, observation, ephemeris_used(setup.job, setup.inputs, observation))
    template = wave.at(ref_time).columns() | {"ref_time": ref_time}
    try:
        answer = setup.job.user_veto(name).function(data, template)
    except Exception as error:
        raise VetoError(f"the veto {name} raised {type(error).__name__}: {error}") from error
    if answer is not None and not (isinstance(answer, str) and answer.strip()):
        raise VetoError(f"the veto {name} returned {answer!r:.40}; return None, or a sentence")
    return answer
