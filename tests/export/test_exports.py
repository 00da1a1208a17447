import csv
import io
import json
from urllib.parse import parse_qs

import pytest
from fhir.resources.R4B.bundle import Bundle as BundleR4B
from fhirclient.models.bundle import Bundle as BundleR4

from lungwatch.cli.main import main
from lungwatch.detect.findings import Event
from lungwatch.store.records import Stamp
from lungwatch.store.writer import Store
from lungwatch.training.data.labels import LabelSpan, read_labels
from support.stored import EVENING, HOSTILE_NAMES, add_check, add_night, crackles, fill, recording, wheeze
from support.time_zone import BERLIN, time_zone

WHEEZING, CRACKLES, RATE = "56018004", "48409008", "9279-1"


def export(folder, form, *flags):
    path = folder / f"export.{form}"
    assert main(["export", "--format", form, "--data-dir", str(folder), "--out", str(path), *flags]) == 0
    return path


def table(folder, *flags):
    raw = export(folder, "csv", *flags).read_bytes()
    assert raw.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(raw.decode("utf-8-sig"), newline="")))


def entries(folder, *flags):
    """One library knows R4 itself. The other also checks each value's form, for R4B, which is alike here."""
    bundle = json.loads(export(folder, "fhir", *flags).read_bytes())
    assert BundleR4(bundle, strict=True).as_json()["type"] == "transaction"
    BundleR4B.model_validate(bundle)
    return bundle.get("entry", [])


def results(folder):
    found = []
    for entry in entries(folder):
        one = entry["resource"]
        value = one.get("valueBoolean", one.get("valueQuantity", {}).get("value"))
        found.append((one["code"]["coding"][0]["code"], value))
    return found


def test_csv_has_one_row_an_event_with_its_patient(tmp_path):
    with Store(tmp_path) as store:
        store.add_event(recording("Zoë"), wheeze(1.5), None)
        store.add_event(recording(None), crackles(3, 7), None)
    with time_zone(BERLIN):
        first, second = table(tmp_path)
    columns = ("id", "time", "local_time", "patient", "kind", "start_s", "score", "crackle_count")
    expected = ["1", "2026-03-01T22:00:01.500Z", "2026-03-01 23:00:01", "Zoë", "wheeze", "1.5", "0.9", ""]
    assert [first[column] for column in columns] == expected
    assert (second["patient"], second["crackle_count"]) == ("", "7")
    assert [row["id"] for row in table(tmp_path, "--patient", "Zoë")] == ["1"]


@pytest.mark.parametrize("name", ["=1+1<b>x</b>", "+1", "-1", "@SUM(A1)", "\x1b=1", "\uff1d1+1"])
def test_csv_holds_no_formula(tmp_path, name):
    fill(tmp_path, 1, name)
    assert table(tmp_path)[0]["patient"] == f"'{name}"


@pytest.mark.parametrize("name", ["a;=1+1", "a\t=1+1", *HOSTILE_NAMES[1:-1]])
def test_csv_keeps_a_name_in_one_quoted_cell(tmp_path, name):
    fill(tmp_path, 2, name)
    assert [row["patient"] for row in table(tmp_path)] == [name, name]
    assert ',"{}",'.format(name.replace('"', '""')).encode() in (tmp_path / "export.csv").read_bytes()


def test_fhir_codes_events_night_rates_and_checks(tmp_path):
    with Store(tmp_path) as store:
        store.add_event(add_night(store, wheezy=[1]), crackles(5), None)
        add_check(
            store, outcome="crackles", position="back_left", respiratory_rate_bpm=44, fast_breathing=True
        )
    events, check = [(WHEEZING, True), (CRACKLES, True)], [(WHEEZING, False), (CRACKLES, True), (RATE, 44)]
    assert results(tmp_path) == [*events, (RATE, 24), *check]
    first, *_, last = (entry["resource"] for entry in entries(tmp_path))
    assert first["effectivePeriod"] == {
        "start": "2026-03-01T22:01:10.000Z",
        "end": "2026-03-01T22:01:14.000Z",
    }
    assert (first["status"], first["subject"]["identifier"]) == ("preliminary", {"value": "Ada"})
    assert (last["valueQuantity"]["code"], last["interpretation"][0]["coding"][0]["code"]) == ("/min", "H")


def test_fhir_never_says_absent_of_what_could_not_be_heard_and_marks_a_doubtful_time(tmp_path):
    with Store(tmp_path) as store:
        add_check(store, None, Stamp(EVENING.utc, trusted=False), "could_not_hear", reason="silent")
    assert results(tmp_path) == [(WHEEZING, None), (CRACKLES, None)]
    one = entries(tmp_path)[0]["resource"]
    assert one["dataAbsentReason"]["text"] == "Could not hear: silent"
    assert "the time may be wrong" in one["note"][1]["text"]
    assert "subject" not in one


def test_fhir_is_safe_to_send_twice_and_from_two_devices(tmp_path):
    server = {}

    def send(folder):
        for entry in entries(folder):
            assert entry["request"] == {"method": "PUT", "url": f"Observation/{entry['resource']['id']}"}
            assert server.setdefault(entry["request"]["url"], entry) == entry
        return len(server)

    fill(tmp_path / "a", 2)
    fill(tmp_path / "b", 2)
    assert [send(tmp_path / device) for device in "aab"] == [2, 2, 4]
    fill(tmp_path / "a", 1)
    assert send(tmp_path / "a") == 5


@pytest.mark.parametrize("name", [*HOSTILE_NAMES, "山田 太郎"])
def test_fhir_keeps_a_name_as_text(tmp_path, name):
    fill(tmp_path, 1, name)
    (entry,) = entries(tmp_path)
    assert entry["resource"]["subject"]["identifier"]["value"] == name.replace("\x1b", "\\x1b")


def test_fhir_looks_the_patient_up_in_the_servers_system_and_a_name_cannot_widen_the_search(tmp_path):
    fill(tmp_path, 1, "a,b|c&name=d")
    (entry,) = entries(tmp_path, "--patient-system", "urn:clinic:patients")
    kind, _, query = entry["resource"]["subject"]["reference"].partition("?")
    assert (kind, parse_qs(query)) == ("Patient", {"identifier": [r"urn:clinic:patients|a\,b\|c&name=d"]})


def test_training_reads_the_audacity_labels_back(tmp_path):
    (older,) = fill(tmp_path, 1)
    kinds, one = ("wheeze", "rhonchus", "squawk", "fine_crackle", "coarse_crackle"), recording()
    with Store(tmp_path) as store:
        for index, kind in enumerate(kinds):
            store.add_event(one, Event(kind, index + 0.25, index + 0.75, 0.9), None)
    path = export(tmp_path, "audacity")
    assert path.read_text().startswith("0.250000\t0.750000\twheeze\n")
    assert list(read_labels(path).spans) == [
        *(LabelSpan(index + 0.25, index + 0.75, frozenset({"wheeze"})) for index in range(3)),
        LabelSpan(3.25, 3.75, frozenset({"crackle"}), "fine"),
        LabelSpan(4.25, 4.75, frozenset({"crackle"}), "coarse"),
    ]
    assert len(read_labels(export(tmp_path, "audacity", "--recording", older.recording)).spans) == 1


def test_an_empty_folder_gives_valid_empty_exports(tmp_path):
    assert (table(tmp_path), entries(tmp_path), export(tmp_path, "audacity").read_text()) == ([], [], "")
