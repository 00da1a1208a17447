"""Splits a corpus so that what is held out is new: patient, stethoscope and kind of room sound."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.training.data.augmentation import Take
from lungwatch.training.data.corpus import Clip, Corpus, CorpusRecording
from lungwatch.training.data.labels import CorpusError


@dataclass(frozen=True)
class Folds:
    """Each of `whole_devices` has all its recordings in one fold, which leaves the device out."""

    count: int
    whole_devices: frozenset[str]
    of_recording: dict[CorpusRecording, int]
    of_sound_class: dict[str, int]

    def of(self, item: CorpusRecording | Clip) -> int:
        return self.of_sound_class[item.sound_class] if isinstance(item, Clip) else self.of_recording[item]

    def allowed(self, takes: Iterable[Take], held_out: Iterable[int]) -> list[bool]:
        """Which takes have nothing of those folds in them. A patient heard on two devices is out on both."""
        folds = set(held_out)
        patients = {recording.patient for recording, fold in self.of_recording.items() if fold in folds}
        return [
            not (take.recording and take.recording.patient in patients)
            and not (take.clip and self.of(take.clip) in folds)
            for take in takes
        ]

    def weights(self, takes: Sequence[Take], held_out: Iterable[int]) -> list[float]:
        """How often to learn from each: less with no real chest, more from a scarce stethoscope, or never."""
        scarce = self.whole_devices
        return [
            allowed * (0.6 if take.recording is None else 1.5 if take.recording.device in scarce else 1.0)
            for take, allowed in zip(takes, self.allowed(takes, held_out), strict=True)
        ]


def make_folds(corpus: Corpus, count: int, seed: int) -> Folds:
    """A device with at most a fold's share of the recordings stays whole. Others are split by patient."""
    rng = np.random.default_rng(seed)
    per_device = Counter(recording.device for recording in corpus.recordings)
    devices: defaultdict[str, list[CorpusRecording]] = defaultdict(list)
    patients: defaultdict[str, list[CorpusRecording]] = defaultdict(list)
    for recording in corpus.recordings:
        small = per_device[recording.device] <= len(corpus.recordings) / count
        (devices[recording.device] if small else patients[recording.patient]).append(recording)
    if len(devices) + len(patients) < count:
        raise CorpusError(
            f"{count} folds need {count} patients or more; a file's name up to its first `_` is its patient"
        )
    of_recording = {
        recording: number % count
        for number, group in enumerate(sorted(devices.values(), key=len, reverse=True))
        for recording in group
    }
    filled = np.zeros((count, 4))
    for recording, fold in of_recording.items():
        filled[fold] += _tally([recording])
    shares = 1 / np.maximum(_tally(corpus.recordings), 1)
    groups = sorted(patients.values(), key=lambda group: -(_tally(group) @ shares) * rng.uniform(0.8, 1.2))
    for group in groups:
        fold = int((filled @ (_tally(group) * shares**2)).argmin())
        filled[fold] += _tally(group)
        of_recording.update(dict.fromkeys(group, fold))
    classes = rng.permutation(sorted({clip.sound_class for clip in corpus.room})).tolist()
    return Folds(
        count, frozenset(devices), of_recording, {name: number % count for number, name in enumerate(classes)}
    )


def _tally(recordings: Iterable[CorpusRecording]) -> Floats:
    """What the folds share evenly: all recordings, and the wheezy, the crackling and the poor."""
    rows = [
        (1, "wheeze" in one.labels.families, "crackle" in one.labels.families, one.labels.poor)
        for one in recordings
    ]
    return np.asarray(np.sum(rows, axis=0, dtype=float))
