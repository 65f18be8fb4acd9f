"""Open an output for a job, and assemble it: from a run's pieces, or from other results files."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcfollowup.analysis.stopping import kept_trials
from mcfollowup.analysis.summary import by_point, summary_table
from mcfollowup.errors import InputError
from mcfollowup.execution.terminal import say
from mcfollowup.store.hdf5 import opened
from mcfollowup.store.header import Header, all_columns
from mcfollowup.store.journal import Journal, difference, open_journal, warn_of_version
from mcfollowup.store.pieces import find_pieces, usable
from mcfollowup.store.table import Table, combine


@contextmanager
def prepared(output: Path, header: Header) -> Iterator[tuple[Journal, Header]]:
    """Claim `output`, and make it a results file of this job. Yields the header now in force."""
    header = _keeping_text(output, header)
    with open_journal(output, header, say) as journal:
        with journal.saved() as saved:
            for name in saved:  # Damage should show now, not after the run.
                saved[name]
            header = _keeping(journal, header, saved)
        if journal.stored is None or _described(journal.stored) != _described(header):
            assemble(journal, header)
        yield journal, header


def assemble(journal: Journal, header: Header, more: Sequence[Table] = ()) -> None:
    """Put all saved rows and `more` into the results file, less those beyond a point's stop."""
    journal.flush(now=True)
    with journal.saved() as table:
        if more:
            table = combine(header.columns, [table, *more])
        if header.half_width is not None:
            table = combine(header.columns, [table], _limits(header, table))
        journal.seal(header, table, summary_table(header, table))


def merge(inputs: Sequence[Path], output: Path) -> None:
    """Join results files of one job into `output`, which keeps any trials it has of that job."""
    headers, tables = [], []
    with ExitStack() as stack:
        for path in inputs:
            pieces = list(find_pieces(path, lazy=False)) if path.is_file() else []
            header, table, provenance = stack.enter_context(opened(path))
            warn_of_version(path, provenance["versions"]["mcfollowup"], say)
            headers.append(header)
            if reason := difference(header, headers[0]):
                raise InputError(
                    f"{path}: is not the job of {inputs[0]} ({reason}); merge only files that "
                    "the same job and seed made"
                )
            saved, warnings = usable(pieces, header)
            tables += [table, *saved]
            for warning in warnings:
                say(f"warning: {warning}")
        # The most demanding stop and the most trials, so that no input loses a row it kept.
        header = min(headers, key=lambda h: (h.half_width or 0, -h.trials))
        trials = max(h.trials for h in headers)
        header = replace(header, trials=trials, columns=all_columns([header, *headers]))
        with open_journal(output, header, say) as journal:
            with journal.saved() as present:
                header = _keeping(journal, header, present)
            assemble(journal, header, tables)


def _limits(header: Header, table: Table) -> list[int]:
    """How many trials each point keeps, decided on its unbroken run from trial 0."""
    assert header.half_width is not None
    return [kept_trials(header, rows) or header.trials for rows in by_point(header, table)]


def _keeping_text(output: Path, header: Header) -> Header:
    """A column that is copied from the candidates' table stays text, if it is stored as that."""
    if header.kind == "follow-up" and output.is_file():
        with suppress(InputError), opened(output) as (stored, _, _):
            text = {column.name: column for column in stored.columns if column.dtype == "str"}
            columns = (c if c.dtype == "str" else text.get(c.name, c) for c in header.columns)
            return replace(header, columns=tuple(columns))
    return header


def _keeping(journal: Journal, header: Header, saved: Table) -> Header:
    """Make sure that asking for less than a file holds loses none of its trials or columns."""
    stored, trial = journal.stored, saved["trial"]
    header = replace(header, columns=all_columns([header, stored or header]))
    if (reached := int(trial.max(initial=-1)) + 1) > header.trials:
        say(f"{journal.output} already reaches {reached} trials, and keeps them.")
        exact = stored is not None and stored.trials == reached
        header = replace(header, trials=reached, job=stored.job if stored and exact else header.job)
    looser = stored is not None and (header.half_width or 0) > (stored.half_width or 0)
    if looser and (trial >= np.array(_limits(header, saved))[saved["point"]]).any():
        raise InputError(
            f"{journal.output}: holds more trials than stop.half_width: {header.half_width} would "
            "keep; choose another output with -o, or leave `stop` as it was"
        )
    return header


def _described(header: Header) -> str:
    return json.dumps([header.name, header.job, header.trials, header.half_width, header.notes])
