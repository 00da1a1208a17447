"""The sound that is measured: simulated, or a sample of the user's recordings."""

import itertools
from pathlib import Path

import numpy as np
import soundfile

from lungwatch.audio.files import AudioFile
from lungwatch.audio.folders import find_recordings
from lungwatch.audio.simulator import Sound, simulate
from lungwatch.errors import AudioError

# Half of the breaths hold a finding, far more than on a real night. Findings are what costs time.
_BREATHS: list[Sound] = ["normal", "normal", "normal", "wheeze", "wheeze", "fine_crackle"]
_FILE_S = 30


def simulated_files(folder: Path, duration_s: float) -> list[str]:
    """Half-minute recordings of different chests at 8 kHz."""
    folder.mkdir()
    paths = [str(folder / f"{seed:04}.wav") for seed in range(max(2, round(duration_s / _FILE_S)))]
    for seed, path in enumerate(paths):
        soundfile.write(path, simulate(_FILE_S, sound=_BREATHS, seed=seed).samples, 8000)
    return paths


def sampled_files(folder: str, duration_s: float) -> list[str]:
    """A seeded random choice of a folder's recordings that together last at least `duration_s`."""
    found = list(find_recordings([folder]))
    paths = []
    for index in np.random.default_rng(0).permutation(len(found)):
        try:
            if found[index].error:
                raise AudioError(found[index].error)
            with AudioFile(found[index].path) as audio:
                duration_s -= audio.duration_s
        except AudioError as error:
            raise AudioError(f"{found[index].path}: {error}") from error
        paths.append(found[index].path)
        if duration_s <= 0:
            break
    return paths


def write_long_file(path: Path, duration_s: int) -> None:
    """The same six minutes over and over, at 4 kHz so that 80 hours fit in 2.3 GB."""
    rate_hz = 4000
    samples = simulate(min(duration_s, 360), rate_hz=rate_hz, sound=_BREATHS).samples
    try:
        with soundfile.SoundFile(path, "w", rate_hz, 1) as file:
            for block in itertools.repeat(samples, duration_s * rate_hz // len(samples)):
                file.write(block)
    except soundfile.LibsndfileError as error:
        raise AudioError(f"{path} cannot be written; set TMPDIR to a folder with more room") from error
