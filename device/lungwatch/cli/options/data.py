"""What the commands on stored data share: which folder, which patient and dates, and the output file."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import BinaryIO

from lungwatch.cli.options.daemon import add_place_options
from lungwatch.errors import UsageError
from lungwatch.settings.file import load_settings
from lungwatch.store.files.paths import DATABASE, replacing
from lungwatch.store.patients import check_patient
from lungwatch.store.reader import Selection

YEARS = range(1970, 2200)


def add_selection_options(parser: argparse.ArgumentParser) -> None:
    add_place_options(parser)
    parser.add_argument("--patient", metavar="ID", help="only this patient")
    parser.add_argument("--from", dest="first", type=_day, metavar="YYYY-MM-DD", help="the first local date")
    parser.add_argument("--to", dest="last", type=_day, metavar="YYYY-MM-DD", help="the last local date")


def data_dir_from(args: argparse.Namespace) -> Path:
    """With --data-dir the settings are not read, so a mistake in them cannot keep you from the data."""
    return Path(args.data_dir or load_settings(args.config).data_dir)


def selection_from(args: argparse.Namespace) -> Selection:
    if args.first and args.last and args.first > args.last:
        raise UsageError("--from is later than --to")
    return Selection(
        None if args.patient is None else check_patient(args.patient),
        args.first and datetime.combine(args.first, time()).astimezone(),
        args.last and datetime.combine(args.last + timedelta(days=1), time()).astimezone(),
    )


@contextlib.contextmanager
def output(path: Path) -> Iterator[BinaryIO]:
    """A private file that replaces an earlier one only when it is whole. `-` is standard output."""
    if str(path) in ("-", "/dev/stdout"):
        yield sys.stdout.buffer
    elif path.is_dir():
        raise UsageError(f"--out must name a file, and {path} is a folder")
    elif path.resolve().name.startswith(DATABASE):
        raise UsageError(f"--out must not be a lungwatch database: {path}")
    elif path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
    else:
        with replacing(path.resolve()) as file:
            yield file


def _day(text: str) -> date:
    with contextlib.suppress(ValueError):
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    raise argparse.ArgumentTypeError(f"write a date as in 2026-03-01, not {text!r}")
