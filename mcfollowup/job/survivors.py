"""The rows of an earlier ladder that survived, and what each of them has measured."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.followup.ladder.earlier import WIDEST, Survivor, exposure
from mcfollowup.followup.ladder.rules import Rules
from mcfollowup.followup.outcome import Verdict
from mcfollowup.formats.parsing.columns import COPIED
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.observation.times import tile
from mcfollowup.signals.source import SPINS, Doppler, Source
from mcfollowup.space.start import Uncertainty


def surviving(path: Path, table: Mapping[str, Array]) -> list[dict[str, Any]]:
    """One row for each cluster that survived: its leader's, or else a member's copy of that."""
    wanted = table["verdict"] == Verdict.CONFIRMED
    doubtful = table["verdict"] == Verdict.INCONCLUSIVE
    if "earlier_trial" not in table:
        wanted |= doubtful
    elif doubtful.any():
        notice(
            f"{path} is itself a later run, and has not measured its {doubtful.sum()} inconclusive "
            "candidates; follow those up from the first run's results"
        )
    if not wanted.any():
        raise InputError(f"{path} has no survivors, so there is nothing to follow up")
    chosen: dict[int, int] = {}
    for k in np.flatnonzero(wanted).tolist():
        if (leader := int(table["cluster"][k])) not in chosen or table["trial"][k] == leader:
            chosen[leader] = k
    return [{name: values[k] for name, values in table.items()} for k in sorted(chosen.values())]


def survivor_of(
    row: dict[str, Any], runs: ObservationPair, known: Uncertainty, rules: Rules
) -> Survivor:
    """From the last stage if it stayed coherent with one clear peak, and else from the first."""
    stages, stated = json.loads(row["stages"]), row.get("exposure", math.nan)
    held = {name: 0.0 for name, width in known.widths.items() if not width}
    spins = {*known.space.spins, *known.widths.keys() - held.keys()}
    spins |= {name for name in SPINS[2:] if row[name] != row[f"candidate_{name}"]}
    space = replace(known.space, spins=tuple(name for name in SPINS if name in spins))
    space = replace(space, sky=space.sky or "sky" in known.widths.keys() - held.keys())
    # A candidate may have met only some of the SFTs. An error in f1dot goes as their span squared.
    fewer = max(len(runs.follow_up if len(stages) > 1 else runs.search) / row["sfts"], 1) ** 4

    def of(prefix: str, data: Observation, two_f: float, freedom: int) -> Survivor:
        values = {name.removeprefix(prefix): row[name] for name in row if name.startswith(prefix)}
        return Survivor(
            index=int(row["trial"]),
            name=row["name"],
            wave=Doppler.from_record(values | {"ref_time": row["ref_time"]}),
            observation=_weighted(data, row),
            known=Uncertainty(space, known.mismatch, held),
            two_f=two_f,
            freedom=freedom,
            exposure=stated if stated > 0 else None,
        )

    if (model := stages[-1].get("model")) in ("glitch", "transient"):
        one = _lasting_part(of("", runs.follow_up, row["two_f"], 4), row)
        return one.within(min(one.mismatch(rules), WIDEST))
    last = stages[-1]
    if not model and last["segments"] == 1 and last["two_f"] >= last["two_f_threshold"]:
        one, variance = of("", runs.follow_up, row["two_f"], 4), None
        if one.exposure is None and row["h0"] > 0:  # Release 0.2 kept none, but h0 tells it.
            source = Source(doppler=one.wave, **{k: row[k] for k in ("h0", "cosi", "psi", "phi0")})
            form, factors = exposure(one.observation, one.wave), source.amplitudes
            one = replace(
                one, exposure=one.two_f * form.trace() / (factors.conj() @ form @ factors).real
            )
        if row["region"] and not row.get("two_f_joint", 0) > 0:
            fit = json.loads(row["region"])
            errors = {name: row[f"sigma_{name}"] for name in fit["names"]}
            variance = one.variance(fit["names"], np.array(fit["covariance"]), errors)
        mismatch = one.mismatch(rules, variance) * (fewer if variance is None else 1)
        if mismatch < WIDEST * fewer or not row.get("modes", 1) > 1:
            return one.within(min(mismatch, WIDEST * fewer))
    search = runs.search
    if (length := row.get(f"{COPIED}segment_duration", math.nan)) > 0:
        start, end = search.segments[[0, -1], [0, 1]]
        search = replace(search, segments=tile(start, length, math.ceil((end - start) / length)))
    one = of("refined_", search, stages[0]["two_f"], int(row["degrees_of_freedom"]))
    return one.within(one.mismatch(rules) * fewer)


def _lasting_part(whole: Survivor, row: Mapping[str, Any]) -> Survivor:
    """A transient in its window alone, or the wave after a glitch in the data that follow it."""
    data, wave = whole.observation, whole.wave
    if row["model"] == "transient":
        return replace(
            whole, observation=data.window(row["transient_start"], row["transient_duration"])
        )
    after = data.window(row["glitch_time"], data.start + data.span - row["glitch_time"])
    share, at = len(after) / len(data), wave.at(row["glitch_time"])
    at = replace(
        at, frequency=at.frequency + row["glitch_frequency"], f1dot=at.f1dot + row["glitch_f1dot"]
    )
    return replace(
        whole,
        wave=at.at(wave.ref_time),
        observation=after,
        two_f=4 + (whole.two_f - 4) * share,
        exposure=whole.exposure and whole.exposure * share,
    )


def _weighted(data: Observation, row: Mapping[str, Any]) -> Observation:
    """With floors that give each detector the share that it had in the sensitivity."""
    shares = np.array([row.get(f"share_{name}", math.nan) for name in NAMES])[data.detector]
    if not np.all(shares > 0):
        return data
    return replace(data, floor=np.sqrt(np.bincount(data.detector)[data.detector] / shares))
