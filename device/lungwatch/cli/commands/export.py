"""`lungwatch export`: stored findings for a spreadsheet, a health-record server or Audacity."""

import argparse
import codecs
import re
import sys
from pathlib import Path
from typing import TextIO, cast

from lungwatch.cli.options.data import add_selection_options, data_dir_from, output, selection_from
from lungwatch.errors import StoreError, UsageError
from lungwatch.export.fhir import write_bundle
from lungwatch.export.tables import write_csv, write_labels
from lungwatch.store.files.paths import audio_path
from lungwatch.store.reader import Reader, Selection


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", required=True, choices=("csv", "fhir", "audacity"))
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="- is standard output")
    add_selection_options(parser)
    parser.add_argument("--recording", metavar="ID", help="audacity: which one; default: the newest event's")
    parser.add_argument(
        "--patient-system", metavar="URI", help="fhir: the server's system of patient identifiers"
    )


def run(args: argparse.Namespace) -> int:
    if args.recording is not None and args.format != "audacity":
        raise UsageError("--recording goes with --format audacity")
    system = args.patient_system
    if system is not None and not (
        args.format == "fhir" and re.fullmatch(r"[A-Za-z][\w+.-]*:[!-~]+", system)
    ):
        raise UsageError(
            "--patient-system takes a URI, such as https://example.org/patients, and --format fhir"
        )
    selection = selection_from(args)
    with Reader(data_dir_from(args)) as reader, output(args.out) as file:
        out = cast(TextIO, codecs.getwriter("utf-8")(file))
        if args.format == "csv":
            wrote = f"Events: {write_csv(reader.events(selection), out)}"
        elif args.format == "fhir":
            wrote = f"Observations: {write_bundle(reader, selection, out, system)}"
        else:
            wrote = _labels(reader, selection, args.recording, out)
    print(f"Wrote {args.out}. {wrote}", file=sys.stderr)
    return 0


def _labels(reader: Reader, selection: Selection, uid: str | None, out: TextIO) -> str:
    """A label track has one time axis, so it holds one recording."""
    if uid is None:
        newest = reader.events(selection, after_id=reader.id_before_last(1, selection))
        if (uid := next((stored.recording for stored in newest), None)) is None:
            return "Labels: 0"
    recording = next((one.recording for one in reader.recordings() if one.recording.uid == uid), None)
    if recording is None:
        raise StoreError(
            f"there is no recording {uid!r}. `lungwatch events --json` gives each event's recording"
        )
    count, audio = write_labels(reader.events_of(recording), out), audio_path(reader.folder, uid)
    began = f"{recording.started.utc.astimezone():%Y-%m-%d %H:%M:%S}"
    return f"Labels: {count}, of recording {uid}, begun {began}" + f". Its sound: {audio}" * audio.exists()
