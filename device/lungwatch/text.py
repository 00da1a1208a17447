"""Text that people wrote: decoding it, parsing it within limits, and showing it safely.

Faults are ValueErrors that name the cause and leave the file's path to the caller.
"""

import argparse
import codecs
import os
import re
import tomllib
from collections.abc import Callable
from typing import Any

MAX_KEY_PARTS = 8
MAX_TOML_ITEMS = 20_000

# Control characters, line breaks, marks that reverse the text after them, and undecoded bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A string that never ends matches as far as it goes, which keeps the search linear.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'''
    r"""'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[^.\n=,]*+){{{MAX_KEY_PARTS}}}")


class TomlSyntaxError(ValueError):
    """Text that is not TOML. `line` counts from 1, and `reason` is the parser's own account."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(f"line {line} is not valid TOML: {reason}")
        self.line, self.reason = line, reason


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Every kind of line end becomes `\\n`.

    Older code pages are refused, since nothing in a file tells one from another.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _unix_lines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        name = encoding.upper().removesuffix("-LE").removesuffix("-BE")
        raise ValueError(f"line {line} is not {name} text: save the file as UTF-8") from None
    return _unix_lines(text.lstrip("\ufeff"))


def read_text(path: str | os.PathLike[str], *, max_bytes: int) -> str:
    """A file through `decode_text`. A larger one is refused without being read whole."""
    with open(path, "rb") as file:  # noqa: PTH123 (Path would take "" for the current folder)
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        limit = f"{max_bytes // 1_000_000} MB" if max_bytes >= 1_000_000 else f"{max_bytes // 1024} kB"
        raise ValueError(f"the file is too large: it may be at most {limit}")
    return decode_text(data)


def parse_toml(source: str) -> dict[str, Any]:
    """Like `tomllib.loads`, in time and memory that stay in proportion to the text.

    tomllib needs memory for the square of a dotted key's length, and about 1 kB for each table.
    """
    bare = _STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), source)
    if long_key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, long_key.start()) + 1
        raise TomlSyntaxError(line, f"a key may have at most {MAX_KEY_PARTS} parts between dots")
    if sum(map(bare.count, "=[.,")) > MAX_TOML_ITEMS:
        raise ValueError(f"the file holds more than {MAX_TOML_ITEMS:,} keys and values")
    try:
        return tomllib.loads(source)
    except RecursionError:
        raise ValueError("brackets are nested too deeply: write one `key = value` a line") from None
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        stated = re.match(r"line (\d+)", place)
        line = int(stated[1]) if stated else source.rstrip().count("\n") + 1
        raise TomlSyntaxError(line, printable(reason[:100])) from None
    except ValueError:
        raise ValueError("a number has too many digits") from None


def parse_whole(text: str, least: int, most: int) -> int:
    """Decimal digits of any script, with nothing but spaces around them. The error says what is allowed."""
    digits = text.strip()
    if digits.isdecimal() and len(digits) <= 20 and least <= int(digits) <= most:
        return int(digits)
    raise ValueError(f"a whole number from {least} to {most}")


def whole_argument(least: int, most: int) -> Callable[[str], int]:
    """`parse_whole` as the `type` of a command-line flag."""

    def parse(text: str) -> int:
        try:
            return parse_whole(text, least, most)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"must be {error}") from None

    return parse


def printable(text: str) -> str:
    """The text on one line, with whatever a terminal would obey spelled out as an escape.

    So are the bytes of a file name that are not text. The joiners and spaces of any script stay.
    """
    return _UNPRINTABLE.sub(lambda char: ascii(char[0])[1:-1].replace("\\udc", "\\x"), text)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, the zeros around the first character tell: all our formats start with an ASCII one.
    zeros = tuple(byte == 0 for byte in data[:4])
    if zeros in ((False, True, True, True), (True, True, True, False)):
        return "utf-32-be" if zeros[0] else "utf-32-le"
    if zeros[:2] in ((False, True), (True, False)):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8"


def _unix_lines(text: str) -> str:
    # A transfer in text mode can double the carriage return of each line.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
