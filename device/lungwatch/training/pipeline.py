"""Trains models from a corpus: on all of it to ship, or with one fold held out to be tested on.

Models hold several networks, each blind to one fold. The classifiers and the thresholds are fitted on what
each network makes of its blind fold, so they never rest on a patient that the network has learnt by heart.
"""

import pickle
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, combinations, compress
from pathlib import Path

from lungwatch.detect.runtime import Network
from lungwatch.training.cache import corpus_digest, stage_folder, write_whole
from lungwatch.training.config import TrainingConfig
from lungwatch.training.data.augmentation import Take, plan_takes
from lungwatch.training.data.corpus import Corpus
from lungwatch.training.data.feature_cache import has_pool, prepare, read_pool, write_pool
from lungwatch.training.data.folds import make_folds
from lungwatch.training.fit.classifiers import Fitted, fit
from lungwatch.training.fit.examples import Example, make_example
from lungwatch.training.fit.onnx_export import export_networks
from lungwatch.training.fit.train_network import learn
from lungwatch.training.workers import in_batches, in_parallel

_POOL_SOURCES = (
    *("audio/conditioning", "audio/simulator", "audio/simulator_sounds", "detect/frames", "detect/steps"),
    "dsp/frames",
    "training/data/*",
)
_NETWORK_SOURCES = tuple(f"training/fit/{name}" for name in ("train_network", "network", "optimiser"))
_EXAMPLE_SOURCES = (
    *("dsp/*", "training/fit/examples", "training/pipeline"),
    *(f"detect/{name}" for name in ("breaths", "candidates", "signal_path", "peaks", "quality")),
)


class Pipeline:
    def __init__(self, corpus: Corpus, config: TrainingConfig, cache: Path) -> None:
        self.corpus, self.config = corpus, config
        self.folds = make_folds(corpus, config.folds, config.seed)
        self._pool = stage_folder(
            cache, "pool", (corpus_digest(corpus), config.copies, config.seed), _POOL_SOURCES
        )
        self._networks = stage_folder(self._pool, "networks", config, _NETWORK_SOURCES)
        self._examples = stage_folder(self._networks, "examples", (), _EXAMPLE_SOURCES)

    def fit_all(self) -> Fitted:
        self._train([(fold,) for fold in range(self.folds.count)])
        return self._fit((), ())

    def fit_each_fold_out(self, *, without: Collection[str] = ()) -> list[Fitted]:
        """Item k has seen nothing of fold k. A network that is blind to two folds serves both."""
        self._train(list(combinations(range(self.folds.count), 2)))
        return [self._fit((fold,), without) for fold in range(self.folds.count)]

    def _fit(self, held_out: tuple[int, ...], without: Collection[str]) -> Fitted:
        weights, examples = [], list[Example]()
        for fold in (fold for fold in range(self.folds.count) if fold not in held_out):
            name = _name((*held_out, fold))
            weights.append((self._networks / name).read_bytes())
            examples += pickle.loads((self._examples / f"{name}-on-{fold}").read_bytes())
        allowed = self.folds.allowed((example.take for example in examples), held_out)
        return fit(export_networks(weights), list(compress(examples, allowed)), without=without)

    def _train(self, blind_spots: Sequence[tuple[int, ...]]) -> None:
        if missing := [blind for blind in blind_spots if not (self._networks / _name(blind)).exists()]:
            takes = plan_takes(self.corpus, copies=self.config.copies, seed=self.config.seed)
            if not has_pool(self._pool):
                batches = [(batch,) for batch in in_batches(takes, 50)]
                write_pool(self._pool, chain.from_iterable(in_parallel("Features", prepare, batches)))
            lessons = [
                (
                    self._pool,
                    self.folds.weights(takes, blind),
                    self.config,
                    blind,
                    self._networks / _name(blind),
                )
                for blind in missing
            ]
            list(in_parallel("Networks", _learn, lessons))
        trials = self._trial_takes()
        exams = [
            (self._networks / _name(blind), trials[fold], path)
            for blind in blind_spots
            for fold in blind
            if not (path := self._examples / f"{_name(blind)}-on-{fold}").exists()
        ]
        list(in_parallel("Held-out examples", _examine, exams))

    def _trial_takes(self) -> list[list[Take]]:
        """For each fold: its recordings and room sounds untouched, and fresh changes of some of them."""
        by_fold: list[list[Take]] = [[] for _ in range(self.folds.count)]
        takes = plan_takes(self.corpus, copies=1, seed=self.config.seed + 1)
        thinning = max(1, len(self.corpus.recordings) // 600)
        for number, take in enumerate(takes):
            source = take.recording or take.clip
            fold = self.folds.of(source) if source else number % self.folds.count
            if take.clip and self.folds.of(take.clip) != fold:
                clips = [clip for clip in self.corpus.room if self.folds.of(clip) == fold]
                take = replace(take, clip=clips[number % len(clips)] if clips else None)
            if not take.seed or take.simulated or number % thinning == 0:
                by_fold[fold].append(take)
        return by_fold


def _name(blind: Collection[int]) -> str:
    return "blind-to-" + "-".join(map(str, sorted(blind)))


def _learn(
    pool: Path, weights: list[float], config: TrainingConfig, blind: tuple[int, ...], path: Path
) -> None:
    write_whole(path, learn(read_pool(pool), weights, steps=config.steps, seed=(config.seed, *blind)))


def _examine(weights: Path, takes: Sequence[Take], path: Path) -> None:
    network = Network(export_networks([weights.read_bytes()]))
    write_whole(path, pickle.dumps([make_example(take, network) for take in takes]))
