"""The files that a pattern of SFTs names: paths, globs, and LALPulsar's ``list:`` files."""

import glob
import os
import re
from pathlib import Path

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.text import read_text

LIST = "list:"


def match(pattern: str) -> list[str]:
    """The real paths of the files, sorted. Semicolons separate the parts of a pattern."""
    paths: set[str] = set()
    for part in [pattern] if os.path.lexists(pattern) else pattern.split(";"):
        named = os.path.expanduser(part.strip())  # noqa: PTH111 (Path raises on an unknown user)
        if os.path.lexists(named):
            found = [named]
        elif named.startswith(LIST):
            found = _listed(os.path.expanduser(named.removeprefix(LIST)))  # noqa: PTH111
        else:
            found = glob.glob(named, recursive=True)  # noqa: PTH207
        files = [os.path.realpath(name) for name in found if not Path(name).is_dir()]
        if not files:
            example = Path(named) / "*.sft" if found == [named] else "sfts/*.sft"
            raise InputError(f"No file matches {part!r}. Give a pattern in quotes, as '{example}'.")
        paths.update(files)
    return sorted(paths)


def _listed(path: str) -> list[str]:
    """One file a line: from the current folder, as in LALPulsar, or else from the list's."""
    files = []
    for line, text in enumerate(read_text(path).split("\n"), 1):
        name = re.sub(r"^file://(localhost)?", "", text.strip().strip('"'))
        if not name or name[0] in "#%":
            continue
        places = name, str(Path(path).parent / name)
        if not (found := next(filter(os.path.isfile, places), None)):
            raise InputError(
                f"{path}, line {line}: there is no file {name!r:.200}. Give the path of one SFT "
                "file on each line."
            )
        files.append(found)
    if not files:
        raise InputError(f"{path} lists no files. Give the path of one SFT file on each line.")
    return files
