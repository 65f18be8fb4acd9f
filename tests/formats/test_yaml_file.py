import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.yaml_file import dump_yaml, parse_yaml, read_yaml


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-23", 1e-23),
        ("-1E9", -1e9),
        ("1.e3", 1000.0),
        ("-.5", -0.5),
        ("010", 10),
        ("089", 89),
        ("10_000", 10000),
        ("12:00:00", "12:00:00"),
        ("2019-04-01", "2019-04-01"),
        ("'1e3'", "1e3"),
        ("25 h", "25 h"),
        ("false", False),
        ("=", "="),
        ("", None),
        ("a:\t1\t# note\n\t\nb: 2\t\n", {"a": 1, "b": 2}),
        ("a:\n\xa0\xa0b: 1", {"a": {"b": 1}}),
        ("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
    ],
)
def test_values_are_what_they_look_like(text, value):
    assert repr(parse_yaml(text, "job")) == repr(value)


BOMB = "a0: &a0 [0]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20))
CHAIN = "a0: &a0 [0]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(50))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is already on line 1"),
        ("a:\n\tb: 1", "line 2: a tab indents"),
        ("a: 1\nb: [1, 2\nc: 3", "line 3: not valid YAML.*from line 2"),
        ('a: "C:\\Users\\me"', "line 1.*Windows path"),
        ("a: 1\n---\nb: 2", "line 2.*one document"),
        ("a: !!python/name:math.pi", "line 1.*Remove the tag"),
        ("a: !!int x", "line 1.*not a usable int"),
        ("a: " + "1" * 5000, "line 1.*not a usable int"),
        ("[1]: 2", "line 1: a key must be a name"),
        ("a: 1\nb: \x7f", "line 2: the character"),
        ("a: &a [*a]", "line 1.*contains it"),
        ("[" * 5000, "line 1.*32 levels"),
        (CHAIN, "32 levels"),
        (BOMB, "line 6.*100000 values"),
        ("a: &a 1\nb: [" + "*a," * 1001 + "]", "line 2.*1000 aliases"),
        ("#" * (2**20 + 1), "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^job.*{message}"):
        parse_yaml(text, "job")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_reads_what_windows_editors_save(write, encoding):
    text = "name: été\r\nobservation:\r\n  asd: C:\\data\\h1.txt\r\n  sqrt_sx: 1e-23"
    assert read_yaml(write(text.encode(encoding))) == {
        "name": "été",
        "observation": {"asd": "C:\\data\\h1.txt", "sqrt_sx": 1e-23},
    }


@pytest.mark.parametrize(("word", "encoding"), [("поиск", "cp1251"), ("靶队", "gbk")])
def test_another_code_page_is_fine_in_comments_only(write, word, encoding):
    assert read_yaml(write(f"a: 1  # {word}".encode(encoding))) == {"a": 1}
    assert read_yaml(write("a: é".encode() + "è".encode("cp1252"))) == {"a": "éè"}
    with pytest.raises(InputError, match=r"line 2.*Save the file as UTF-8"):
        read_yaml(write(f"a: 1\nname: {word}".encode(encoding)))


WORDS = st.text(max_size=8) | st.text("0189e-+._:x", max_size=6) | st.sampled_from(["no", "<<"])
DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(DATA)
def test_a_dump_reads_back_in_order_with_either_loader(data):
    text = dump_yaml(data)
    assert repr(parse_yaml(text, "dump")) == repr(yaml.safe_load(text)) == repr(data)


PIECES = [*"a1:-[]{},\n\t #'\"|>?%\\", ": ", "&a ", "*a", "<<: ", "!!float ", "!!bool ", "!!map "]


@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_plain_data_or_our_error(text):
    try:
        outcome = dump_yaml(parse_yaml(text, "job"))
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("job") or outcome.endswith("\n")
