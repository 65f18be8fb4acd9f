"""`mcfollowup summary`, `report` and `merge`, which read results files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mcfollowup.cli.options import AsJson
from mcfollowup.cli.output import show, show_run, wrote

ResultsFile = Annotated[
    Path, typer.Argument(metavar="FILE.h5", help="The results file.", show_default=False)
]


def summary(
    file: ResultsFile,
    as_json: AsJson = False,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write each point, limit or candidate as CSV."),
    ] = None,
    latex: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the survivors, limits or rates as LaTeX."),
    ] = None,
    par: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also write a TEMPO file of each confirmed source."),
    ] = None,
) -> None:
    """Print the probabilities, limits or verdicts in a results file, finished or not."""
    from mcfollowup.report.export import as_csv, as_latex, save, save_pars
    from mcfollowup.report.results import load

    results = load(file)
    files = [(path, text) for path, text in ((csv, as_csv), (latex, as_latex)) if path]
    pars = save_pars(par, results) if par else []
    for path, text in files:
        save(path, text(results))
    show(results, as_json)
    for path in (*(path for path, _ in files), *pars):
        wrote(path, as_json)
    if par and not pars:
        print(f"No candidate is confirmed, so nothing was written in {par}", file=sys.stderr)


def report(
    file: ResultsFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="The page; by default beside the results."
        ),
    ] = None,
) -> None:
    """Write one self-contained HTML page of the results, with plots."""
    from mcfollowup.report.export import save
    from mcfollowup.report.page import report as make_page
    from mcfollowup.report.results import load

    page = make_page(load(file))
    output = output or file.with_suffix(".html")
    save(output, page)
    wrote(output)


def merge(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.h5...", help="Files of one job.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.h5", help="The merged results file.")
    ],
) -> None:
    """Join shards or partial runs of one job, counting each trial once."""
    from mcfollowup.execution import results_file
    from mcfollowup.report.results import load

    results_file.merge(files, output)
    show_run(load(output))
