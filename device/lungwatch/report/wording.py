"""The catalogue of everything that lungwatch says to its users, and a clinic's translation of it."""

import re
import sys
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from lungwatch.store.files.paths import WORDING
from lungwatch.text import parse_toml, printable, read_text

_MAX_BYTES = 1_000_000
_MOST_WARNINGS = 10
_DEEPEST_TABLE = 4
# They cannot be told apart on real patients, so both read "crackles", whatever a translation calls them.
_CRACKLE_KINDS = ("kind.fine_crackle", "kind.coarse_crackle")
_FIELD = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Wording:
    """Call it with a key, such as `check.outcome.wheeze`, and the fields that the text names in braces.

    `warnings` name the parts of the translation that could not be used.
    """

    texts: Mapping[str, str]
    warnings: tuple[str, ...] = ()

    def __call__(self, key: str, /, **fields: object) -> str:
        return _FIELD.sub(lambda field: str(fields[field[1]]), self.texts[key])

    def name(self, table: str, code: str) -> str:
        """The words for a stored code. One that the catalogue lacks is shown as it is."""
        return self.texts.get(f"{table}.{code}", code)

    def number(self, value: float, decimals: int = 0) -> str:
        return f"{value:.{decimals}f}".replace(".", self("language.decimal_mark"))


def english_catalogue() -> str:
    # report.toml holds the keys outside any table, which TOML wants first.
    parts = sorted(
        (part for part in (files(__package__) / "catalogue").iterdir() if part.name.endswith(".toml")),
        key=lambda part: (part.name != "report.toml", part.name),
    )
    return "\n".join(part.read_text(encoding="utf-8") for part in parts)


def load_wording(path: Path | None = None) -> Wording:
    """English, with a translation laid over it. What that leaves out or gets wrong stays in English."""
    texts = dict(_flatten(tomllib.loads(english_catalogue())))
    translated, mistakes = _translation(path, texts) if path else ({}, [])
    texts |= translated
    texts |= dict.fromkeys(_CRACKLE_KINDS, texts["report.figure.crackles"])
    if len(mistakes) > _MOST_WARNINGS:
        mistakes[_MOST_WARNINGS:] = [f"more lines that are not used: {len(mistakes) - _MOST_WARNINGS}"]
    return Wording(texts, tuple(f"{path}: {mistake}" for mistake in mistakes))


def wording_for(folder: Path) -> Wording:
    """The data folder's translation, if it has one. Its mistakes are named on standard error."""
    wording = load_wording(folder / WORDING if (folder / WORDING).exists() else None)
    for warning in wording.warnings:
        print(f"lungwatch: warning: {warning}", file=sys.stderr)
    return wording


def _translation(path: Path, english: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """The texts that can be used, and the mistakes."""
    try:
        table = parse_toml(read_text(path, max_bytes=_MAX_BYTES))
    except (OSError, ValueError) as error:
        return {}, [f"{error.strerror if isinstance(error, OSError) else error}. Everything stays in English"]
    texts, mistakes = {}, []
    for key, text in _flatten(table):
        if not (mistake := _mistake(text, english.get(key))):
            texts[key] = text
        elif key not in _CRACKLE_KINDS:
            mistakes.append(f"{printable(key[:80])} {mistake}")
    return texts, mistakes


def _mistake(text: object, english: str | None) -> str | None:
    if english is None:
        return "is not in the catalogue, and is not used. `lungwatch report --catalogue` prints the keys"
    if not isinstance(text, str) or not text.strip():
        return "must be text in quotes, and not empty. It stays in English"
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text):
        return "holds a control character. It stays in English"
    allowed = set(_FIELD.findall(english))
    if unknown := set(_FIELD.findall(text)) - allowed:
        fields = ", ".join(f"{{{name}}}" for name in sorted(allowed)) or "none"
        return f"names {{{min(unknown)[:80]}}}. The fields it may use: {fields}. It stays in English"
    return None


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST_TABLE:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
