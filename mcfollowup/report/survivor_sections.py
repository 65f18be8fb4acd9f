"""A section of the report for each candidate that is confirmed or inconclusive."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from mcfollowup.analysis.candidates import detectors, survivors, tested_p_value
from mcfollowup.analysis.decoded import decode
from mcfollowup.analysis.posteriors import posterior_in
from mcfollowup.formats.words import UNKNOWN, counted, time_span
from mcfollowup.report import plots
from mcfollowup.report.list_tables import p_values, position
from mcfollowup.report.phrases import PARAMETERS, chance, number, parameter, whole
from mcfollowup.report.pictures import Picture, ReportSection, picture, picture_of
from mcfollowup.report.tables import Block, Record

MAX_SURVIVORS = 10
_MAX_LINES = 20
_BAYES = (
    "The Bayes factor is of a signal in the starting region against Gaussian noise. On data that "
    "selected the candidate it is not the odds of a signal, as it ignores the rest of the search."
)
_PAIRS = (("frequency", "f1dot"), ("alpha", "delta"), ("asini", "period"), ("ecc", "argp"))


def survivor_sections(trials: pd.DataFrame) -> Iterator[ReportSection]:
    """The loudest survivors, with one row for each cluster and a place for either verdict."""
    rows = survivors(trials)
    turn = rows.groupby("verdict").cumcount().sort_values(kind="stable")
    shown = rows[rows.index.isin(turn.index[:MAX_SURVIVORS])]
    if len(shown) < len(rows):
        sentence = (
            f"The sections below are of the {len(shown)} loudest of {len(rows):,} survivors, "
            "shared between the confirmed and the inconclusive. `mcfollowup.report.plots` draws "
            "the same for any other."
        )
        yield ReportSection("Survivors", [], [sentence])
    for row in shown.to_dict("records"):
        name = f" ({row['name']})" if row.get("name") else ""
        others = trials["cluster"].eq(row["trial"]).sum() - 1 if "cluster" in trials else 0
        blocks = _parameters(row), _evidence(row), _stages(row), _known_lines(row)
        yield ReportSection(
            f"Candidate {row['trial']}{name}: {row['verdict']}",
            list(_pictures(row)),
            list(_sentences(row, others)),
            [block for block in blocks if block.rows],
        )


def _has(row: Record, name: str) -> bool:
    return math.isfinite(row.get(name, math.nan))


def _sentences(row: Record, others: int) -> Iterator[str]:
    if message := row["message"]:
        yield f"{message[0].upper()}{message[1:].rstrip('.')}."
    if others > 0:
        yield f"It stands for {counted(others, 'other candidate')} of the same cause."


def _evidence(row: Record) -> Block:
    found = {"p-value in Gaussian noise": chance(tested_p_value(row))}
    if "p_value_list" in row:
        found["p-value over the whole list"] = chance(p_values(row)[1])
    found["known source"] = row.get("known_source") or UNKNOWN
    if _has(row, "off_source_p"):
        p, low, high = (chance(row[f"off_source_{part}"]) for part in ("p", "low", "high"))
        beyond = "; none as loud, p extrapolated" * bool(row["off_source_extrapolated"])
        found["off-source p-value (95%)"] = f"{p} ({low} to {high})"
        found["off-source searches"] = whole(row["off_source_count"]) + beyond
    found["model"] = row.get("model") or UNKNOWN
    for name in (name for name in row if name.startswith("log_bayes_factor_") and _has(row, name)):
        found[f"log Bayes factor, {name.rpartition('_')[2]}"] = f"{row[name]:.1f}"
    if _has(row, "sigma_log_bayes_factor"):
        value, sigma = row["log_bayes_factor"], row["sigma_log_bayes_factor"]
        found["log Bayes factor"] = f"{value:.2f} ± {sigma:.2f}"
        found["peaks of the posterior"] = whole(row["modes"])
        found["90% sky area (sr)"] = number(row["sky_area"] or None, ".2g")
    found["line-robust statistic"] = number(row.get("log10_bsgl"), ".1f")
    found["longest coherence held"] = time_span(row.get("longest_coherence", math.nan))
    if _has(row, "stretch_start"):
        start, end = row["stretch_start"], row["stretch_end"]
        found["loudest stretch"] = f"{time_span(end - start)} from GPS {start:.0f}"
        found["its share of the SNR²"] = number(row["stretch_share"], ".0%")
    if row.get("left_out", 0) > 0:
        found["SFTs left out as disturbed"] = f"{row['left_out']:.1%}"
    if (lines := decode(row.get("known_lines"))) is not None:
        found["known lines in its band"] = f"{len(lines):,}" if lines else "none"
    rows = [{"quantity": label, "value": cell} for label, cell in found.items() if cell != UNKNOWN]
    note = "The line-robust statistic is log10 of the odds of a signal against noise or a line."
    return Block(
        "Evidence",
        rows,
        [note] * _has(row, "log10_bsgl") + [_BAYES] * _has(row, "log_bayes_factor"),
    )


def _parameters(row: Record) -> Block:
    rows = []
    for name, label in PARAMETERS.items():
        value, sigma = row.get(name, math.nan), row.get(f"sigma_{name}", math.nan)
        if math.isfinite(value) and (value or sigma > 0 or name in ("alpha", "delta")):
            given = number(row.get(f"candidate_{name}"), ".12g")
            rows.append({"parameter": label, "found": parameter(row, name), "as given": given})
    place = f"RA {position(row, 'alpha')} and Dec {position(row, 'delta')}"
    notes = [f"At the reference time, GPS {row['ref_time']:.13g}. The position is {place}."]
    if any("±" in cells["found"] for cells in rows):
        notes.append("± is a standard error.")
        if row["verdict"] != "confirmed":
            notes.append("It assumes a steady signal, which this is not: take it as a lower limit.")
    return Block("Measurement", rows, [" ".join(notes)])


def _stages(row: Record) -> Block:
    rows = [
        {
            "segments": stage.get("model") or f"{stage['segments']:,}",
            "length": time_span(stage["segment_duration"]),
            "templates": whole(stage["templates"]),
            "2F": number(stage["two_f"], ".1f"),
            "expected": number(stage["two_f_expected"], ".1f"),
            "at least": number(stage["two_f_threshold"], ".1f"),
        }
        for stage in decode(row.get("stages")) or ()
    ]
    if len(rows) > 1:
        rows[0]["at least"] = UNKNOWN
    note = "2F is summed over the segments. The first stage sets what is expected of a signal."
    return Block("Stages", rows, [note])


def _known_lines(row: Record) -> Block:
    lines = decode(row.get("known_lines")) or []
    rows = [
        {
            "detector": line["detector"],
            "from (Hz)": f"{line['low']:.6f}",
            "to (Hz)": f"{line['high']:.6f}",
            "note": line["comment"],
        }
        for line in lines[:_MAX_LINES]
    ]
    notes = ["A signal can lie on a listed line, so this is a flag and no verdict."]
    if len(lines) > len(rows):
        notes.append(f"These are the first {len(rows)} of {len(lines):,}.")
    return Block("Known lines in its band", rows, notes)


def _pictures(row: Record) -> Iterator[Picture]:
    for column, plot, caption in (
        ("stages", plots.stages, "2F by stage. A signal keeps up with its expectation."),
        ("growth", plots.growth, "2F in time. A signal that strays breaks away from the band."),
        ("accrual", plots.accrual, "Where the SNR² came from. It is flat while a source is off."),
    ):
        if row.get(column):
            yield picture(caption, plot, row)
    if fit := decode(row.get("model_fit")):
        caption = (
            "2F around the transient's window."
            if "starts" in fit
            else "Frequency in time, and the fit."
        )
        yield picture(caption, plots.model_fit, row)
    if "drift" in (decode(row.get("accrual")) or ()):
        caption = "Frequency in time. A glitch is a jump or a kink."
        yield picture(caption, plots.drift, row)
    if any(_has(row, f"share_{name}") for name in detectors(row)):
        yield picture("Each detector alone. A line is usually loud in one.", plots.shares, row)
    if final := decode(row.get("region")):
        pairs = [pair for pair in _PAIRS if set(pair) <= set(final["names"])]
        for x, y in pairs or [final["names"][:2]] * (len(final["names"]) > 1):
            yield picture(f"The final region in {x} and {y}.", plots.region, row, x, y)
    if posterior := posterior_in(row):
        if "alpha" in posterior.values:
            yield picture("The posterior on the sky.", plots.sky_region, posterior)
        plots.corner(figure := Figure(figsize=(10, 10)), posterior)
        yield picture_of("The posterior of each parameter, and of each pair.", figure)
    if row.get("off_source"):
        yield picture("The same search elsewhere on the sky.", plots.off_source, row)
    for name in (decode(row.get("spectra")) or {}).get("detectors", ()):
        caption = f"{name}'s spectrum. A line is a narrow peak; a signal spreads over its track."
        yield picture(caption, plots.spectrum, row, name)
        caption = f"{name}'s spectrogram. A line keeps its frequency; a signal follows the track."
        yield picture(caption, plots.spectrogram, row, name)
