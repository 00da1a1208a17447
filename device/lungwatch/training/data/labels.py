"""Parses the three kinds of label file: SPRSound JSON, ICBHI cycle tables and Audacity label tracks."""

import codecs
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lungwatch.detect.findings import Event, Family
from lungwatch.errors import LungwatchError

MAX_LABEL_BYTES = 10_000_000

_WHEEZE_WORDS = re.compile(r"wheez|rhonch|stridor|squawk")
_CRACKLE_WORDS = re.compile(r"crackle|crepit")
_NORMAL_WORDS = re.compile(r"\b(normal|breath|breathing|clear)\b")
_POOR_WORDS = re.compile(r"\b(poor|unusable)\b")
_NOISE_WORDS = re.compile(r"\b(noise|artefact|artifact)\b")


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
    if path.stat().st_size > MAX_LABEL_BYTES:
        raise CorpusError(f"{path}: a label file may hold at most {MAX_LABEL_BYTES:,} bytes")
    data = path.read_bytes()
    try:
        text = data.decode(
            "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
        return _sprsound(text) if path.suffix.lower() == ".json" else _table(text)
    except UnicodeDecodeError:
        raise CorpusError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from None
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


def _times(start: str, end: str, per_second: float = 1.0) -> tuple[float, float]:
    # Audacity writes a decimal comma in some locales.
    start_s, end_s = (float(text.replace(",", ".")) / per_second for text in (start, end))
    if not 0 <= start_s <= end_s < math.inf:
        raise ValueError(f"{start} to {end} is not a stretch of time")
    return start_s, end_s


def _sprsound(text: str) -> Labels:
    try:
        document = json.loads(text)
        record = str(document["record_annotation"])
        spans = [
            named_span(*_times(str(event["start"]), str(event["end"]), 1000), str(event["type"]).lower())
            for event in document["event_annotation"]
        ]
    except (KeyError, TypeError, RecursionError):
        raise ValueError(
            "expected record_annotation, and event_annotation with start, end and type"
        ) from None
    spans.sort(key=lambda span: span.start_s)
    return Labels("sprsound", tuple(spans), _families("CAS" in record, "DAS" in record), "Poor" in record)


def _table(text: str) -> Labels:
    if not text.strip():
        raise ValueError("it holds no label; if nothing is there to hear, label a breath `normal`")
    spans, cycles, poor = [], 0, False
    for number, line in enumerate(text.splitlines(), 1):
        fields = line.split()
        if not fields or fields[0] == "\\":  # a backslash starts Audacity's frequency range of a label
            continue
        try:
            if len(fields) < 3:
                raise ValueError("expected a start, an end and a label")
            start_s, end_s = _times(fields[0], fields[1])
            name = " ".join(fields[2:]).lower().replace("_", " ")
            if re.fullmatch(r"[01] [01]", name):
                cycles += 1
                spans.append(LabelSpan(start_s, end_s, _families(name[2] == "1", name[0] == "1")))
            elif (span := named_span(start_s, end_s, name)).families or _NORMAL_WORDS.search(name):
                if re.search(r"\b(no|not|without)\b", name):
                    raise ValueError(f"{name!r} is ambiguous; label a breath with nothing in it `normal`")
                spans.append(span)
            elif _POOR_WORDS.search(name):
                poor = True
            elif not _NOISE_WORDS.search(name):
                raise ValueError(
                    f"unknown label {name!r}; use normal, wheeze, rhonchus, squawk, crackle, fine_crackle, "
                    "coarse_crackle, noise or poor"
                )
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    spans.sort(key=lambda span: span.start_s)
    families = frozenset(family for span in spans for family in span.families)
    return Labels("icbhi" if cycles else "audacity", tuple(spans), families, poor)
