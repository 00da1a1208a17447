"""Splits a corpus so that what is held out is new: patient, source of sound, and rare stethoscope."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.training.data.corpus import Clip, Corpus, CorpusRecording
from lungwatch.training.data.labels import CorpusError

SEALED_ONE_IN = 5
_RARE_PATIENTS = 35
"""A stethoscope with more patients than this is needed in every fold."""


def seal(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """(the rest, a fifth of each set's patients and of each kind of sound's sources), by no seed."""
    members: defaultdict[str, list[CorpusRecording | Clip]] = defaultdict(list)
    items: tuple[CorpusRecording | Clip, ...] = (*corpus.recordings, *corpus.room, *corpus.coughs)
    for item in items:
        members[_owner(item)].append(item)
    sealed = set(_in_turn(members, "sealed")[SEALED_ONE_IN // 2 :: SEALED_ONE_IN])
    return corpus.only(lambda one: _owner(one) not in sealed), corpus.only(lambda one: _owner(one) in sealed)


@dataclass(frozen=True)
class Folds:
    """Each of `whole_devices` has all its patients in one fold, which leaves the device out."""

    count: int
    whole_devices: frozenset[str]
    of_owner: dict[str, int]

    def of(self, item: CorpusRecording | Clip) -> int:
        return self.of_owner[_owner(item)]

    def part(self, corpus: Corpus, fold: int) -> Corpus:
        return corpus.only(lambda item: self.of(item) == fold)


def make_folds(corpus: Corpus, count: int, seed: int) -> Folds:
    patients: defaultdict[str, list[CorpusRecording]] = defaultdict(list)
    devices: defaultdict[str, list[CorpusRecording]] = defaultdict(list)
    for recording in corpus.recordings:
        patients[recording.patient].append(recording)
        devices[recording.device].append(recording)
    if len(patients) < count:
        raise CorpusError(
            f"{count} folds need {count} patients or more; a file's name up to its first `_` is its patient"
        )
    of_owner: dict[str, int] = {}
    rare = [
        group
        for group in devices.values()
        if len(group) <= len(corpus.recordings) / count
        and len({one.patient for one in group}) <= _RARE_PATIENTS
    ]
    for number, group in enumerate(sorted(rare, key=len, reverse=True)):
        for recording in group:
            of_owner.setdefault(recording.patient, number % count)
    whole = frozenset(group[0].device for group in rare if len({of_owner[one.patient] for one in group}) == 1)
    _share_out(list(patients.values()), of_owner, count, seed)
    sources: defaultdict[str, list[CorpusRecording | Clip]] = defaultdict(list)
    for clip in (*corpus.room, *corpus.coughs):
        sources[clip.source].append(clip)
    of_owner.update({source: number % count for number, source in enumerate(_in_turn(sources, str(seed)))})
    return Folds(count, whole, of_owner)


def _share_out(
    patients: list[list[CorpusRecording]], of_owner: dict[str, int], count: int, seed: int
) -> None:
    """Within each data set, the largest patients first, each to the fold that most lacks its like."""
    rng = np.random.default_rng(seed)
    for name in sorted({group[0].data_set for group in patients}):
        groups = [group for group in patients if group[0].data_set == name]
        shares, filled = 1 / np.maximum(sum(map(_counts, groups)), 1), np.zeros((count, 4))
        waiting = [group for group in groups if group[0].patient not in of_owner]
        for group in groups:
            if group[0].patient in of_owner:
                filled[of_owner[group[0].patient]] += _counts(group)
        for group in sorted(waiting, key=lambda group: -(_counts(group) @ shares) * rng.uniform(0.8, 1.2)):
            fold = int((filled @ (_counts(group) * shares**2)).argmin())
            filled[fold] += _counts(group)
            of_owner[group[0].patient] = fold


def _owner(item: CorpusRecording | Clip) -> str:
    return item.source if isinstance(item, Clip) else item.patient


def _in_turn(members: dict[str, list[CorpusRecording | Clip]], salt: str) -> list[str]:
    """The owners with their like, and in no order among those, so that every n-th makes a fair sample."""

    def likeness(owner: str) -> tuple[str, list[str], bytes]:
        items = members[owner]
        kind = items[0].sound_class if isinstance(items[0], Clip) else items[0].data_set
        found = {name for one in items if isinstance(one, CorpusRecording) for name in one.labels.families}
        return kind, sorted(found), hashlib.sha256(ascii((salt, owner)).encode()).digest()

    return sorted(members, key=likeness)


def _counts(recordings: Iterable[CorpusRecording]) -> Floats:
    """What the folds share evenly: all recordings, and the wheezy, the crackling and the poor."""
    rows = [
        (1, "wheeze" in one.labels.families, "crackle" in one.labels.families, one.labels.poor)
        for one in recordings
    ]
    return np.asarray(np.sum(rows, axis=0, dtype=float))
