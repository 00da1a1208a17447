"""Trains models from a corpus: on all of it to ship, or with one fold held out to be tested on.

A teacher network is trained for each fold, blind to it. The classifiers, the thresholds and the grades are
fitted on what each teacher makes of its blind fold, so they never rest on a patient that a network has
learnt by heart. The shipped network is one student, distilled from all the teachers.
"""

import pickle
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.atomic_write import replacing
from lungwatch.detect.runtime import Network
from lungwatch.training.cache import corpus_digest, stage_folder
from lungwatch.training.config import TrainingConfig
from lungwatch.training.data.augmentation import Take, plan_takes
from lungwatch.training.data.corpus import Corpus
from lungwatch.training.data.feature_cache import has_pool, prepare, read_pool, write_pool
from lungwatch.training.data.folds import make_folds
from lungwatch.training.fit.classifiers import Fitted, fit
from lungwatch.training.fit.distillation import teach
from lungwatch.training.fit.examples import Example, make_example
from lungwatch.training.fit.onnx_export import export_network
from lungwatch.training.fit.train_network import train_network
from lungwatch.training.workers import in_batches, in_parallel

_POOL_SOURCES = (
    *("audio/conditioning", "audio/simulator*", "detect/frames", "detect/steps", "dsp/frames", "dsp/hum"),
    "training/data/*",
)
_NETWORK_SOURCES = tuple(f"training/fit/{name}" for name in ("train_network", "network", "optimiser"))
_STUDENT_SOURCES = ("training/fit/distillation",)
_EXAMPLE_SOURCES = (
    *("dsp/*", "training/fit/examples", "training/pipeline"),
    *(
        f"detect/{name}"
        for name in ("breaths", "candidates", "network_stream", "signal_path", "peaks", "quality")
    ),
)
_DRAW_WEIGHTS = {None: 0.6, "icbhi": 1.2, "circor": 0.8}
"""Of a take, by its recording's data set."""
_STUDENT_STEPS = 2
"""Times those of a teacher."""
_CHANGED_EXAMPLES = 500
"""In a fold, about. Normal chests, on which an intruder shows as a false find, get more."""


class Pipeline:
    def __init__(self, corpus: Corpus, config: TrainingConfig, cache: Path) -> None:
        self.corpus, self.config = corpus, config
        self.folds = make_folds(corpus, config.folds, config.seed)
        self.parts = [self.folds.part(corpus, fold) for fold in range(config.folds)]
        self._pool = stage_folder(
            cache, "pool", (corpus_digest(corpus), replace(config, steps=0)), _POOL_SOURCES
        )
        self._networks = stage_folder(self._pool, "networks", (config, _DRAW_WEIGHTS), _NETWORK_SOURCES)
        self._examples = stage_folder(self._networks, "examples", (), _EXAMPLE_SOURCES)
        self._student = stage_folder(self._networks, "student", _STUDENT_STEPS, _STUDENT_SOURCES) / "weights"
        self._teachers = [self._networks / f"blind-to-{fold}" for fold in range(config.folds)]

    def fit_all(self) -> Fitted:
        examples = self._held_out_examples()
        if not self._student.exists():
            planned = self._planned()
            jobs = [
                (self._pool, self._teachers, batch) for batch in in_batches(list(enumerate(planned)), 2000)
            ]
            taught = np.concatenate(list(in_parallel("Teaching", _teach, jobs)))
            config = replace(self.config, steps=_STUDENT_STEPS * self.config.steps)
            job = (
                self._pool,
                _draw_weights(planned, None),
                config,
                config.folds,
                self._student,
                self._teachers[0],
                taught,
            )
            list(in_parallel("Student", _train, [job]))
        return fit(export_network(self._student.read_bytes()), list(chain(*examples)))

    def fit_each_fold_out(self, *, without: Collection[str] = ()) -> list[Fitted]:
        """Item k is the teacher that is blind to fold k, with classifiers fitted on the other folds."""
        examples = self._held_out_examples()
        return [
            fit(
                export_network(teacher.read_bytes()),
                list(chain(*examples[:fold], *examples[fold + 1 :])),
                without=without,
            )
            for fold, teacher in enumerate(self._teachers)
        ]

    def _planned(self) -> list[tuple[int, Take]]:
        """The pool's takes with their folds. All that is mixed in a take comes from one fold."""
        return [
            (fold, take)
            for fold, part in enumerate(self.parts)
            for take in plan_takes(part, copies=self.config.copies, seed=(self.config.seed, fold))
        ]

    def _held_out_examples(self) -> list[list[Example]]:
        if missing := [fold for fold, path in enumerate(self._teachers) if not path.exists()]:
            planned = self._planned()
            if not has_pool(self._pool):
                batches = [(batch,) for batch in in_batches([take for _, take in planned], 200)]
                write_pool(self._pool, chain.from_iterable(in_parallel("Features", prepare, batches)))
            jobs = [
                (self._pool, _draw_weights(planned, fold), self.config, fold, self._teachers[fold])
                for fold in missing
            ]
            list(in_parallel("Networks", _train, jobs))
        paths = [self._examples / teacher.name for teacher in self._teachers]
        exams = [
            (self._teachers[fold], example_takes(self.parts[fold], (self.config.seed, fold, 1)), path)
            for fold, path in enumerate(paths)
            if not path.exists()
        ]
        list(in_parallel("Held-out examples", _examine, exams))
        return [pickle.loads(path.read_bytes()) for path in paths]


def example_takes(part: Corpus, seed: Sequence[int]) -> list[Take]:
    """A fold's recordings and room sounds untouched, and fresh changes of some of them."""
    takes = plan_takes(part, copies=3, seed=seed)
    thinning = max(1, sum(bool(take.seed) for take in takes) // _CHANGED_EXAMPLES)

    def wanted(number: int, take: Take) -> bool:
        normal = take.recording is not None and not take.recording.labels.families
        return (
            not take.seed
            or take.simulated
            or number % thinning == 0
            or (normal and bool(take.clip or number % 2))
        )

    return [take for number, take in enumerate(takes) if wanted(number, take)]


def _draw_weights(planned: Sequence[tuple[int, Take]], blind: int | None) -> list[float]:
    return [
        (fold != blind) * _DRAW_WEIGHTS.get(take.recording.data_set if take.recording else None, 1.0)
        for fold, take in planned
    ]


def _train(
    pool: Path,
    weights: list[float],
    config: TrainingConfig,
    number: int,
    path: Path,
    start: Path | None = None,
    taught: Floats | None = None,
) -> None:
    state = train_network(
        read_pool(pool),
        weights,
        steps=config.steps,
        seed=(config.seed, number),
        start=start.read_bytes() if start else None,
        taught=taught,
    )
    with replacing(path) as file:
        file.write(state)


def _teach(pool: Path, teachers: Sequence[Path], takes: Sequence[tuple[int, tuple[int, Take]]]) -> Floats:
    networks, features = [Network(export_network(path.read_bytes())) for path in teachers], read_pool(pool)
    return np.concatenate(
        [teach(features.take(number), take, networks, fold) for number, (fold, take) in takes]
    )


def _examine(weights: Path, takes: Sequence[Take], path: Path) -> None:
    network = Network(export_network(weights.read_bytes()))
    with replacing(path) as file:
        pickle.dump([make_example(take, network) for take in takes], file)
