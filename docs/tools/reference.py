"""Write the reference pages from the code: ``python -m docs.tools.reference``.

Each page in docs/reference keeps its introduction. What follows `MARK` is written here.
"""

import inspect
import re
import typing
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import mcfollowup
from docs.tools import terms
from mcfollowup.analysis.whole_list import P_VALUE_LIST
from mcfollowup.campaign import columns, search_columns
from mcfollowup.campaign.rows import Field
from mcfollowup.cli.main import app
from mcfollowup.followup.outcome import MODELS
from mcfollowup.job.population_keys import Position
from mcfollowup.report import plots
from mcfollowup.report.limit_plans import PredictedLimits
from mcfollowup.report.plans import Plans
from mcfollowup.signals import laws
from mcfollowup.store.columns import Column

FOLDER = terms.DOCS / "reference"
MARK = "<!-- The rest is written from the code by `python -m docs.tools.reference`. -->\n"
_CODE = r"(?<!\w)--[a-z][\w-]*(?: \S+=\w+)?|'\S*\*\S*'|(?<=One of )\w+(?:, \w+)+"
_INTERNAL = "   :exclude-members: of, read"


def table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table."""
    heads = list(heads)
    lines = [heads, ["---"] * len(heads), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def prose(text: str) -> str:
    """Plain text as Markdown. Options, globs and choices become code, and ^2 is set as ²."""
    parts = re.split("(`[^`]*`)", text)
    for index in range(0, len(parts), 2):
        part = re.sub(_CODE, r"`\g<0>`", parts[index])
        parts[index] = part.replace("^2", "²").replace("^3", "³").replace("<", "&lt;")
    return "".join(parts)


def commands() -> Iterator[str]:
    """Every command, with its arguments and options."""
    group: Any = typer.main.get_command(app)
    yield table(
        ["Command", "Does"],
        ([f"[`{n}`](#{n})", prose(c.help.split("\n\n")[0])] for n, c in group.commands.items()),
    )
    for name, command in group.commands.items():
        shown = [p for p in command.params if not p.hidden]
        usage = [_spelling(p) for p in shown if p.required or p.param_type_name == "argument"]
        yield f"## {name}"
        yield f"```text\n{' '.join(['mcfollowup', name, *usage])} [OPTIONS]\n```"
        yield prose(inspect.cleandoc(command.help))
        yield table(["Argument or option", "Meaning"], map(_parameter, shown))


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper()
        return name if parameter.required or name.startswith("[") else f"[{name}]"
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or parameter.name.upper()}"


def _parameter(parameter: Any) -> list[str]:
    meaning = prose(parameter.help)
    if parameter.default is not None and parameter.default is not False and not parameter.required:
        meaning += f" By default `{parameter.default}`."
    return [f"`{_spelling(parameter)}`", meaning]


def sections(model: type[BaseModel], path: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """A section of the job and all those within it, each with its dotted path."""
    yield path, model
    for name, field in model.model_fields.items():
        if inner := _section(name, field):
            yield from sections(inner, f"{path}.{name}".lstrip("."))


def _section(name: str, field: FieldInfo) -> type[BaseModel] | None:
    kinds = [Position if name == "sky" and field.annotation is Any else field.annotation]
    for kind in kinds:
        if not typing.get_args(kind) and isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
        kinds += typing.get_args(kind)
    return None


def job_keys() -> Iterator[str]:
    """Every key of a job, by section."""
    for path, model in sections(mcfollowup.Job):
        yield f"{'###' if '.' in path else '##'} {path or 'Top level'}"
        yield table(["Key", "Meaning"], (_key(path, *item) for item in model.model_fields.items()))


def _key(path: str, name: str, field: FieldInfo) -> list[str]:
    assert field.description, f"the job key {path}.{name} has no description"
    key, meaning, default = f"`{name}`", prose(field.description), field.default
    if _section(name, field):
        key = f"[{key}](#{terms.anchor(path + name)})"
    if field.is_required():
        meaning += " Required."
    elif not isinstance(default, BaseModel | None) and "by default" not in meaning.lower():
        default = default[0] if isinstance(default, tuple) else default
        number = isinstance(default, int | float) and not isinstance(default, bool)
        meaning += f" By default `{f'{default:g}' if number else str(default).lower()}`."
    return [key, meaning]


def column_groups() -> dict[str, dict[str, Iterable[Column]]]:
    """The columns of each kind of file, by what makes a file have them."""
    strays = [column for law in vars(laws).values() for column in getattr(law, "COLUMNS", ())]
    kinds = {
        "A campaign": {
            "Every trial": columns.TRIAL,
            "Trials of the ladder": columns.LADDER_TRIAL,
            "Trials of binaries": columns.TRIAL_ORBITS + columns.ORBIT_ERRORS,
            "Trials of signals that stray": columns.stray_fields(strays),
            "Trials whose ladder compares models": columns.model_fields(MODELS, trial=True),
            "Trials with disturbances": columns.DISTURBED,
            "Trials that run the search": search_columns.SEARCHED,
            "Trials for limits": search_columns.PLACED,
        },
        "A follow-up": {
            "Every candidate": columns.candidate_fields(("H1",)),
            "Candidates on the ladder": columns.ladder_fields(("H1",)),
            "Added on reading a ladder's file": [Field(P_VALUE_LIST)],
            "Candidates whose ladder compares models": columns.model_fields(MODELS, trial=False),
            "Candidates in binaries": columns.CANDIDATE_ORBITS + columns.LADDER_ORBITS,
            "Survivors in a later run": columns.LATER_RUN,
        },
    }
    return {
        kind: {title: columns.columns_of(group) for title, group in groups.items()}
        for kind, groups in kinds.items()
    }


def stored_columns() -> Iterator[str]:
    """Every column of a results file."""
    for kind, groups in column_groups().items():
        yield f"## {kind}"
        for title, group in groups.items():
            yield f"### {title}"
            yield table(["Column", "Unit", "Meaning"], map(_column, group))


def _column(column: Column) -> list[str]:
    unit = {"1": "", "": "text", "Hz^-1/2": "1/√Hz"}.get(column.units, prose(column.units))
    return [f"`{column.name}`", unit, prose(column.description)]


def python() -> Iterator[str]:
    """Every public name. Sphinx fills in the docstrings."""
    public = {f"mcfollowup.{name}": getattr(mcfollowup, name) for name in mcfollowup.__all__}
    public["mcfollowup.report.plans.Plans"] = Plans
    public["mcfollowup.report.limit_plans.PredictedLimits"] = PredictedLimits
    errors = {n: v for n, v in public.items() if inspect.isclass(v) and issubclass(v, Exception)}
    groups = {
        "Functions": {n: v for n, v in public.items() if inspect.isfunction(v)},
        "Classes": {n: v for n, v in public.items() if inspect.isclass(v) and n not in errors},
        "Errors and warnings": errors,
        "Plots": {f"{plots.__name__}.{name}": getattr(plots, name) for name in plots.__all__},
    }
    docstrings = [_docstrings(value) for group in groups.values() for value in group.values()]
    used = terms.first_uses(prose("\n".join(docstrings)))
    page = FOLDER / "python.md"
    links = [f"[{t.name}]({terms.address(t, page)})" for t in terms.glossary() if t in used]
    yield f"The glossary explains the terms on this page: {', '.join(links)}."
    for title, group in groups.items():
        first = [f".. automodule:: {plots.__name__}"] if title == "Plots" else []
        directives = [*first, *(_directive(*item) for item in group.items())]
        yield f"## {title}"
        yield "\n".join(["```{eval-rst}", *directives, "```"])


def _docstrings(value: Any) -> str:
    members = inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else []
    public = [member for name, member in members if not name.startswith("_")]
    return "\n".join(inspect.getdoc(item) or "" for item in (value, *public))


def _directive(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    if issubclass(value, Exception):
        return f".. autoexception:: {name}"
    if issubclass(value, BaseModel):  # its fields are the job's keys, which have their own page
        return f".. autoclass:: {name}()"
    return f".. autoclass:: {name}()\n   :members:\n   :inherited-members:\n{_INTERNAL}"


PAGES: dict[Path, Callable[[], Iterator[str]]] = {
    FOLDER / "commands.md": commands,
    FOLDER / "job-keys.md": job_keys,
    FOLDER / "columns.md": stored_columns,
    FOLDER / "python.md": python,
}


def current(page: Path) -> str:
    """What a page must hold, for the code as it is."""
    introduction = page.read_text().partition(MARK)[0]
    return terms.linked(introduction + MARK + "\n" + "\n\n".join(PAGES[page]()) + "\n", page)


def write() -> None:
    """Bring every page up to date."""
    for page in PAGES:
        if (text := current(page)) != page.read_text():
            page.write_text(text)


if __name__ == "__main__":
    write()
