"""Orihashi, Shouno and Kido's three classes, on patients that the classifier never saw."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from lungwatch.arrays import Bools, Floats, Ints
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.dsp.intervals import interval_histogram
from lungwatch.training.fit.mahalanobis import fit_mahalanobis
from lungwatch.training.reproduce.material import Class, Material, heard, patient_folds
from lungwatch.training.reproduce.rows import ClaimRow, percents, unmeasured, verdict

_PAPER: dict[Class, float] = {"coarse": 0.94, "fine": 0.86, "normal": 0.86}
_FOLDS = 5
_BINS_MS, _THRESHOLDS = (0.5, 1.0, 2.0), (0.0005, 0.05, 0.15, 0.3)


def interval_rows(material: Material) -> Iterator[ClaimRow]:
    """The bin width and threshold are chosen by cross-validation within each fold's training patients."""
    measure = "intervals: coarse / fine / normal right"
    if any(len({breath.patient for breath in material.breaths[kind]}) < _FOLDS for kind in _PAPER):
        yield unmeasured(measure, material.as_recorded, f"a class has under {_FOLDS} patients")
        return
    breaths = [(number, breath) for number, kind in enumerate(_PAPER) for breath in material.breaths[kind]]
    classes = np.array([number for number, _ in breaths])
    folds = patient_folds([breath.patient for _, breath in breaths], classes.tolist(), _FOLDS)
    sounds = [heard(breath) for _, breath in breaths]
    candidates = [
        np.array([interval_histogram(sound, RATE_HZ, bin_ms=bin_ms, threshold=threshold) for sound in sounds])
        for bin_ms, threshold in product(_BINS_MS, _THRESHOLDS)
    ]
    answers = np.empty_like(classes)
    for fold in range(_FOLDS):
        known = folds != fold
        merits = [_merit(rows[known], classes[known], folds[known]) for rows in candidates]
        answers[~known] = _classify(candidates[np.argmax(merits)], classes, known)
    shares = _shares_right(answers, classes)
    holds = verdict(
        *(share >= claimed - 0.05 for share, claimed in zip(shares, _PAPER.values(), strict=True))
    )
    yield ClaimRow(measure, "94 / 86 / 86%", percents(*shares), material.as_recorded, holds)


def _classify(rows: Floats, classes: Ints, known: Bools) -> Ints:
    answers: Ints = fit_mahalanobis(rows[known], classes[known]).distances(rows[~known]).argmin(axis=1)
    return answers


def _merit(rows: Floats, classes: Ints, folds: Ints) -> float:
    answers = np.empty_like(classes)
    for fold in np.unique(folds):
        answers[folds == fold] = _classify(rows, classes, folds != fold)
    return sum(_shares_right(answers, classes))


def _shares_right(answers: Ints, classes: Ints) -> list[float]:
    return [float(np.mean(answers[classes == number] == number)) for number in range(len(_PAPER))]
