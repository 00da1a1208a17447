import contextlib
import random
import tomllib
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch.text import TomlSyntaxError, decode_text, parse_toml, parse_whole, printable, read_text
from support.fuzzing import mutated

DOTS = "." * 20
TOML = f'''# {DOTS} it's "
a.b = "{DOTS}\\"{DOTS}"
c = '{DOTS}\\'
d = """{DOTS}
""{DOTS}\\"""{DOTS}""""
e = \'\'\'{DOTS}
\'\'{DOTS}\'\'\'\'
[f."{DOTS}"]
g = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]
'''


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_and_line_end_gives_the_same_text(encoding):
    for mark in ("", "\ufeff"):
        for end in ("\n", "\r\n", "\r", "\r\r\n"):
            assert decode_text(f"{mark}a = 'é'{end}{end}# 肺".encode(encoding)) == "a = 'é'\n\n# 肺"


def test_a_code_page_is_refused_with_its_line():
    with pytest.raises(ValueError, match="line 3 is not UTF-8 text: save the file as UTF-8"):
        decode_text("a\rb\ré".encode("cp1252"))


def test_an_endless_file_is_refused():
    with pytest.raises(ValueError, match="at most 64 kB"):
        read_text("/dev/zero", max_bytes=65536)


def test_dots_in_strings_comments_and_numbers_are_not_a_long_key():
    assert parse_toml(TOML) == tomllib.loads(TOML)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (TOML + "a." * 32000 + "a = 1", "line 10 .* at most 8 parts"),
        ("[" + '"a" . ' * 9000 + "a]", "at most 8 parts"),
        ("x = {" + "'='." * 9000 + "a = 1}", "at most 8 parts"),
        ("".join(f"[a{n}]\n" for n in range(30_000)), "more than 20,000"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "too many digits"),
        ('a = "' + '\\"' * 100_000, "line 1 "),
    ],
    ids=range(7),
)
def test_hostile_toml_is_refused_in_little_memory(source, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            parse_toml(source)
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


def test_a_syntax_error_knows_its_line():
    with pytest.raises(TomlSyntaxError) as caught:
        parse_toml("a = 1\na = 2\n\n")
    assert (caught.value.line, caught.value.reason) == (2, "Cannot overwrite a value")


def test_no_quoting_hides_a_long_key_or_makes_one_up():
    chance, valid = random.Random(0), 0
    for _ in range(1000):
        source = mutated(TOML.encode(), chance).decode(errors="replace")
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            expected = tomllib.loads(source)
            valid += 1
            assert repr(parse_toml(source)) == repr(expected)
            with pytest.raises(TomlSyntaxError, match="at most 8 parts"):
                parse_toml(source + "\n" + "z." * 8 + "z = 1")
    assert valid > 100


def test_whole_numbers():
    assert [parse_whole(text, 1, 12) for text in ("1", " 012 ", "٣")] == [1, 12, 3]
    for text in ("", "0", "13", "-1", "1.0", "1_0", "²", "9" * 5000):
        with pytest.raises(ValueError, match="a whole number from 1 to 12"):
            parse_whole(text, 1, 12)


def test_printable_escapes_controls_and_keeps_scripts():
    assert printable("a\x1b[2J\n\u202e\udcff") == r"a\x1b[2J\n\u202e\xff"
    assert printable("علی\u200cمريم\u00a0李") == "علی\u200cمريم\u00a0李"


@settings(max_examples=50)
@given(st.text(st.characters()))
def test_printable_text_is_one_line_of_utf8(text):
    assert len((printable(text) + ".").encode().decode().splitlines()) == 1
