"""Finds the recordings of a corpus, and tells whose they are and what made them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import condition
from lungwatch.audio.files import AUDIO_SUFFIXES, AudioFile, read_mono
from lungwatch.errors import AudioError
from lungwatch.training.data.labels import CorpusError, Labels, read_labels

MIN_DURATION_S, MAX_DURATION_S = 0.25, 600.0


@dataclass(frozen=True)
class CorpusRecording:
    """A labelled chest recording. `patient` is unique across data sets."""

    path: Path
    labels: Labels
    patient: str
    device: str
    age_years: float | None = None


@dataclass(frozen=True)
class Clip:
    """Sound that holds no lung. Clips of one `source` were cut from one recording."""

    path: Path
    sound_class: str
    source: str


@dataclass(frozen=True)
class Corpus:
    recordings: tuple[CorpusRecording, ...]
    room: tuple[Clip, ...]
    hearts: tuple[Clip, ...]
    unlabelled: int


def read_corpus(folder: Path) -> Corpus:
    """Every recording under `folder` that has labels, and the sound in folders named `room` and `heart`.

    Labels are a `.json` or `.txt` of the recording's name, beside it or, as SPRSound publishes them, in
    another folder. A second copy of a recording, by name and data set, is left out.
    """
    if not folder.is_dir():
        raise CorpusError(f"{folder}: not a folder")
    files = sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    label_files = defaultdict(list)
    for path in files:
        if path.suffix.lower() in (".json", ".txt"):
            label_files[path.stem].append(path)

    recordings: dict[tuple[str, str], CorpusRecording] = {}
    room, hearts, unlabelled = [], [], 0
    for path in (path for path in files if path.suffix.lower() in AUDIO_SUFFIXES):
        folders = {part.lower() for part in (folder.resolve().name, *path.relative_to(folder).parts[:-1])}
        if "room" in folders:
            room.append(_clip(path))
        elif "heart" in folders:
            hearts.append(_clip(path))
        elif (label_file := _label_file(path, label_files[path.stem])) is None:
            unlabelled += 1
        else:
            recording = _recording(path, read_labels(label_file))
            key = (recording.device, path.stem)
            if key not in recordings or label_file.parent == path.parent:
                recordings[key] = recording
    if not recordings:
        raise CorpusError(f"{folder}: no recording has a .json or .txt label file of the same name")
    for path in (
        *(recording.path for recording in recordings.values()),
        *(clip.path for clip in room + hearts),
    ):
        if not MIN_DURATION_S <= (length_s := duration_s(path)) <= MAX_DURATION_S:
            raise CorpusError(
                f"{path}: {length_s:.1f} s long; training takes {MIN_DURATION_S:g} to {MAX_DURATION_S:g} s"
            )
    ordered = sorted(recordings.values(), key=lambda recording: recording.path)
    return Corpus(tuple(ordered), tuple(room), tuple(hearts), unlabelled)


def load_sound(path: Path) -> Floats:
    """The whole recording as the Analyzer hears it: mono and conditioned."""
    with _named(path):
        return condition(*read_mono(path))


def duration_s(path: Path) -> float:
    with _named(path), AudioFile(path) as audio:
        return float(audio.duration_s)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except AudioError as error:
        raise CorpusError(f"{path}: {error}") from None


def _label_file(audio: Path, named_alike: list[Path]) -> Path | None:
    beside = [path for path in named_alike if path.parent == audio.parent]
    if not beside and len(named_alike) > 1:
        raise CorpusError(f"{audio}: both {named_alike[0]} and {named_alike[1]} could be its labels")
    return next(iter(beside or named_alike), None)


def _recording(path: Path, labels: Labels) -> CorpusRecording:
    fields = path.stem.split("_")
    patient = f"{labels.form}:{fields[0]}"
    if labels.form == "icbhi":
        return CorpusRecording(path, labels, patient, fields[-1])
    if labels.form == "audacity":
        return CorpusRecording(path, labels, patient, path.parent.name)
    age = fields[1] if len(fields) > 1 else ""
    return CorpusRecording(
        path, labels, patient, "SPRSound", float(age) if age.replace(".", "", 1).isdecimal() else None
    )


def _clip(path: Path) -> Clip:
    """Names are CLASS_ANYTHING. ESC-50 puts the source in the middle of three fields, as in 2-50774-A."""
    sound_class, _, rest = path.stem.partition("_")
    fields = rest.split("-")
    return Clip(path, sound_class, f"{sound_class}_{fields[1] if len(fields) == 3 else fields[0]}")
