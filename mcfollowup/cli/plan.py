"""`mcfollowup plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcfollowup.cli import options, output
from mcfollowup.errors import InputError

if TYPE_CHECKING:
    from mcfollowup.job.job import Job

_EXAMPLE = "8.5"  # the mean 2F of the paper's figure


def _value(meaning: str) -> Any:
    return typer.Option(metavar="X", help=meaning, rich_help_panel="The candidate")


def plan(
    job_file: options.JobFile,
    two_f: Annotated[
        list[str] | None,
        typer.Option("--two-f", metavar="X...", help="The candidate's mean 2F; one or several."),
    ] = None,
    alpha: Annotated[str | None, _value("Right ascension: 6.12, 350.9deg or 23:23:27.9.")] = None,
    delta: Annotated[str | None, _value("Declination: 1.03, 58.8deg or 58:48:42.")] = None,
    frequency: Annotated[str | None, _value("Frequency (Hz).")] = None,
    f1dot: Annotated[str | None, _value("Spin-down (Hz/s).")] = None,
    f2dot: Annotated[str | None, _value("Second spin-down (Hz/s^2).")] = None,
    f3dot: Annotated[str | None, _value("Third spin-down (Hz/s^3).")] = None,
    asini: Annotated[str | None, _value("An orbit's projected radius (light-seconds).")] = None,
    period: Annotated[str | None, _value("Its period: 68023 or 18.9h.")] = None,
    tp: Annotated[str | None, _value("Its time of periapsis (GPS).")] = None,
    ecc: Annotated[str | None, _value("Its eccentricity.")] = None,
    argp: Annotated[str | None, _value("Its argument of periapsis (rad).")] = None,
    sfts: options.Sfts = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the plans, or the limits.")
    ] = None,
) -> None:
    """Say what searches a candidate's follow-up needs and what they cost, or predict limits."""
    output.check_image(plot)
    job = options.job_from_options(job_file, settings)
    given = {"alpha": alpha, "delta": delta, "frequency": frequency}
    given |= {"f1dot": f1dot, "f2dot": f2dot, "f3dot": f3dot}
    given |= {"asini": asini, "period": period, "tp": tp, "ecc": ecc, "argp": argp}
    if job.limits and not two_f:
        _predict(job, given, sfts, as_json, plot)
        return
    if not two_f and not plot:
        raise InputError("how strong is the candidate? Give its mean 2F, as in --two-f 8.5")

    from mcfollowup.campaign.plans import ask
    from mcfollowup.report.plans import Plans

    question = ask(job, " ".join(two_f or [_EXAMPLE]).replace(",", " ").split(), given, sfts)
    output.show(Plans.of(question), as_json)
    if plot:
        from mcfollowup.report.plan_figure import plan_figure

        output.save_image(plan_figure(question), plot)
        output.wrote(plot, as_json)


def _predict(
    job: "Job", given: dict[str, Any], sfts: str | None, as_json: bool, plot: Path | None
) -> None:
    from mcfollowup import api

    output.show(predicted := api.plan(job, two_f=None, sfts=sfts, **given), as_json)
    if plot:
        from mcfollowup.report.limit_sections import limits_figure

        output.save_image(limits_figure(predicted.table), plot)
        output.wrote(plot, as_json)
