"""`lungwatch evaluate`: accuracy on held-out patients, stethoscopes and kinds of room sound."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from lungwatch.cli.options.training import add_training_options, open_pipeline
from lungwatch.cli.text.evaluation import tables
from lungwatch.detect.findings import OPERATING_POINTS


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_options(parser)
    parser.add_argument(
        "--json", action="store_true", help="print a line of JSON for each group, with every figure"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write each out-of-fold result, as `analyze --json` gives it"
    )
    parser.add_argument(
        "--operating-point",
        choices=OPERATING_POINTS,
        default="balanced",
        help="of the results in --out; default: balanced",
    )


def run(args: argparse.Namespace) -> int:
    pipeline = open_pipeline(args)
    from lungwatch.training.evaluate.conditions import Condition
    from lungwatch.training.evaluate.evaluation import summarise, try_out

    if args.out:
        args.out.open("a").close()  # Now, so that a wrong path does not fail after the work.
    results = try_out(pipeline)
    if args.out:
        with args.out.open("w") as file:
            for trial, found in results.items():
                if (source := trial.recording or trial.clip) and not (trial.recording and trial.clip):
                    fields = found[Condition(args.operating_point)].to_json()
                    print(json.dumps({"file": str(source.path), **fields}), file=file)
    rows = summarise(pipeline, results)
    if args.json:
        for row in rows:
            print(
                json.dumps(
                    asdict(row) | {"figures": {name: one._asdict() for name, one in row.figures.items()}}
                )
            )
    else:
        print(
            *tables(rows), "In brackets: 95% intervals, by patient or by the room sound's source.", sep="\n\n"
        )
    return 0
