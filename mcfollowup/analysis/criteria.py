"""What counts as a detection, and as a false alarm."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mcfollowup.followup.outcome import Status


class AnyTable(Protocol):
    """Columns by name: a dict of arrays, or a DataFrame."""

    def __getitem__(self, name: str, /) -> Any: ...

    def __contains__(self, name: str, /) -> bool: ...


def is_ladder(table: AnyTable) -> bool:
    """Whether these are trials of the ladder, which are judged by their verdicts."""
    return "verdict_noise" in table


def selected(table: AnyTable) -> NDArray[np.bool_]:
    """All but the trials that stopped at the search's threshold."""
    if "search_two_f" not in table:
        return np.ones(len(table["status"]), bool)
    return ~(np.asarray(table["search_two_f"]) <= np.asarray(table["search_threshold"]))


def searched(table: AnyTable) -> NDArray[np.bool_]:
    """The trials that had a coherent search."""
    return (np.asarray(table["status"]) == Status.OK.value) & selected(table)


def injected(table: AnyTable) -> NDArray[np.bool_]:
    """The trials that hold a signal: all but those whose candidate lies on a disturbance."""
    if "origin" not in table:
        return np.ones(len(table["status"]), bool)
    return np.asarray(table["origin"]) != "disturbance"


def searched_signals(table: AnyTable) -> NDArray[np.bool_]:
    """The trials that can meet a criterion."""
    return searched(table) & injected(table)


def _exceeds(table: AnyTable, value: str, bar: str) -> NDArray[np.bool_]:
    return searched_signals(table) & (np.asarray(table[value]) > np.asarray(table[bar]))


def _rank(table: AnyTable, verdict: str) -> NDArray[np.int_]:
    """2 for confirmed, 1 for inconclusive, and 0 for any other verdict."""
    verdicts = np.asarray(table[verdict])
    return searched_signals(table) * (2 * (verdicts == "confirmed") + (verdicts == "inconclusive"))


def _detects(table: AnyTable, value: str, verdict: str) -> NDArray[np.bool_]:
    crosses = _exceeds(table, value, "two_f_threshold")
    if not is_ladder(table):
        return crosses
    return np.where(_climbed(table), _rank(table, verdict) == 2, crosses)


def _climbed(table: AnyTable) -> NDArray[np.bool_]:
    """The ladder's own trials: a sweep over `followup.method` holds others too."""
    return np.asarray(table["verdict_noise"]) != ""


def above_threshold(table: AnyTable) -> NDArray[np.bool_]:
    """The loudest 2F with the signal crosses the threshold, or the ladder confirms it."""
    if "found" in table:  # of limits, which count only what the vetoes leave
        return np.asarray(table["found"]) > 0
    return _detects(table, "loudest_signal", "verdict")


def beats_noise(table: AnyTable) -> NDArray[np.bool_]:
    """The loudest 2F with the signal beats the loudest without it: the paper's criterion.

    The ladder's two values may be of different stages, so there the verdicts are compared:
    confirmed beats inconclusive, which beats any other. If both are confirmed, 2F decides.
    """
    louder = _exceeds(table, "loudest_signal", "loudest_noise")
    if not is_ladder(table):
        return louder
    signal, noise = _rank(table, "verdict"), _rank(table, "verdict_noise")
    return np.where(_climbed(table), (signal > noise) | ((signal == 2) & louder), louder)


def false_alarm(table: AnyTable) -> NDArray[np.bool_]:
    """The same as `above_threshold`, without the signal. A rate is over the searches that ended."""
    return _detects(table, "loudest_noise", "verdict_noise")


RATES = {"above_threshold": above_threshold, "beats_noise": beats_noise, "false_alarm": false_alarm}
DETECTIONS = ("above_threshold", "beats_noise")
