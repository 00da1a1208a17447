"""Patient identifiers: any short text, kept as text. They never become part of a file name."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Sequence

from lungwatch.errors import UsageError

MAX_PATIENT_CHARS = 128
_ALIKE = 0.6
# What comes along unseen when a name is pasted. The joiners stay, since some scripts spell with them.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_SPACES = re.compile("[ \u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]+")
_WORD = re.compile(r"\d+|[^\W\d_]+")


def check_patient(text: str) -> str:
    """The identifier in its stored form. Raises UsageError for text that cannot be one."""
    if not _INVISIBLE.sub("", text).strip():
        raise UsageError("the patient identifier is empty")
    if len(text) > MAX_PATIENT_CHARS:
        raise UsageError(f"the patient identifier is longer than {MAX_PATIENT_CHARS} characters")
    if any(char == "\0" or unicodedata.category(char) == "Cs" for char in text):
        raise UsageError("the patient identifier is not valid UTF-8 text")
    return stored_form(text)


def stored_form(text: str) -> str:
    """One spelling for identifiers that look alike: composed accents, plain single spaces, nothing unseen."""
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text)).strip()) or text


def folded(text: str) -> str:
    """The text as a search compares it: without letter case or accents."""
    letters = unicodedata.normalize("NFKD", stored_form(text)).casefold()
    return "".join(char for char in letters if not unicodedata.combining(char)).strip()


def search_keys(patient: str) -> list[str]:
    """The folded identifier from each of its words on, so that a search may begin at any of them."""
    text = folded(patient)
    return [text[at:] for at in sorted({0, *(word.start() for word in _WORD.finditer(text))}) if text]


def nearest_patients(typed: str, known: Sequence[str], count: int = 3) -> list[str]:
    """The known identifiers that a person who typed this most likely meant, best first."""
    wanted = folded(typed)
    matcher, scores = difflib.SequenceMatcher(b=wanted), {}
    for patient in known:
        matcher.set_seq1(name := folded(patient))
        if wanted in name or (matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE):
            scores[patient] = matcher.ratio()
    return sorted(scores, key=scores.__getitem__, reverse=True)[:count]


def report_mark(patient: str) -> str:
    """What a report carries in its head so that `forget` finds it, however the page spells the name."""
    return f"lungwatch-patient-{hashlib.sha256(patient.encode()).hexdigest()}"
