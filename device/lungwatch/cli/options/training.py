"""What `train` and `evaluate` share: the corpus, the recipe and the cache."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lungwatch.training.cache import default_cache
from lungwatch.training.config import TrainingConfig
from lungwatch.training.data.corpus import read_corpus

if TYPE_CHECKING:
    from lungwatch.training.pipeline import Pipeline

_RECIPE_FLAGS = {
    "folds": (3, 10, "parts of the corpus that are held out in turn"),
    "steps": (1, 1_000_000, "updates of each network"),
    "copies": (1, 100, "changed copies of each recording"),
    "seed": (0, 2**31 - 1, "of all that is random"),
}


def add_training_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, metavar="CORPUS", help="a folder of labelled recordings")
    for name, (least, most, meaning) in _RECIPE_FLAGS.items():
        default = getattr(TrainingConfig(), name)
        parser.add_argument(
            f"--{name}",
            type=_whole(least, most),
            default=default,
            metavar="N",
            help=f"{meaning}; default: {default}",
        )
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="for features and networks; default: ~/.cache/lungwatch"
    )


def open_pipeline(args: argparse.Namespace) -> "Pipeline":
    corpus = read_corpus(args.corpus)
    patients = len({recording.patient for recording in corpus.recordings})
    print(
        f"{len(corpus.recordings)} recordings of {patients} patients, {len(corpus.room)} room sounds and "
        f"{len(corpus.hearts)} heart sounds. Left out for lack of labels: {corpus.unlabelled}.",
        file=sys.stderr,
    )
    # It imports PyTorch, which takes seconds that --help and a wrong folder need not wait for.
    from lungwatch.training.pipeline import Pipeline

    config = TrainingConfig(**{name: getattr(args, name) for name in _RECIPE_FLAGS})
    return Pipeline(corpus, config, args.cache or default_cache())


def _whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 12 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return parse
