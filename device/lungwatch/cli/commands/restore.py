"""`lungwatch restore`: bring a backup back."""

import argparse
from pathlib import Path

from lungwatch.cli.options.daemon import add_place_options
from lungwatch.cli.options.data import data_dir_from
from lungwatch.store.reader import Reader
from lungwatch.store.upkeep.backup import restore


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Stop the daemon first."
    parser.add_argument("backup", type=Path, metavar="FOLDER", help="a folder written by `lungwatch backup`")
    parser.add_argument(
        "--replace", action="store_true", help="move the present database aside, if it holds data"
    )
    add_place_options(parser)


def run(args: argparse.Namespace) -> int:
    folder = data_dir_from(args)
    aside = restore(args.backup, folder, replace=args.replace)
    with Reader(folder) as reader:
        print(f"Restored into {folder}. Events: {reader.count_events()}")
    if aside:
        print(f"The database that was there is now {aside}")
    return 0
