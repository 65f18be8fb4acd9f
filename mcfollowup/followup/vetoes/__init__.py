"""Vetoes: tests that tell an instrumental line from a signal, at a known loss of signals."""

from collections.abc import Sequence

from mcfollowup.followup.outcome import Verdict, Veto
from mcfollowup.followup.vetoes.balance import detector, persistence
from mcfollowup.followup.vetoes.case import Case
from mcfollowup.followup.vetoes.modulation import doppler
from mcfollowup.fstat.cells import along, cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_TESTS = {"detector": detector, "doppler": doppler, "persistence": persistence}
NAMES = tuple(_TESTS)


def allowed_loss(p_det: float) -> float:
    """The share of signals that all vetoes may lose: a quarter of 1 - p_det, up to that of 0.99.

    Lines are far louder than these thresholds, so a larger loss would catch no more of them.
    """
    return min((1 - p_det) / 4, 0.0025)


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
    """
    tests = [test for name, test in _TESTS.items() if name in names]
    if not tests or (tests == [detector] and len(observation.detectors) < 2):
        return None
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
        if veto and veto.verdict is Verdict.VETOED:
            return veto
        doubt = doubt or veto
    return doubt
