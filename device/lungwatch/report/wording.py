"""The catalogue of what the report and the bedside check say, and a clinic's translation of it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from lungwatch.errors import UsageError
from lungwatch.store.files.paths import WORDING

_MAX_BYTES = 1_000_000
_FIELD = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Wording:
    """Call it with a key, such as `check.outcome.wheeze`, and the fields that the text names in braces."""

    texts: Mapping[str, str]

    def __call__(self, key: str, /, **fields: object) -> str:
        return _FIELD.sub(lambda field: str(fields[field[1]]), self.texts[key])

    def name(self, table: str, code: str) -> str:
        """The words for a stored code. One that the catalogue lacks is shown as it is."""
        return self.texts.get(f"{table}.{code}", code)

    def number(self, value: float, decimals: int = 0) -> str:
        return f"{value:.{decimals}f}".replace(".", self("language.decimal_mark"))


def english_catalogue() -> str:
    folder = files(__package__) / "catalogue"
    return "\n".join(
        (folder / f"{part}.toml").read_text(encoding="utf-8") for part in ("report", "check", "web")
    )


def load_wording(path: Path | None = None) -> Wording:
    """English, with a translation laid over it. What the translation leaves out stays in English."""
    english = dict(_flatten(tomllib.loads(english_catalogue())))
    translated = dict(_flatten(_read(path))) if path else {}
    for key, text in translated.items():
        if key not in english:
            raise UsageError(
                f"{path}: {key} is not in the catalogue. `lungwatch report --catalogue` prints it"
            )
        if not isinstance(text, str) or not text.strip():
            raise UsageError(f"{path}: {key} must be text in quotes, and not empty")
        if re.search(r"[\x00-\x08\x0b-\x1f\x7f]", text):
            raise UsageError(f"{path}: {key} holds a control character")
        allowed = set(_FIELD.findall(english[key]))
        if unknown := set(_FIELD.findall(text)) - allowed:
            fields = ", ".join(f"{{{name}}}" for name in sorted(allowed)) or "none"
            raise UsageError(f"{path}: {key} names {{{min(unknown)}}}. The fields it may use: {fields}")
    return Wording(english | translated)


def wording_for(folder: Path) -> Wording:
    """The data folder's translation, if it has one."""
    return load_wording(folder / WORDING if (folder / WORDING).exists() else None)


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise UsageError(f"{path}: a translation may be 1 MB at most")
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise UsageError(f"{path}: save the translation as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from error


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and prefix.count(".") < 4:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
