"""A results file that shows itself, in a terminal or a notebook."""

import os
from pathlib import Path

from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.posteriors import stored_posterior
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.report.digest import as_text, digest
from mcfollowup.report.export import as_latex


class Results(Findings):
    """The rows of a campaign or a follow-up, and what they show. Print it for the summary.

    `load`, `run`, `follow_up` and `calibrate` return one. Times are in seconds, frequencies in
    hertz and angles in radians.

    Attributes
    ----------
    trials : pandas.DataFrame
        A row for each trial, or for each candidate of a follow-up, with the file's columns.
        A ladder's follow-up also has `p_value_list`.
    summary : pandas.DataFrame
        A row for each point of the sweep, or one in all. Each rate has the columns `_count`, `_p`,
        and `_low` and `_high` for its 95% interval, as in `above_threshold_p`.
    path : pathlib.Path
        The results file.
    header
        The file's `kind`, `name` and `points`, and its `columns`, each of which has a `name`,
        `units` and a `description`.
    provenance : dict
        The versions of the software that wrote the file, the platform and the date.
    warnings : tuple of str
        What the job and the file warn of.

    Examples
    --------
    >>> results = load("candidates.h5")  # doctest: +SKIP
    >>> results.trials.query("verdict == 'confirmed'")[["name", "frequency"]]  # doctest: +SKIP
    >>> {column.name: column.units for column in results.header.columns}  # doctest: +SKIP
    """

    def posterior(self, candidate: int) -> Posterior:
        """The posterior of a survivor of a follow-up with the ladder.

        Parameters
        ----------
        candidate
            Its number, from 0: the `#` of the summary, and the column `trial`.

        Raises
        ------
        InputError
            If it has none; the message says why.

        Examples
        --------
        >>> load("candidates.h5").posterior(0).samples.describe()  # doctest: +SKIP
        """
        return stored_posterior(self, candidate)

    def to_latex(self) -> str:
        """What `mcfollowup summary --latex` writes: the survivors, the limits, or the first table.

        Examples
        --------
        >>> print(mcfollowup.load("limits.h5").to_latex())  # doctest: +SKIP
        """
        return as_latex(self)

    def __repr__(self) -> str:
        return as_text(digest(self))

    def _repr_html_(self) -> str:
        from mcfollowup.report.pages import render

        return render("notebook.html.jinja", digest=digest(self))


def load(path: str | os.PathLike[str]) -> Results:
    """Read a results file, finished or not.

    Parameters
    ----------
    path
        The HDF5 file. The rows that a running or killed job left beside it are read too.

    Raises
    ------
    InputError
        If the file is missing, damaged, or not a results file.

    Examples
    --------
    >>> results = load("paper.h5")  # doctest: +SKIP
    >>> results.summary[["trials", "above_threshold_p"]]  # doctest: +SKIP
    """
    return Results.read(Path(path))
