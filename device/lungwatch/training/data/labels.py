"""Parses the three kinds of label file: SPRSound JSON, ICBHI cycle tables and Audacity label tracks."""

import csv
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lungwatch.detect.findings import Event, Family
from lungwatch.errors import LungwatchError
from lungwatch.text import read_text

MAX_LABEL_BYTES = 10_000_000
MAX_LABELS = 50_000
MAX_LINE_CHARS = 1000

_WHEEZE_WORDS = re.compile(r"wheez|rhonch|stridor|squawk")
_CRACKLE_WORDS = re.compile(r"crackle|crepit")
_NORMAL_WORDS = re.compile(r"\b(normal|breath|breathing|clear)\b")
_POOR_WORDS = re.compile(r"\b(poor|unusable)\b")
_NOISE_WORDS = re.compile(r"\b(noise|artefact|artifact)\b")
_DENIALS = re.compile(r"\b(no|non|not|none|without|free|absent)\b")
_NUMBER = re.compile(r"\+?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][-+]?\d+)?")
_FLAG = re.compile(r"[01]([.,]0+)?")
# Only columns in the order that they are read in: any other heading is refused with its line.
_HEADING = re.compile(
    r"(start|begin|onset)( time)?( s)? (end|stop|offset)( time)?( s)? (label|type|name|crackles? wheezes?)"
    r"|sep"
)
_RECORD_KINDS = {"normal", "cas", "das", "cas das", "das cas", "poor quality", "poor"}


class CorpusError(LungwatchError):
    """A corpus or a label file that cannot be used."""


@dataclass(frozen=True)
class LabelSpan:
    """A labelled breath, or part of one. No family means normal."""

    start_s: float
    end_s: float
    families: frozenset[Family] = frozenset()
    crackle: Literal["fine", "coarse"] | None = None

    def is_hit_by(self, event: Event) -> bool:
        """Whether they overlap for at least half of the shorter of the two."""
        overlap_s = min(self.end_s, event.end_s) - max(self.start_s, event.start_s)
        return overlap_s >= min(self.end_s - self.start_s, event.end_s - event.start_s) / 2


@dataclass(frozen=True)
class Labels:
    """What a recording holds. Time outside the spans is unknown for the families in `families`."""

    form: Literal["sprsound", "icbhi", "audacity"]
    spans: tuple[LabelSpan, ...]
    families: frozenset[Family]
    poor: bool = False

    def truth_of(self, event: Event) -> bool | None:
        """Whether the event is right, or None if the labels cannot tell."""
        spans = [span for span in self.spans if span.is_hit_by(event)]
        if any(event.family in span.families for span in spans):
            return True
        if self.poor or any(span.families for span in spans):
            return None
        return False if spans or event.family not in self.families else None


def read_labels(path: Path) -> Labels:
    """Raises CorpusError, naming the file and the line."""
    try:
        text = read_text(path, max_bytes=MAX_LABEL_BYTES)
        return _sprsound(text) if path.suffix.lower() == ".json" else _table(text)
    except OSError as error:
        raise CorpusError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise CorpusError(f"{path}: {error}") from None


def _families(wheeze: object, crackle: object) -> frozenset[Family]:
    present: dict[Family, object] = {"wheeze": wheeze, "crackle": crackle}
    return frozenset(family for family, found in present.items() if found)


def named_span(start_s: float, end_s: float, name: str) -> LabelSpan:
    families = _families(_WHEEZE_WORDS.search(name), _CRACKLE_WORDS.search(name))
    return LabelSpan(
        start_s, end_s, families, "fine" if "fine" in name else "coarse" if "coarse" in name else None
    )


def _breath(start_s: float, end_s: float, name: str) -> LabelSpan | None:
    """None if the name is not that of a breath, normal or otherwise."""
    span = named_span(start_s, end_s, name)
    if not span.families and not _NORMAL_WORDS.search(name):
        return None
    if _DENIALS.search(name):
        raise ValueError(f"{name[:40]!r} is ambiguous; label a breath with nothing in it `normal`")
    return span


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text[:MAX_LINE_CHARS].lower()))


def _times(start: str, end: str, per_second: float = 1.0) -> tuple[float, float]:
    # Audacity and spreadsheets write a decimal comma in some locales.
    start_s, end_s = (
        float(text.replace(",", ".")) / per_second if _NUMBER.fullmatch(text) else math.nan
        for text in (start, end)
    )
    if not 0 <= start_s <= end_s < math.inf:
        raise ValueError(f"{start[:20]!r} to {end[:20]!r} is not a stretch of time")
    return start_s, end_s


def _sprsound(text: str) -> Labels:
    if sum(map(text.count, "[{,")) > 4 * MAX_LABELS:  # Checked first, since each takes memory to parse.
        raise ValueError(f"a label file may hold at most {MAX_LABELS:,} labels")
    try:
        document = json.loads(text)
        record = str(document["record_annotation"])
        spans = [_sprsound_span(event) for event in document["event_annotation"]]
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, RecursionError):
        raise ValueError(
            "expected record_annotation, and event_annotation with start, end and type"
        ) from None
    if (kind := _words(record).replace(" and ", " ")) not in _RECORD_KINDS:
        raise ValueError(
            f"unknown record_annotation {record[:40]!r}; use Normal, CAS, DAS, CAS & DAS or Poor Quality"
        )
    spans.sort(key=lambda span: span.start_s)
    return Labels("sprsound", tuple(spans), _families("cas" in kind, "das" in kind), "poor" in kind)


def _sprsound_span(event: dict[str, object]) -> LabelSpan:
    start, end, kind = (str(event[key]).strip() for key in ("start", "end", "type"))
    if "," in start + end:
        raise ValueError(f"{start[:20]!r} to {end[:20]!r} is ambiguous; write milliseconds without a comma")
    if (span := _breath(*_times(start, end, 1000), _words(kind))) is None:
        raise ValueError(
            f"unknown type {kind[:40]!r}; use Normal, Wheeze, Rhonchi, Stridor, Fine Crackle, "
            "Coarse Crackle or Wheeze+Crackle"
        )
    return span


def _table(text: str) -> Labels:
    if text.count("\n") > 2 * MAX_LABELS:  # Audacity may give a label two lines.
        raise ValueError(f"a label file may hold at most {MAX_LABELS:,} labels")
    spans, cycles, poor, rows = [], 0, False, 0
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if (row := _row(line)) is None:
                continue
            rows += 1
            (start_s, end_s), rest = _times(row[0], row[1]), row[2:]
            name = _words(" ".join(rest))
            if len(rest) == 2 and all(map(_FLAG.fullmatch, rest)):
                cycles += 1
                spans.append(LabelSpan(start_s, end_s, _families(rest[1][0] == "1", rest[0][0] == "1")))
            elif span := _breath(start_s, end_s, name):
                spans.append(span)
            elif _POOR_WORDS.search(name):
                poor = True
            elif not _NOISE_WORDS.search(name):
                raise ValueError(
                    f"unknown label {' '.join(rest)[:40]!r}; use normal, wheeze, rhonchus, squawk, crackle, "
                    "fine_crackle, coarse_crackle, noise or poor, or two flags of 0 or 1"
                )
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if not rows:
        raise ValueError("it holds no label; if nothing is there to hear, label a breath `normal`")
    spans.sort(key=lambda span: span.start_s)
    families = frozenset(family for span in spans for family in span.families)
    return Labels("icbhi" if cycles else "audacity", tuple(spans), families, poor)


def _row(line: str) -> list[str] | None:
    """The fields, by the first separator that gives two times. None for a line that holds no label."""
    if len(line) > MAX_LINE_CHARS:
        raise ValueError(f"a line may have at most {MAX_LINE_CHARS} characters")
    # A backslash starts Audacity's frequency range of a label.
    if not (words := _words(line)) or line.lstrip(' "').startswith(("\\", "# ")) or _HEADING.fullmatch(words):
        return None
    for separator in " ;,":
        cells = (
            line.split()
            if separator == " "
            else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        )
        fields = [field for cell in cells if (field := cell.strip().strip("\"'"))]
        if len(fields) >= 3 and all(map(_NUMBER.fullmatch, fields[:2])):
            if separator == "," and _NUMBER.fullmatch(fields[2]) and not _NUMBER.fullmatch(fields[-1]):
                raise ValueError("commas part both fields and decimals; write 1.5, or separate by semicolons")
            return fields
    if len(fields := line.split()) >= 3 and fields[0][-1].isdecimal():
        _times(fields[0], fields[1])  # Its error names the time that is not one.
    raise ValueError("expected a start and an end in seconds, then a label or the crackle and wheeze flags")
