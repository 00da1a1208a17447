"""`lungwatch report`: one night as one HTML file."""

import argparse
import sys
from pathlib import Path

from lungwatch.cli.options.data import add_selection_options, data_dir_from, output, selection_from
from lungwatch.report.page import render
from lungwatch.report.selection import choose
from lungwatch.report.wording import english_catalogue, wording_for
from lungwatch.store.reader import Reader


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It shows the latest night that began within the dates, and that patient's data alone."
    add_selection_options(parser)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", type=Path, metavar="FILE.html", help="the file to write")
    action.add_argument("--catalogue", action="store_true", help="print the wording, for translating")


def run(args: argparse.Namespace) -> int:
    if args.catalogue:
        print(english_catalogue(), end="")
        return 0
    selection = selection_from(args)
    with Reader(data_dir_from(args)) as reader:
        contents = choose(reader, selection)
    page = render(contents, wording_for(reader.folder))
    with output(args.out) as file:
        file.write(page)
    print(f"Wrote {args.out}", file=sys.stderr)
    if contents.listening is None and not contents.checks:
        print("Nothing is stored for this patient and these dates.", file=sys.stderr)
    elif contents.others:
        print("A report is about one patient, and others have data too: --patient chooses.", file=sys.stderr)
    return 0
