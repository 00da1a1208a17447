"""`lungwatch backup`: copy the data to a folder, while the daemon runs."""

import argparse
from pathlib import Path

from lungwatch.cli.options.daemon import add_place_options
from lungwatch.cli.options.data import data_dir_from
from lungwatch.cli.text.listings import print_unreadable
from lungwatch.store.reader import Reader
from lungwatch.store.upkeep.backup import back_up


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="FOLDER", help="a new or empty folder")
    add_place_options(parser)


def run(args: argparse.Namespace) -> int:
    print_unreadable(back_up(data_dir_from(args), args.target))
    with Reader(args.target) as reader:
        print(f"Backed up to {args.target}. Events: {reader.count_events()}")
    return 0
