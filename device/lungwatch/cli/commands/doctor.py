"""`lungwatch doctor`: check each part, and say how to mend it."""

import argparse
import sys

from lungwatch.cli.options.analysis import add_analysis_options
from lungwatch.cli.options.daemon import add_hardware_options, settings_from
from lungwatch.doctor.checks import examine
from lungwatch.protocol.control_socket import ask_status
from lungwatch.store.patients import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Hold the chest piece on a chest for the first five seconds."
    add_hardware_options(parser)
    add_analysis_options(parser, defaults=False)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    failed = False
    for remark in examine(settings, ask_status(settings.data_dir), _show_level):
        _overwrite("")
        print(f"{remark.verdict:<8} {remark.part:<12} {printable(remark.seen)}", flush=True)
        if remark.fix:
            print(f"{'':<21} {remark.fix}", flush=True)
        failed |= remark.verdict == "FAILED"
    return int(failed)


def _show_level(level_dbfs: float) -> None:
    _overwrite(f"level [{'#' * round((level_dbfs + 90) / 3):.<30}] {level_dbfs:.0f} dBFS")


def _overwrite(line: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
