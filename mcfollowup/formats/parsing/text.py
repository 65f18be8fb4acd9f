"""The one place where input files are opened and decoded."""

import codecs
import re
from pathlib import Path

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.limits import MAX_FILE_BYTES, MAX_LINE_CHARACTERS, MAX_ROWS

UNREADABLE = "\ufffd"  # stands for text in an unknown code page

Line = tuple[int, str]  # its number, from 1, and its text

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ")
_LOOK_ALIKES = str.maketrans("\xa0\u202f\u2212\u2013", "  --", "\u200b\u200e\u200f")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_bytes(path: str | Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if file.stat().st_size <= limit:
            with file.open("rb") as stream:
                data = stream.read(limit + 1)  # a pipe does not tell its size beforehand
            if len(data) <= limit:
                return data
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and its folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}.") from None
    raise InputError(
        f"{path} is larger than the limit of {limit / 2**20:g} MiB. Check that it is the right "
        "file, or keep only the part that you need."
    )


def decode(data: bytes, source: str | Path) -> str:
    r"""The text in `data`, without byte-order marks and with every line ending in ``\n``.

    >>> decode("1 2\r\n".encode("utf-16"), "example")
    '1 2\n'
    """
    if data.startswith(_ARCHIVES):
        raise InputError(
            f"{source} is compressed or a spreadsheet, not a text file. Unpack it, or save it as "
            "plain text."
        )
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_legacy(data) if encoding == "utf-8" else "\0"
    text = text.removesuffix("\x1a")  # the end-of-file mark that `copy` appends on Windows
    if _CONTROL.search(text):
        raise InputError(
            f"{source} is not a text file, or is damaged. Check that it is the right file."
        )
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def read_text(path: str | Path, *, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, whichever editor or system saved it."""
    return decode(read_bytes(path, limit=limit), path)


def split_lines(text: str, source: str | Path) -> list[Line]:
    """The lines that are not blank, with the look-alikes that pasted text brings made plain."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source} is over the limit of {MAX_ROWS} lines. Keep the part you need.")
    lines = []
    for line, content in enumerate(text.translate(_LOOK_ALIKES).split("\n"), 1):
        if len(content) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{source}, line {line}: over the limit of {MAX_LINE_CHARACTERS} characters. "
                "Check that it is the right file."
            )
        if content.strip() and not content.startswith("```"):  # the fence of pasted Markdown
            lines.append((line, content.strip(" ")))
    return lines


def read_lines(path: str | Path) -> list[Line]:
    """The lines of a file, as `split_lines` gives them."""
    return split_lines(read_text(path), path)


def _decode_legacy(data: bytes) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252. Code pages agree on numbers and keys.

    Western text has no long runs of such bytes, so those become `UNREADABLE`.
    """

    def check(run: re.Match[bytes]) -> bytes:
        return run[0] if run[0].decode(errors="ignore").encode() == run[0] else UNREADABLE.encode()

    text = re.sub(rb"[\x80-\xff]{4,}", check, data).decode(errors="surrogateescape")
    western = bytes(range(128, 256)).decode("cp1252", errors="replace")
    return text.translate(dict(enumerate(western, 0xDC80)))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
