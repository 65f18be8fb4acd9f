"""`mcfollowup cwinpy-sfts`."""

from pathlib import Path
from typing import Annotated

import typer

from mcfollowup.errors import InputError


def cwinpy_sfts(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="One pulsar's series, one for each detector."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the SFT files.")
    ],
    par: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For text files: the .par file that made them."),
    ] = None,
    detector: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For a text file whose path does not name its detector."),
    ] = None,
) -> None:
    """Turn CWInPy's heterodyned data into SFTs of the narrow band around their pulsar."""
    from mcfollowup.formats.cwinpy_series import read_series
    from mcfollowup.formats.heterodyned import SAMPLES, TRUSTED, averaging_loss, write_series

    every = [read_series(path, par, detector) for path in files]
    if len({series.detector for series in every}) < len(every):
        raise InputError("two of the files are of one detector; give one for each detector")
    if len({(series.alpha, series.delta, series.frequency) for series in every}) > 1:
        raise InputError("the files are of different pulsars; give each pulsar its own command")
    print(
        f"Only the {SAMPLES} bins around the pulsar's track are detector data; the rest is "
        f"Gaussian filler.\nSearch within {TRUSTED * 1e3:g} mHz of that track: "
        f"{float(every[0].frequency):.7f} Hz at GPS {float(every[0].ref_time):.0f}, "
        f"alpha {every[0].alpha:.4f}, delta {every[0].delta:.4f}.\n"
        f"CWInPy's averaging costs a wave {averaging_loss(TRUSTED / 3):.0%} of its SNR^2 at "
        f"{TRUSTED / 3 * 1e3:g} mHz from the track, and {averaging_loss(TRUSTED):.0%} at "
        f"{TRUSTED * 1e3:g} mHz."
    )
    for series in every:
        path, count = write_series(series, output.expanduser())
        print(f"Wrote {path} ({count} SFTs)")
