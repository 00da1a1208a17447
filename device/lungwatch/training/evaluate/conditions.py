"""Runs held-out sound through the whole Analyzer, under each condition that the evaluation reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import soxr
from numpy.random import Generator

from lungwatch.arrays import Floats
from lungwatch.audio.files import read_mono
from lungwatch.detect.findings import Analysis, OperatingPoint
from lungwatch.detect.recordings import analyze_samples
from lungwatch.dsp.integer import Arithmetic
from lungwatch.training.data.corpus import Clip, CorpusRecording
from lungwatch.training.fit.classifiers import Fitted

Change: TypeAlias = Literal["none", "response", "quieter"]

RESPONSE_DB = 12.0
QUIETER_DB = 24.0
_MUFFLE_HZ = 600.0
_INTRUSION_START_S = 2.0


@dataclass(frozen=True)
class Condition:
    operating_point: OperatingPoint = "balanced"
    arithmetic: Arithmetic = "float"
    change: Change = "none"


@dataclass(frozen=True)
class Trial:
    """A recording, a room sound, or with both the one over the other."""

    recording: CorpusRecording | None = None
    clip: Clip | None = None


def run_trials(
    fitted: Fitted, trials: Sequence[Trial], conditions: Sequence[Condition], seed: int
) -> list[dict[Condition, Analysis]]:
    models, rng, results = fitted.models(), np.random.default_rng(seed), []
    for trial in trials:
        samples, rate_hz = _sound(trial)
        results.append(
            {
                condition: analyze_samples(
                    _changed(samples, rate_hz, condition.change, rng),
                    rate_hz,
                    operating_point=condition.operating_point,
                    arithmetic=condition.arithmetic,
                    models=models,
                )
                for condition in conditions
            }
        )
    return results


def _sound(trial: Trial) -> tuple[Floats, int]:
    """A room sound is muffled as by a chest piece, and mixed in at the power of the whole recording."""
    sounds = [read_mono(source.path) for source in (trial.recording, trial.clip) if source]
    if len(sounds) == 1:
        return sounds[0]
    (chest, rate_hz), (room, room_hz) = sounds
    start = round(_INTRUSION_START_S * rate_hz)
    room = soxr.resample(room, room_hz, rate_hz)[: len(chest) - start]
    room = _shaped(room, 1 / np.hypot(1, (np.fft.rfftfreq(len(room), 1 / rate_hz) / _MUFFLE_HZ) ** 2))
    chest[start : start + len(room)] += room * (chest.std() / (room.std() + 1e-9))
    return chest, rate_hz


def _changed(samples: Floats, rate_hz: int, change: Change, rng: Generator) -> Floats:
    if change == "none" or not len(samples):
        return samples
    if change == "quieter":
        return np.asarray(np.rint(samples * 2**15 * 10 ** (-QUIETER_DB / 20)) / 2**15)
    # A sum of cosines over the octaves. Training draws its responses as straight lines between random knots.
    octaves = np.log2(np.clip(np.fft.rfftfreq(len(samples), 1 / rate_hz), 50, 2000) / 50)
    curve = sum(
        rng.normal() * np.cos(np.pi * order * octaves / np.log2(40) + rng.uniform(0, 7))
        for order in (1, 2, 3)
    )
    return _shaped(samples, 10 ** (RESPONSE_DB / 20 * curve / np.abs(curve).max()))


def _shaped(samples: Floats, gains: Floats) -> Floats:
    return np.fft.irfft(np.fft.rfft(samples) * gains, len(samples))
