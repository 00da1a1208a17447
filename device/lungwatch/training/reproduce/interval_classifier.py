"""Orihashi, Shouno and Kido's three classes, on single breaths and on 5 s of sound as in their paper."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from lungwatch.arrays import Bools, Floats, Ints
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.dsp.intervals import interval_histogram
from lungwatch.training.fit.mahalanobis import fit_mahalanobis
from lungwatch.training.reproduce.material import (
    Class,
    LabelledBreath,
    Material,
    heard,
    patient_folds,
    spread,
)
from lungwatch.training.reproduce.rows import ClaimRow, percents, unmeasured, verdict

_PAPER: dict[Class, float] = {"coarse": 0.94, "fine": 0.86, "normal": 0.86}
_PAPER_COUNTS = (36, 44, 140)
_FOLDS = 5
_BINS_MS, _THRESHOLDS = (0.5, 1.0, 2.0), (0.0005, 0.05, 0.15, 0.3)


def interval_rows(material: Material) -> Iterator[ClaimRow]:
    yield _row("intervals: coarse / fine / normal right", material.breaths, material.as_recorded)
    yield from excerpt_rows(material)


def excerpt_rows(material: Material) -> Iterator[ClaimRow]:
    """No more recordings than the paper had. It describes no split, so one row has none either."""
    data = material.as_recorded
    excerpts = {
        kind: spread(material.excerpts[kind], count)
        for kind, count in zip(_PAPER, _PAPER_COUNTS, strict=True)
    }
    yield _row("intervals: the same, on 5 s", excerpts, data)
    yield _row("intervals: the same, on the 5 s that it was fitted to", excerpts, data, held_out=False)


def _row(
    measure: str, sounds: Mapping[Class, Sequence[LabelledBreath]], data: str, *, held_out: bool = True
) -> ClaimRow:
    if any(len({one.patient for one in sounds[kind]}) < _FOLDS for kind in _PAPER):
        return unmeasured(measure, data, f"a class has under {_FOLDS} patients")
    numbered = [(number, one) for number, kind in enumerate(_PAPER) for one in sounds[kind]]
    classes = np.array([number for number, _ in numbered])
    samples = [heard(one) for _, one in numbered]
    candidates = [
        np.array([interval_histogram(one, RATE_HZ, bin_ms=bin_ms, threshold=threshold) for one in samples])
        for bin_ms, threshold in product(_BINS_MS, _THRESHOLDS)
    ]
    if held_out:
        folds = patient_folds([one.patient for _, one in numbered], classes.tolist(), _FOLDS)
        shares = _held_out_shares(candidates, classes, folds)
    else:
        shares = max((_fitted_shares(rows, classes) for rows in candidates), key=sum)
    holds = verdict(
        *(share >= claimed - 0.05 for share, claimed in zip(shares, _PAPER.values(), strict=True))
    )
    return ClaimRow(measure, "94 / 86 / 86%", percents(*shares), data, holds)


def _held_out_shares(candidates: Sequence[Floats], classes: Ints, folds: Ints) -> list[float]:
    """The bin width and threshold are chosen by cross-validation within each fold's training patients."""
    answers = np.empty_like(classes)
    for fold in range(_FOLDS):
        known = folds != fold
        merits = [_merit(rows[known], classes[known], folds[known]) for rows in candidates]
        answers[~known] = _classify(candidates[int(np.argmax(merits))], classes, known)
    return _shares_right(answers, classes)


def _fitted_shares(rows: Floats, classes: Ints) -> list[float]:
    """With each class's own covariance, as in the paper, and only the ridge that inverting it needs."""
    fitted = fit_mahalanobis(rows, classes, pooling=0, ridge=1e-6)
    return _shares_right(fitted.distances(rows).argmin(axis=1), classes)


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
