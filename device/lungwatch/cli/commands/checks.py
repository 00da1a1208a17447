"""`lungwatch checks`: list the register of examinations."""

import argparse
import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from lungwatch.cli.options.data import add_listing_options, data_dir_from, require_patient, selection_from
from lungwatch.cli.text.listings import print_table, time_cell
from lungwatch.store.reader import Reader
from lungwatch.store.records import StoredCheck, StoredExamination

_HEADING = f"{'id':>6}  {'local time':<17}  no.  {'result':<19}  {'grade':<8}  {'rate':<8}  positions    age"
_RESULTS = {"both": "wheeze and crackles"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_listing_options(parser)


def run(args: argparse.Namespace) -> int:
    selection = selection_from(args)
    with Reader(data_dir_from(args)) as reader:
        require_patient(reader, selection.patient)
        found: Iterable[StoredExamination] = reader.examinations(selection)
        if args.newest is not None:
            found = reversed(reader.register(selection, limit=args.newest))
        if args.json:
            for stored in found:
                print(json.dumps(_as_json(stored)))
        else:
            lines = ((_line(one), one.examination.started, one.examination.patient) for one in found)
            print_table(_HEADING, lines, "Examinations", reader.folder)
    return 0


def _line(stored: StoredExamination) -> str:
    result, months = stored.result, stored.examination.age_months
    outcome = _RESULTS.get(result.outcome, result.outcome.replace("_", " "))
    rate = "-" if result.respiratory_rate_bpm is None else str(int(result.respiratory_rate_bpm))
    age = "-" if months is None else f"{int(months)} m" if months < 24 else f"{int(months / 12)} y"
    return (
        f"{stored.id:>6}  {time_cell(stored.examination.started)}  {stored.number:>3}  {outcome:<19}  "
        f"{result.grade or '-':<8}  {rate + ' fast' * bool(result.fast_breathing):<8}  "
        f"{len(stored.checks):>9}  {age:>5}"
    )


def _as_json(stored: StoredExamination) -> dict[str, Any]:
    examination = stored.examination
    return {
        "id": stored.id,
        "day": stored.day.isoformat(),
        "number": stored.number,
        "time": examination.started.iso,
        "time_trusted": examination.started.trusted,
        "patient": examination.patient,
        "age_months": examination.age_months,
        **asdict(stored.result),
        "positions": [_position(one) for one in stored.checks],
    }


def _position(stored: StoredCheck) -> dict[str, Any]:
    return {
        **{name: value for name, value in vars(stored.check).items() if name != "evidence"},
        "time": stored.check.time.iso,
        "recording": stored.recording.uid,
        "sound": stored.sound and str(stored.sound),
    }
