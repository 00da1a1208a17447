"""`lungwatch reproduce`: each paper's claim beside our figure."""

import argparse
from functools import partial
from pathlib import Path

from tqdm import tqdm

from lungwatch.benchmark.table import Table

_HEADER = ("Measure", "Claimed", "Ours", "Data", "Holds")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "corpus", type=Path, nargs="?", metavar="CORPUS", help="labelled recordings; default: simulated sound"
    )
    parser.add_argument(
        "--quick", action="store_true", help="skip the rows that train the detector without each method"
    )


def run(args: argparse.Namespace) -> int:
    # Here, so that --help needs no scipy.
    from lungwatch.training.reproduce.studies import gather, left_out_rows, plan

    materials = gather(args.corpus)
    studies = plan(materials, args.corpus)
    if args.corpus and not args.quick:
        studies.append(partial(left_out_rows, args.corpus))
    rows: list[tuple[str, ...]] = []
    try:
        for study in tqdm(studies, unit="study", leave=False, disable=None):
            rows += study()
    finally:
        # The last study is long. If it fails or is interrupted, the others' results still stand.
        if rows:
            print(
                Table("The papers' claims and our targets, beside what we measure.", _HEADER, rows),
                end="\n\n",
            )
    for material in materials:
        breaths = {kind: found for kind, found in sorted(material.breaths.items()) if found}
        counts = ", ".join(f"{len(found)} {kind}" for kind, found in breaths.items())
        patients = len({breath.patient for found in breaths.values() for breath in found})
        whose = "patients" if material.real else "chests"
        print(f"Breaths, {material.name}: {counts}, from {patients} {whose}.")
    print("The papers' recordings are not public, so ours differ. docs/methods.md says how.")
    if not args.corpus:
        print("Simulated sound shows only that the code works. Name a corpus for figures on real breaths.")
    return 0
