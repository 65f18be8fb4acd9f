"""The `mcfollowup` command. Each command imports what it needs when it runs."""

import io
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from mcfollowup import __version__
from mcfollowup.cli.plan import repeat_two_f
from mcfollowup.errors import InputError, RunError

# Command name: its module in this package, which holds a function of the same name.
COMMANDS = {
    "init": "init",
    "plan": "plan",
    "run": "run",
    "summary": "summary",
    "report": "report",
    "replay": "replay",
    "calibrate": "calibrate",
    "follow-up": "follow_up",
    "submit": "batch",
    "status": "batch",
    "cancel": "batch",
    "merge": "merge",
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name, _module in COMMANDS.items():
    _function = getattr(import_module(f"mcfollowup.cli.{_module}"), _name.replace("-", "_"))
    app.command(_name)(_function)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mcfollowup {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan, simulate and run coherent follow-ups of continuous-gravitational-wave candidates."""


def main() -> None:
    """Run a command; exit with 2 for bad input, 1 for a failed run and 130 for an interrupt."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a job's name may not fit the encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(repeat_two_f(sys.argv[1:]), prog_name="mcfollowup")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
