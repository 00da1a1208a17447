"""`lungwatch forget`: remove one patient's data for good."""

import argparse
import sys

from lungwatch.cli.options.daemon import add_place_options
from lungwatch.cli.options.data import data_dir_from
from lungwatch.errors import LungwatchError
from lungwatch.store.patients import check_patient
from lungwatch.store.upkeep.forget import forget, has_trace
from lungwatch.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--patient", required=True, metavar="ID", help="exactly as it was stored")
    parser.add_argument("--yes", action="store_true", help="do not ask first")
    add_place_options(parser)


def run(args: argparse.Namespace) -> int:
    patient, folder = check_patient(args.patient), data_dir_from(args)
    name = f'"{printable(patient)}"'
    unknown = LungwatchError(f"nothing is stored of patient {name} in {folder}")
    if not has_trace(folder, patient):
        raise unknown
    if not args.yes and not _confirmed(f"Remove everything stored of patient {name} in {folder}, for good?"):
        raise LungwatchError("nothing was removed. Answer yes, or add --yes")
    gone = forget(folder, patient)
    if not (gone.recordings or gone.events or gone.copies) and has_trace(folder, patient):
        raise unknown  # the trace was part of other text, such as a longer identifier
    print(f"Removed, with their sound and reports: recordings {gone.recordings}, events {gone.events}.")
    if gone.was_listening:
        print("A recording was still open. If the daemon is running, it goes on with no patient named.")
    for path in gone.others:
        print(f"This file holds the identifier too, and was left in place: {printable(str(path))}")
    print("Backups, exports, reports saved elsewhere and `patient` in the settings file are yours to remove.")
    return 0


def _confirmed(question: str) -> bool:
    print(f"{question} Type yes: ", end="", file=sys.stderr, flush=True)
    return sys.stdin is not None and sys.stdin.buffer.readline(100).strip().lower() in (b"y", b"yes")
