"""`mcfollowup init`."""

from pathlib import Path
from typing import Annotated

import typer

from mcfollowup.errors import InputError


def init(
    name: Annotated[
        str, typer.Argument(help="paper, weak, strengths, gaps, depth or candidates.")
    ] = "paper",
) -> None:
    """Copy a shipped job and cluster.yaml into this folder. Existing files are kept."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "shipped" if (package / "shipped").is_dir() else package.parent
    jobs = {path.stem: path for path in sorted((shipped / "jobs").glob("*.yaml"))}
    if (job := jobs.get(name.removesuffix(".yaml"))) is None:
        raise InputError(f"no job called {name!r} is shipped; choose one of {', '.join(jobs)}")
    for source in (job, shipped / "cluster.yaml"):
        try:
            with Path(source.name).open("xb") as file:
                file.write(source.read_bytes())
            print(f"Wrote {source.name}")
        except FileExistsError:
            print(f"Kept your {source.name}; move it away to get a fresh copy")
    command = "follow-up" if job.stem == "candidates" else "run"
    print(f"Next: mcfollowup {command} {job.name}" + " --help" * (command != "run"))
