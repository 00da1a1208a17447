"""Stored events as a spreadsheet, and as an Audacity label track."""

import csv
import unicodedata
from collections.abc import Iterable
from typing import TextIO

from lungwatch.store.records import StoredEvent
from lungwatch.store.sqlite.rows import EVENT_COLUMNS

CSV_COLUMNS = [
    *("id", "time", "local_time", "time_trusted", "patient"),
    *EVENT_COLUMNS,
    *("recording", "model_version", "operating_point"),
]


def write_csv(events: Iterable[StoredEvent], out: TextIO) -> int:
    """Returns the number of events. Excel needs the byte-order mark to read accents."""
    out.write("\ufeff")
    # All text is quoted, or a spreadsheet that also splits at semicolons would start a new cell inside it.
    table = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    table.writerow(CSV_COLUMNS)
    count = 0
    for stored in events:
        # A spreadsheet reads this form as a date, and the UTC form as text.
        row = stored.to_json() | {"local_time": f"{stored.time.utc.astimezone():%Y-%m-%d %H:%M:%S}"}
        table.writerow([_cell(row.get(column)) for column in CSV_COLUMNS])
        count += 1
    return count


def write_labels(events: Iterable[StoredEvent], out: TextIO) -> int:
    """One recording's events, under the names that `train` reads. Returns their number."""
    lines = [f"{one.event.start_s:.6f}\t{one.event.end_s:.6f}\t{one.event.kind}\n" for one in events]
    out.writelines(lines)
    return len(lines)


def _cell(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        opening = unicodedata.normalize("NFKC", value).lstrip()[:1]
        if opening in ("=", "+", "-", "@") or not value[:1].isprintable():
            return f"'{value}"
    return round(value, 4) if isinstance(value, float) else value
