"""Vetoes: tests that tell an instrumental line from a signal, at a known loss of signals."""

from collections.abc import Sequence

from mcfollowup.arrays import Array
from mcfollowup.followup.vetoes.balance import detector, persistence
from mcfollowup.followup.vetoes.clearing import Clearing, clear_of_lines
from mcfollowup.followup.vetoes.modulation import doppler
from mcfollowup.followup.vetoes.veto import Case, Veto
from mcfollowup.fstat.cells import along, cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

__all__ = ["NAMES", "Clearing", "Veto", "clear_of_lines", "screen"]

_TESTS = {"detector": detector, "doppler": doppler, "persistence": persistence}
NAMES = tuple(_TESTS)


def screen(
    names: Sequence[str],
    loss: float,
    data: SFTs,
    observation: Observation,
    template: Doppler,
    *,
    stage: int,
    stages: int,
    mismatch: float,
    amplitudes: Array | None = None,
) -> Veto | None:
    """Apply vetoes to the loudest template of one stage. "vetoed" goes before "inconclusive".

    Parameters
    ----------
    names
        Some of `NAMES`.
    loss
        The share of signals that these vetoes may lose, over all stages together.
    observation
        The data in this stage's segments.
    stage, stages
        Which stage this is, from 0, and how many there are.
    mismatch
        The most that the stage's grid loses of a signal's SNR^2.
    amplitudes
        (2, n) what `demodulate` gives at the template, if the caller has it.
    """
    tests = [test for name, test in _TESTS.items() if name in names]
    if not tests or (tests == [detector] and len(observation.detectors) < 2):
        return None
    if amplitudes is None:
        amplitudes = along(data, observation, template)
    case = Case(
        data=data,
        observation=observation,
        template=template,
        amplitudes=amplitudes,
        cells=cells(amplitudes, observation, template),
        mismatch=mismatch,
        loss=loss / (len(tests) * stages),
        first=stage == 0,
        last=stage >= stages - 1,
    )
    doubt = None
    for test in tests:
        veto = test(case)
        if veto and veto.verdict == "vetoed":
            return veto
        doubt = doubt or veto
    return doubt
