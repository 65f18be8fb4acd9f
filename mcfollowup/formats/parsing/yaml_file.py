"""YAML as people expect it: ``1e-23`` is a number, ``010`` is ten, and ``12:00:00`` is text."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import limits
from mcfollowup.formats.parsing.text import UNREADABLE, read_text

_TAG = "tag:yaml.org,2002:"
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBERS = {
    "int": re.compile(rf"[-+]?{_DIGITS}\Z"),
    "float": re.compile(
        rf"(?:[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
        r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN))\Z"
    ),
}
_HINTS = {
    "escape": "Put a Windows path in single quotes, or write it with forward slashes.",
    "constructor": "Remove the tag: only numbers, text, lists and mappings are read.",
    "alias": "Put text that begins with * or & in quotes.",
    "another document": "Remove the --- line and keep one document.",
}
_GENERAL_HINT = "Check the indentation, brackets and quotes, and that a space follows each colon."


class _Refusal(Exception):
    """Arguments: where in the text, and what is wrong there."""


class _Loader(yaml.SafeLoader):
    """A safe loader of plain data that bounds its own work."""

    yaml_implicit_resolvers: ClassVar[dict] = {  # type: ignore[misc]
        first: [pair for pair in pairs if pair[0].removeprefix(_TAG) in ("bool", "null", "merge")]
        for first, pairs in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    yaml_constructors: ClassVar[dict] = {  # type: ignore[misc]
        tag: constructor
        for tag, constructor in yaml.SafeLoader.yaml_constructors.items()
        if tag is None or tag.removeprefix(_TAG) in ("bool", "null", "float", "str", "seq", "map")
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = self.aliases = self.values = 0
        self.extents: dict[yaml.Node, tuple[int, int]] = {}  # values and levels in a finished node

    def scan_to_next_token(self) -> None:
        """Take a tab as a space wherever it does not indent, as the YAML standard does."""
        super().scan_to_next_token()
        while self.peek() == "\t":
            indents = not self.buffer[self.pointer - self.column : self.pointer].strip()
            while self.peek() in " \t":
                self.forward()
            if indents and not self.flow_level and self.peek() not in "#\r\n\0":
                raise _Refusal(self.get_mark(), "a tab indents this line. Indent with spaces.")
            super().scan_to_next_token()

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self.depth += 1
        _bound(self.depth, limits.MAX_YAML_NESTING, "levels of nesting", mark)
        before = self.values
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if not alias:
            self.values += 1
            levels = max((self.extents[child][1] for child in _children(node)), default=0)
            self.extents[node] = self.values - before, levels + 1
            _refuse_repeated_keys(node)
        elif node in self.extents:
            values, levels = self.extents[node]
            self.values += values
            self.aliases += 1
            _bound(self.depth + levels, limits.MAX_YAML_NESTING, "levels of nesting", mark)
            _bound(self.aliases, limits.MAX_YAML_ALIASES, "aliases", mark)
        else:
            raise _Refusal(mark, "this alias refers to a value that contains it. Remove it.")
        _bound(self.values, limits.MAX_YAML_VALUES, "values, with aliases written out", mark)
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError):
            kind = node.tag.removeprefix(_TAG)
            raise _Refusal(node.start_mark, f"this value is not a usable {kind}.") from None


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either our loader or PyYAML's would take for something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _decimal(loader: _Loader, node: Any) -> int:
    return int(loader.construct_scalar(node))


_Loader.add_constructor(_TAG + "int", _decimal)
for _kind, _pattern in _NUMBERS.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(_TAG + _kind, _pattern, list("-+.0123456789"))


def read_yaml(path: str | Path) -> Any:
    """The data in a YAML file; None if it is empty."""
    text = read_text(path, limit=limits.MAX_YAML_BYTES)
    for line, content in enumerate(text.split("\n"), 1):
        if UNREADABLE in content.partition("#")[0]:
            raise InputError(f"{path}, line {line}: unknown text encoding. Save the file as UTF-8.")
    return parse_yaml(text, str(path))


def parse_yaml(text: str, source: str) -> Any:
    """The data in YAML `text`. Errors name `source` and the line.

    >>> parse_yaml("{sqrt_sx: 1e-23, seed: 010, walltime: 12:00:00}", "example")
    {'sqrt_sx': 1e-23, 'seed': 10, 'walltime': '12:00:00'}
    """
    if len(text) > limits.MAX_YAML_BYTES:
        raise InputError(f"{source} is over the limit of {limits.MAX_YAML_BYTES} bytes of YAML.")
    try:
        # Text pasted from a web page brings no-break spaces, which look like indentation.
        return yaml.load(text.replace("\xa0", " "), _Loader)
    except _Refusal as refusal:
        line, cause = refusal.args[0].line, refusal.args[1]
    except yaml.MarkedYAMLError as error:
        line, cause = _explain(error)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position)
        cause = f"the character {text[error.position]!r} is not allowed. Remove it."
    except (ValueError, OverflowError, RecursionError):  # from escapes such as "\UFFFFFFFF"
        raise InputError(f"{source} is not valid YAML. {_HINTS['escape']}") from None
    raise InputError(f"{source}, line {line + 1}: {cause}")


def dump_yaml(data: Any) -> str:
    """YAML text that `parse_yaml` and ``yaml.safe_load`` both read back as `data`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, width=100)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [child for pair in node.value for child in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _bound(count: int, limit: int, what: str, mark: Any) -> None:
    if count > limit:
        raise _Refusal(mark, f"over the limit of {limit} {what}. Simplify the file.")


def _refuse_repeated_keys(node: yaml.Node) -> None:
    if not isinstance(node, yaml.MappingNode):
        return
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _Refusal(key.start_mark, "a key must be a name, not a list or a mapping.")
        if key.value in lines:
            raise _Refusal(
                key.start_mark,
                f"the key {key.value!r} is already on line {lines[key.value]}. Keep only one.",
            )
        lines[key.value] = key.start_mark.line + 1


def _explain(error: yaml.MarkedYAMLError) -> tuple[int, str]:
    mark = error.problem_mark or error.context_mark
    line = mark.line if mark else 0
    cause = ", ".join(filter(None, (error.context, error.problem)))
    if error.context_mark and error.context_mark.line != line:
        cause = f"{error.problem} ({error.context} from line {error.context_mark.line + 1})"
    hint = next((hint for word, hint in _HINTS.items() if word in cause), _GENERAL_HINT)
    return line, f"not valid YAML: {cause}. {hint}"
