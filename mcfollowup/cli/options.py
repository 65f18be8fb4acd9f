"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcfollowup.errors import InputError

if TYPE_CHECKING:
    from mcfollowup.job.job import Job


def _read_as(kind: str) -> Callable[[str], Any]:
    """A parser that spells an option's value as a job's key of this kind is spelled."""

    def parse(text: str) -> Any:
        from pydantic import TypeAdapter, ValidationError

        from mcfollowup.job.schema import Whole
        from mcfollowup.job.values import Epoch

        try:
            return TypeAdapter({"whole": Whole, "epoch": Epoch}[kind]).validate_python(text)
        except ValidationError as error:
            problem = error.errors()[0]
            raise typer.BadParameter(
                str(problem.get("ctx", {}).get("error", problem["msg"]))
            ) from None

    return parse


whole, epoch = _read_as("whole"), _read_as("epoch")

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.", show_default=False)]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE.h5", help="Results file; by default named after the job."
    ),
]
Trials = Annotated[
    int | None,
    typer.Option(
        "--trials", metavar="N", parser=whole, help="Trials at each point, in place of the job's."
    ),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="S", parser=whole, help="Random seed, in place of the job's."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="W", min=1, help="Most workers to use, in place of the profile's."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a job key: --set followup.metric=numerical."
    ),
]
ClusterFile = Annotated[
    Path | None,
    typer.Option("--cluster", metavar="FILE", help="File of profiles; by default cluster.yaml."),
]
ProfileName = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME", help="Where to run; by default on this machine."),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the batch scripts and the cost; run nothing.")
]
Sfts = Annotated[
    str | None,
    typer.Option("--sfts", metavar="FILES", help="The SFT files, or a glob such as 'sfts/*.sft'."),
]
RefTime = Annotated[
    float | None,
    typer.Option(
        "--ref-time",
        metavar="GPS",
        parser=epoch,
        help="The candidates' reference time, if their file has none.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def job_from_options(
    path: Path, settings: list[str] | None, trials: int | None = None, seed: int | None = None
) -> "Job":
    """Load a job with `--set`, `--trials` and `--seed` applied."""
    from mcfollowup.formats.parsing.yaml_file import parse_yaml
    from mcfollowup.job.file import load_job

    values: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set followup.p_det=0.95")
        values.pop(key, None)  # Settings apply in the order given.
        values[key] = parse_yaml(text, f"--set {key}")
    values |= {k: v for k, v in {"trials": trials, "seed": seed}.items() if v is not None}
    return load_job(path, settings=values)
