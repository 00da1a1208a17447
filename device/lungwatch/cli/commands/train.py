"""`lungwatch train`: models from a corpus."""

import argparse
from pathlib import Path

from lungwatch.cli.options.training import add_training_options, open_pipeline
from lungwatch.detect.findings import OPERATING_POINTS
from lungwatch.detect.manifest import MANIFEST
from lungwatch.detect.models import load_models
from lungwatch.errors import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    add_training_options(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("trained-models"), metavar="DIR", help="default: trained-models"
    )
    parser.add_argument("--force", action="store_true", help="replace the models that are in that folder")


def run(args: argparse.Namespace) -> int:
    if (args.out / MANIFEST).exists() and not args.force:
        raise UsageError(f"{args.out} already holds models. Name another folder with --out, or add --force")
    pipeline, _ = open_pipeline(args, seal=args.seal)
    args.out.mkdir(parents=True, exist_ok=True)  # Now, so that a wrong path does not fail after the work.
    pipeline.fit_all().write(args.out)
    models = load_models(args.out)
    alarms = ", ".join(f"{models.false_alarms_per_hour(point):g} at {point}" for point in OPERATING_POINTS)
    print(f"Wrote models {models.version} to {args.out}. Their ONNX files agree with the fitted models.")
    print(f"False flags per hour of normal breathing: {alarms}.")
    print(f"Measure them with `lungwatch evaluate`, and use them with `--models {args.out}`.")
    return 0
