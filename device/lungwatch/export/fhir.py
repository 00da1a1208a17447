"""Stored findings as a FHIR R4 transaction Bundle of Observations.

Each Observation is PUT under an id made from its recording's random identifier. So sending a Bundle twice
changes nothing, and two devices never overwrite each other.
"""

import json
import re
import uuid
from collections.abc import Iterator
from typing import Any, TextIO, TypeAlias
from urllib.parse import quote

from lungwatch.detect.findings import FAMILIES
from lungwatch.nights.period import median_rate_bpm
from lungwatch.store.patients import printable
from lungwatch.store.reader import Reader, Selection
from lungwatch.store.records import Recording, Stamp, StoredCheck, StoredEvent

Json: TypeAlias = dict[str, Any]

_NAMESPACE = uuid.UUID("6c756e67-7761-4463-a800-5f0b5e7a71c3")
_TERMS = "http://terminology.hl7.org/CodeSystem"
_UCUM = "http://unitsofmeasure.org"
_CODES = {
    "wheeze": ("http://snomed.info/sct", "56018004", "Wheezing"),
    "crackle": ("http://snomed.info/sct", "48409008", "Respiratory crackles"),
    "rate": ("http://loinc.org", "9279-1", "Respiratory rate"),
}


def write_bundle(reader: Reader, selection: Selection, out: TextIO, patient_system: str | None = None) -> int:
    """Returns the number of Observations. `patient_system` is the server's system for patient identifiers."""
    out.write('{"resourceType": "Bundle", "type": "transaction"')
    count = 0
    for patient, observation in _observations(reader, selection):
        if patient is not None:
            observation["subject"] = _subject(patient, patient_system)
        entry = {
            "fullUrl": f"urn:uuid:{observation['id']}",
            "resource": observation,
            "request": {"method": "PUT", "url": f"Observation/{observation['id']}"},
        }
        out.write((",\n" if count else ', "entry": [\n') + json.dumps(entry, ensure_ascii=False))
        count += 1
    out.write("\n]}\n" if count else "}\n")  # FHIR allows no empty list
    return count


def _observations(reader: Reader, selection: Selection) -> Iterator[tuple[str | None, Json]]:
    for stored in reader.events(selection):
        yield stored.patient, _of_event(stored)
    for kept in reader.recordings():
        recording = kept.recording
        if recording.purpose == "check" or not selection.holds(recording.patient, recording.started):
            continue
        if (rate_bpm := median_rate_bpm(reader.minutes(recording))) is not None:
            base = _observation(recording.uid, "rate", recording, recording.started, kept.duration_s)
            yield (
                recording.patient,
                base | _rate(rate_bpm) | {"method": {"text": "Median of each minute's rate"}},
            )
    for check in reader.checks():
        if selection.holds(check.recording.patient, check.check.time):
            yield from ((check.recording.patient, observation) for observation in _of_check(check))


def _of_event(stored: StoredEvent) -> Json:
    event, key = stored.event, f"{stored.recording}/event/{stored.id}"
    components = [
        {"code": {"text": "Kind"}, "valueString": event.kind},
        {"code": {"text": "Score, 0 to 1"}, "valueQuantity": _quantity(event.score, "1")},
    ]
    if event.pitch_hz is not None:
        components.append({"code": {"text": "Pitch"}, "valueQuantity": _quantity(event.pitch_hz, "Hz")})
    if event.crackle_count is not None:
        components.append({"code": {"text": "Crackles in the breath"}, "valueInteger": event.crackle_count})
    base = _observation(key, event.family, stored, stored.time, event.end_s - event.start_s)
    return base | {"valueBoolean": True, "component": components}


def _of_check(stored: StoredCheck) -> Iterator[Json]:
    check, key = stored.check, f"{stored.recording.uid}/check/{stored.id}"
    results: dict[str, Json] = {}
    for family in FAMILIES:
        if check.outcome == "could_not_hear":  # which must never read as "absent"
            unknown = _concept(f"{_TERMS}/data-absent-reason", "unknown", "Unknown")
            results[family] = {"dataAbsentReason": unknown | {"text": f"Could not hear: {check.reason}"}}
        else:
            results[family] = {"valueBoolean": check.outcome == "both" or check.outcome.startswith(family)}
    if check.respiratory_rate_bpm is not None:
        results["rate"] = _rate(check.respiratory_rate_bpm)
        if check.fast_breathing:
            high = _concept(f"{_TERMS}/v3-ObservationInterpretation", "H", "High")
            results["rate"]["interpretation"] = [high]
    site = {"bodySite": {"text": printable(check.position)}} if check.position else {}
    for what, result in results.items():
        base = _observation(key, what, stored.recording, check.time, None)
        yield base | result | site | {"method": {"text": "Bedside check"}}


def _observation(
    key: str, what: str, origin: Recording | StoredEvent, time: Stamp, length_s: float | None
) -> Json:
    identity = str(uuid.uuid5(_NAMESPACE, f"{key}/{what}"))
    category = ("vital-signs", "Vital Signs") if what == "rate" else ("exam", "Exam")
    notes = ["Found by a screening aid and not confirmed by a clinician. Not a diagnosis."]
    notes += [] if time.trusted else ["The device's clock was not known to be right: the time may be wrong."]
    when = {"effectivePeriod": {"start": time.iso, "end": time.after(length_s).iso}} if length_s else {}
    return {
        "resourceType": "Observation",
        "id": identity,
        "identifier": [{"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{identity}"}],
        "status": "preliminary",
        "category": [_concept(f"{_TERMS}/observation-category", *category)],
        "code": _concept(*_CODES[what]),
        **(when or {"effectiveDateTime": time.iso}),
        "device": {"display": f"lungwatch, model {origin.model_version}, {origin.operating_point}"},
        "note": [{"text": note} for note in notes],
    }


def _subject(patient: str, system: str | None) -> Json:
    # A FHIR string may hold no control character but tab and the line ends.
    value = re.sub(r"[^\t\r\n]+", lambda run: printable(run[0]), patient)
    if system is None:
        return {"type": "Patient", "identifier": {"value": value}, "display": value}
    token = "|".join(re.sub(r"[\\,$|]", r"\\\g<0>", part) for part in (system, value))
    return {
        "reference": f"Patient?identifier={quote(token, safe='')}",
        "identifier": {"system": system, "value": value},
    }


def _rate(rate_bpm: float) -> Json:
    return {"valueQuantity": _quantity(round(rate_bpm, 1), "/min") | {"unit": "breaths/minute"}}


def _quantity(value: float, code: str) -> Json:
    return {"value": round(value, 3), "unit": code, "system": _UCUM, "code": code}


def _concept(system: str, code: str, display: str) -> Json:
    return {"coding": [{"system": system, "code": code, "display": display}]}
