"""Mazic, Bjelopera and Strazicic's SVM, with and without wavelet denoising, on patients that it never saw."""

from collections.abc import Iterator

import numpy as np
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from lungwatch.arrays import Floats, Ints
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.dsp.breath import breath_features, denoise, relative_features
from lungwatch.training.reproduce.material import Breathing, Material, Times, patient_folds
from lungwatch.training.reproduce.rows import ClaimRow, percents, unmeasured, verdict

_FRAME_S = 0.1
_FOLDS = 4
_MOST_FRAMES = 15  # Of each class, from each patient.


def breath_rows(material: Material) -> Iterator[ClaimRow]:
    measure = "breath or pause: right, plain / denoised"
    data = f"{material.as_recorded}, weak labels" if material.real else material.as_recorded
    chosen = [(take, frames) for take in material.breathing if (frames := _balanced_frames(take)).size]
    if len(chosen) < _FOLDS:
        yield unmeasured(measure, data, f"under {_FOLDS} patients with pauses")
        return
    classes = np.concatenate([np.repeat([0, 1], frames.shape[1]) for _, frames in chosen])
    patients = [take.patient for take, frames in chosen for _ in range(frames.size)]
    folds = PredefinedSplit(patient_folds(patients, classes.tolist(), _FOLDS))

    def accuracy(denoised: bool, gamma: float) -> float:
        rows = np.concatenate(
            [
                _features(denoise(take.sound) if denoised else take.sound)[frames.ravel()]
                for take, frames in chosen
            ]
        )
        model = make_pipeline(StandardScaler(), SVC(C=1.0, gamma=gamma))
        return float(cross_val_score(model, rows, classes, cv=folds).mean())

    plain, denoised = accuracy(False, 0.9), accuracy(True, 1.4)
    holds = verdict(plain >= 0.9, plain > denoised)
    yield ClaimRow(measure, "97.9 / 93.7%", percents(plain, denoised), data, holds)


def _features(sound: Floats) -> Floats:
    features = breath_features(sound, round(_FRAME_S * RATE_HZ))
    # Denoising leaves many frames empty, so the floor is held to within 40 dB of the mean.
    floor = max(float(np.percentile(features[:, 0], 20)), 1e-4 * float(features[:, 0].mean()))
    return relative_features(features, floor)


def _balanced_frames(take: Breathing) -> Ints:
    """Shape (2, count): as many frames wholly within a pause as within a breath, so that chance is 50%."""
    starts_s = np.arange(len(take.sound) // round(_FRAME_S * RATE_HZ)) * _FRAME_S

    def within(times: Times) -> Ints:
        inside = [(starts_s >= start_s) & (starts_s + _FRAME_S <= end_s) for start_s, end_s in times]
        return np.random.default_rng(0).permutation(np.flatnonzero(np.any(inside, axis=0)))

    pauses, breaths = within(take.pauses_s), within(take.breaths_s)
    count = min(len(pauses), len(breaths), _MOST_FRAMES)
    return np.array([pauses[:count], breaths[:count]])
