"""`lungwatch events`: list or count what is stored."""

import argparse
import contextlib
import json

from lungwatch.cli.options.data import add_selection_options, data_dir_from, selection_from
from lungwatch.store.reader import Reader
from lungwatch.store.records import StoredEvent
from lungwatch.text import printable

_HEADING = f"{'id':>7}  {'local time':<20}  {'kind':<14}  {'length':>6}  score  patient"


def configure(parser: argparse.ArgumentParser) -> None:
    add_selection_options(parser)
    parser.add_argument("--json", action="store_true", help="one JSON object a line")
    parser.add_argument("--after", type=_whole, default=0, metavar="ID", help="only events after this id")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument("--last", dest="newest", type=_whole, metavar="N", help="only the newest N")
    amount.add_argument("--count", action="store_true", help="print only their number")


def run(args: argparse.Namespace) -> int:
    selection = selection_from(args)
    with Reader(data_dir_from(args)) as reader:
        if args.count:
            print(reader.count_events(selection, after_id=args.after))
            return 0
        after_id = args.after
        if args.newest is not None:
            after_id = max(after_id, reader.id_before_last(args.newest, selection))
        events = reader.events(selection, after_id=after_id)
        if args.json:
            for stored in events:
                print(json.dumps(stored.to_json()))
            return 0
        count, doubtful = 0, False
        for count, stored in enumerate(events, 1):
            print(f"{_HEADING}\n{_line(stored)}" if count == 1 else _line(stored))
            doubtful |= not stored.time.trusted
        print(f"Events: {count}, in {reader.folder}" + "\n? The clock was not known to be right." * doubtful)
    return 0


def _line(stored: StoredEvent) -> str:
    event = stored.event
    return (
        f"{stored.id:>7}  {stored.time.utc.astimezone():%Y-%m-%d %H:%M:%S}"
        f"{' ' if stored.time.trusted else '?'}  "
        f"{event.kind.replace('_', ' '):<14}  {event.end_s - event.start_s:4.1f} s  {event.score:5.2f}  "
        f"{printable(stored.patient or '-')}"
    )


def _whole(text: str) -> int:
    with contextlib.suppress(ValueError):
        if 0 <= (number := int(text)) < 2**63:
            return number
    raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, not {text!r}")
