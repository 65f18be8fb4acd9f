"""The `mcfollowup` command. Each command imports what it needs when it runs."""

import io
import signal
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Annotated, Any

import typer

from mcfollowup import __version__
from mcfollowup.cli.arguments import gather_values
from mcfollowup.errors import InputError, InputWarning, RunError

# Command name: its module in this package, which holds a function of the same name.
COMMANDS = {
    "init": "init",
    "plan": "plan",
    "run": "run",
    "summary": "summary",
    "report": "summary",
    "replay": "replay",
    "calibrate": "run",
    "follow-up": "run",
    "submit": "batch",
    "status": "batch",
    "cancel": "batch",
    "merge": "summary",
    "cwinpy-sfts": "cwinpy_sfts",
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
    command(sys.argv[1:])


def command(arguments: list[str]) -> None:
    """Run one command line. It ends by raising `SystemExit`."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = partial(_show_warning, warnings.showwarning, set())
        try:
            app(gather_values(arguments), prog_name="mcfollowup")
        except (InputError, RunError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)


def _show_warning(
    usual: Callable[..., None], seen: set[str], message: Warning | str, *details: Any
) -> None:
    """A notice is for the user, who needs it once and has no use for its place in our code."""
    if not isinstance(message, InputWarning):
        usual(message, *details)
    elif str(message) not in seen:
        seen.add(str(message))
        print(f"warning: {message}", file=sys.stderr)
