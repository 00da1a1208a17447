"""`lungwatch pairings`: list or revoke the phones that may use the page, or make a link for a new one."""

import argparse
import json
import sys
from dataclasses import asdict

from lungwatch.cli.options.daemon import add_place_options
from lungwatch.cli.options.data import data_dir_from
from lungwatch.errors import LungwatchError, StoreError
from lungwatch.text import printable, whole_argument
from lungwatch.web.pairings import Pairing, Pairings


def configure(parser: argparse.ArgumentParser) -> None:
    add_place_options(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--json", action="store_true", help="print one line of JSON for each phone")
    action.add_argument(
        "--link", action="store_true", help="print a link that pairs one phone within an hour"
    )
    action.add_argument("--revoke", type=whole_argument(1, 10**9), metavar="ID", help="shut one phone out")
    action.add_argument("--revoke-all", action="store_true", help="shut out every phone and unused link")


def run(args: argparse.Namespace) -> int:
    if not (data_dir := data_dir_from(args)).is_dir():
        raise StoreError(f"there is no data folder at {data_dir}. Check --data-dir")
    pairings = Pairings(data_dir)
    if args.link:
        print(pairings.new_link())
    elif args.revoke_all:
        print(f"Phones revoked: {pairings.revoke_all()}")
    elif args.revoke:
        if not pairings.revoke(args.revoke):
            raise LungwatchError(f"no phone has the id {args.revoke}. `lungwatch pairings` lists them")
        print(f"Revoked phone {args.revoke}")
    else:
        _list(pairings.phones(), as_json=args.json)
    return 0


def _list(phones: list[Pairing], *, as_json: bool) -> None:
    for phone in phones:
        if as_json:
            print(json.dumps({name: value for name, value in asdict(phone).items() if name != "digest"}))
        else:
            paired = f"{phone.paired.astimezone():%Y-%m-%d %H:%M}"
            print(printable(f"{phone.id:>3}  {paired}  by {phone.method:<6}  {phone.browser}".rstrip()))
    if not phones:
        print("No phone is paired.", file=sys.stderr)
