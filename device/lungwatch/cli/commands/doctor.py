"""`lungwatch doctor`: check each part, and say how to fix it."""

import argparse
import sys
from pathlib import Path

from lungwatch.atomic_write import replacing
from lungwatch.cli.options.analysis import add_analysis_options
from lungwatch.cli.options.daemon import add_hardware_options, settings_from
from lungwatch.doctor.bug_report import FIRST_LINE, bug_report
from lungwatch.doctor.checks import all_remarks
from lungwatch.doctor.remark import Remark
from lungwatch.errors import LungwatchError, UsageError
from lungwatch.protocol.control_socket import ask_status
from lungwatch.settings.file import Settings
from lungwatch.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Hold the chest piece on a chest for the first five seconds."
    add_hardware_options(parser)
    parser.add_argument(
        "--bundle", type=Path, metavar="FILE", help="also write a bug report, with no patient data or sound"
    )
    add_analysis_options(parser, defaults=False)


def run(args: argparse.Namespace) -> int:
    if args.bundle:
        _refuse_other_content(args.bundle)
    remarks: list[Remark] = []
    settings, status = Settings(), None
    try:
        settings = settings_from(args)
        status = ask_status(settings.data_dir)
        for remark in all_remarks(settings, status, _show_level):
            remarks.append(remark)
            _overwrite("")
            print(*map(printable, remark.lines()), sep="\n", flush=True)
    except LungwatchError as error:  # bad settings or a stuck daemon: when a report is most needed
        remarks.append(Remark("doctor", "FAILED", str(error)))
        raise
    finally:
        if args.bundle:
            with replacing(args.bundle, private=False) as file:
                file.write(bug_report(settings, status, remarks).encode())
            print(f"Wrote {printable(str(args.bundle))}. It is plain text: read it before you send it.")
    return int(any(remark.verdict == "FAILED" for remark in remarks))


def _refuse_other_content(path: Path) -> None:
    """A mistyped name must not replace the database or a recording."""
    if path.exists():
        if not path.is_file():
            raise UsageError(f"--bundle {path}: name a file, such as lungwatch-report.txt")
        with path.open("rb") as file:
            if file.read(len(FIRST_LINE)) not in (b"", FIRST_LINE.encode()):
                raise UsageError(f"--bundle {path}: it holds something else. Name a new file")


def _show_level(level_dbfs: float) -> None:
    _overwrite(f"level [{'#' * round((level_dbfs + 90) / 3):.<30}] {level_dbfs:.0f} dBFS")


def _overwrite(line: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
