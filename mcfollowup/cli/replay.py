"""`mcfollowup replay`."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mcfollowup import __version__
from mcfollowup.cli import options, output
from mcfollowup.cli.summary import ResultsFile
from mcfollowup.errors import RunError


def replay(
    file: ResultsFile,
    trial: Annotated[
        int,
        typer.Option(
            metavar="K", parser=options.whole, help="The trial, from 0.", show_default=False
        ),
    ],
    point: Annotated[
        int, typer.Option(metavar="P", parser=options.whole, help="The sweep point, from 0.")
    ] = 0,
    write_sfts: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the trial's data as SFT files.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot 2F around the candidate and in time.")
    ] = None,
) -> None:
    """Run one stored trial again, and check that it gives the stored values."""
    from mcfollowup.campaign.replay import (
        coherent_window,
        differences,
        export_sfts,
        lalpulsar_command,
        release_of,
        rerun,
    )
    from mcfollowup.formats.extra import import_extra

    output.check_image(plot)
    if write_sfts:
        import_extra("lalpulsar", "--write-sfts")
    setup, again, stored = rerun(file, trial, point)
    print(*_lines(again.row), sep="\n")
    written = [plot] if plot else []
    if plot:
        from mcfollowup.report.replay_figure import replay_figure

        output.save_image(replay_figure(again), plot)
    if write_sfts:
        paths = export_sfts(setup, again, write_sfts)
        written += paths
        print(f"\nReference time: GPS {setup.ref_time:.6f}")
        if coherent_window(again):
            print(f"This command should find 2F near {again.row['loudest_signal']:.2f}:")
            print(lalpulsar_command(again, paths, setup.job.observation.ephemeris))
    if not (different := differences(again.row, stored)):
        print(f"\nTrial {trial} gives its stored values.")
    elif (release := release_of(file)) != __version__:
        print(f"\nRelease {release} stored trial {trial}, and {__version__} gives other values:")
        print(*different, sep="\n")
        different = []
    for path in written:
        output.wrote(path)
    if different:
        raise RunError(
            f"trial {trial} does not give its stored values; was {file} edited?\n"
            + "\n".join(different)
        )


def _lines(row: Mapping[str, Any]) -> Iterator[str]:
    """A line for each column, and then a table of the ladder's stages."""
    from mcfollowup.report.phrases import aligned

    width = max(map(len, row))
    for name, value in row.items():
        if name != "stages":
            yield f"{name:<{width}}  {_cell(value, '.13g')}"
    if stages := json.loads(row.get("stages") or "[]"):
        cells = [{name: _cell(value, ".7g") for name, value in stage.items()} for stage in stages]
        yield from ["", "stages", *aligned(cells, str.rjust)]


def _cell(value: Any, spec: str) -> str:
    return format(value, spec) if isinstance(value, float) else str(value)
