"""Mazic, Bjelopera and Strazicic's SVM, with and without wavelet denoising, on patients that it never saw."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from lungwatch.arrays import Floats, Ints
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.dsp.breath import breath_features, denoise, relative_features
from lungwatch.training.reproduce.material import Breathing, Material, Times, patient_folds
from lungwatch.training.reproduce.rows import ClaimRow, decibels, percents, unmeasured, verdict

_FRAME_S = 0.1
_FOLDS = 4
_MOST_FRAMES = 15  # Of each class, from each patient.
_ABOVE_HEART_HZ = 200
_LOUD_PART = (0.15, 0.5)  # Of a marked breath, which starts with its inspiration.
_NOISE_DB = (-6, 0)


def breath_rows(material: Material) -> Iterator[ClaimRow]:
    """The paper's setting, and then the conditions that part our sound from the paper's."""
    takes, data = material.breathing, material.as_recorded
    if material.real:
        data = f"{data}, weak labels"
        filtered = [_above_the_heart(take) for take in takes]
        variants = {
            f"above {_ABOVE_HEART_HZ} Hz": filtered,
            f"above {_ABOVE_HEART_HZ} Hz, early part of each breath": [
                _loud_parts(take) for take in filtered
            ],
        }
    else:
        variants = {f"noise at {db} dB": [_in_noise(take, db) for take in takes] for db in _NOISE_DB}
    yield _row("breath or pause: right, plain / denoised", takes, data)
    for name, changed in variants.items():
        yield _row(f"breath or pause: the same, {name}", changed, data)


def _above_the_heart(take: Breathing) -> Breathing:
    high_pass = butter(4, _ABOVE_HEART_HZ, "highpass", fs=RATE_HZ, output="sos")
    return replace(take, sound=sosfiltfilt(high_pass, take.sound))


def _loud_parts(take: Breathing) -> Breathing:
    first, last = _LOUD_PART
    times = [(start + first * (end - start), start + last * (end - start)) for start, end in take.breaths_s]
    return replace(take, breaths_s=times)


def _in_noise(take: Breathing, level_db: float) -> Breathing:
    """Steady noise with the sound's own spectrum, `level_db` above it."""
    spectrum = np.fft.rfft(take.sound)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum)))
    return replace(
        take, sound=take.sound + 10 ** (level_db / 20) * np.fft.irfft(spectrum * phases, len(take.sound))
    )


def _row(measure: str, takes: Sequence[Breathing], data: str) -> ClaimRow:
    chosen = [(take, frames) for take in takes if (frames := _balanced_frames(take)).size]
    if len(chosen) < _FOLDS:
        return unmeasured(measure, data, f"under {_FOLDS} patients with pauses")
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
    contrast_db = float(np.median([_contrast_db(take.sound, frames) for take, frames in chosen]))
    return ClaimRow(
        measure, "97.9 / 93.7%", f"{percents(plain, denoised)} at {decibels(contrast_db)}", data, holds
    )


def _contrast_db(sound: Floats, frames: Ints) -> float:
    """How far the middle frame of breath lies above the middle frame of pause."""
    energies = breath_features(sound, round(_FRAME_S * RATE_HZ))[:, 0]
    pause, breath = np.median(energies[frames], axis=1) + 1e-20
    return float(10 * np.log10(breath / pause))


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
