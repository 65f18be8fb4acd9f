"""What several commands print or save."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcfollowup.errors import InputError, RunError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcfollowup.campaign.work import Work
    from mcfollowup.execution.profiles import Profile
    from mcfollowup.report.limit_plans import PredictedLimits
    from mcfollowup.report.plans import Plans
    from mcfollowup.report.results import Results

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".eps")
_NUMBERS = re.compile(r"\[\n([-+\d.e,\s]+)\]")  # A list of them gets one line.


def show(answer: "Plans | PredictedLimits | Results", as_json: bool = False) -> None:
    if as_json:
        sys.stdout.writelines(_json_text(getattr(answer, "_lazy_json", answer.to_json)()))
    else:
        print(answer)


def _json_text(content: Mapping[str, Any]) -> Iterator[str]:
    """An object's text, piece by piece. An iterator in it is a list, with a line for each item."""
    for place, (key, value) in enumerate(content.items()):
        yield ",\n" if place else "{\n"
        if isinstance(value, Iterator):
            yield f"  {json.dumps(key)}: ["
            yield from (f"{',' * bool(k)}\n    {json.dumps(item)}" for k, item in enumerate(value))
            yield "\n  ]"
        else:
            text = json.dumps({key: value}, indent=2)[2:-2]
            yield _NUMBERS.sub(lambda found: f"[{' '.join(found[1].split())}]", text)
    yield "\n}\n"


def wrote(path: Path, as_json: bool = False) -> None:
    """Name a file that a command wrote. Beside JSON, that goes to standard error."""
    print(f"Wrote {path}", file=sys.stderr if as_json else sys.stdout)


def show_run(results: "Results", as_json: bool = False) -> None:
    """Print a finished run's summary and its file, and fail if any of its rows raised."""
    show(results, as_json)
    wrote(results.path, as_json)
    if results.errors:
        raise RunError(
            f"{results.path}: {results.errors} of its trials raised an error; running the job into "
            "it again retries them"
        )


def show_forecast(
    work: "Work",
    output: Path,
    profile: "Profile",
    workers: int | None,
    shard: tuple[int, int] | None = None,
    driver: Mapping[str, str] | None = None,
) -> None:
    """Print what a run would take, and what it would warn of."""
    from mcfollowup.execution.forecast import forecast

    text = forecast(work, output, profile, workers, shard, driver)
    if (leaders := work.header().arrays.get("clusters")) is not None:
        text += f"\nClusters:  {len(set(leaders.tolist()))}, each of which is followed up once"
    warnings = [sentence for sentence in work.header().notes["warnings"] if sentence not in text]
    print(text, *(f"Warning:   {sentence}" for sentence in warnings), sep="\n")


def check_image(path: Path | None) -> None:
    """Refuse a place for a plot before the work starts."""
    if path and path.suffix.lower() not in _IMAGES:
        raise InputError(f"--plot {path}: end the name with one of {', '.join(_IMAGES)}")
    if path and not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}; make it first")


def save_image(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(
            f"--plot {path}: cannot write: {error.strerror}; name another file"
        ) from None
