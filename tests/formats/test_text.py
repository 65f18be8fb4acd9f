import gzip

import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import limits
from mcfollowup.formats.parsing.text import read_lines, read_text
from mcfollowup.formats.times import read_segments


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_gives_the_same_text(write, encoding, newline):
    text = "# Données, 5 €\n1 2\n"
    assert read_text(write(text.replace("\n", newline).encode(encoding))) == text


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (bytes(range(256)), "not a text file"),
        ("1 2".encode("utf-16")[:-1], "damaged"),
        (gzip.compress(b"1 2"), "Unpack it"),
        ("\n" * (limits.MAX_ROWS + 1), "limit of 5000000 lines"),
        ("1\n" + "1" * (limits.MAX_LINE_CHARACTERS + 1), "line 2: over the limit"),
    ],
    ids=["binary", "cut", "gzip", "lines", "characters"],
)
def test_refuses_what_is_not_text_of_a_usable_size(write, contents, cause):
    with pytest.raises(InputError, match=f"input.txt.*{cause}"):
        read_lines(write(contents))


def test_refuses_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / ("x" * 5000))


def test_refuses_a_huge_file(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_text(tmp_path / "huge")


def test_gives_up_on_endless_prose(write):
    with pytest.raises(InputError, match="first 10000 lines"):
        read_segments(write("word\n" * (limits.MAX_HEADER_LINES + 1)))
