"""Patient identifiers: any short text, kept as text. They never become part of a file name."""

import hashlib
import unicodedata

from lungwatch.errors import UsageError

MAX_PATIENT_CHARS = 128


def check_patient(text: str) -> str:
    """The identifier in its stored form, in which an accent typed either way is the same patient."""
    if not text.strip():
        raise UsageError("the patient identifier is empty")
    if len(text) > MAX_PATIENT_CHARS:
        raise UsageError(f"the patient identifier is longer than {MAX_PATIENT_CHARS} characters")
    if any(char == "\0" or unicodedata.category(char) == "Cs" for char in text):
        raise UsageError("the patient identifier is not valid UTF-8 text")
    return unicodedata.normalize("NFC", text)


def printable(text: str) -> str:
    """The text on one line, with control characters spelled out so that a terminal does not obey them."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Zl", "Zp") else char for char in text
    )


def report_mark(patient: str) -> str:
    """What a report carries in its head so that `forget` finds it, however the page spells the name."""
    return f"lungwatch-patient-{hashlib.sha256(patient.encode()).hexdigest()}"
