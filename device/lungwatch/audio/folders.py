"""Turns the files and folders that a user names into a list of recordings."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from lungwatch.audio.files import AUDIO_SUFFIXES


@dataclass(frozen=True)
class Found:
    """A path spelled as the user gave it. `error` is set for a folder that yields nothing to read."""

    path: str
    error: str | None = None


def find_recordings(paths: Iterable[str]) -> Iterator[Found]:
    """A named file is taken whatever its name. A folder gives all audio files under it, by name."""
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 (Path would take "" for the current folder)
            yield from list(_walk(path)) or [Found(path, "the folder holds no audio files")]
        else:
            yield Found(path)


def _walk(top: str) -> Iterator[Found]:
    visited = set()  # Links may lead in a circle.
    pending = [(top, True)]
    while pending:
        path, is_folder = pending.pop()
        if not is_folder:
            yield Found(path)
        elif (real := os.path.realpath(path)) not in visited:
            visited.add(real)
            try:
                pending += sorted(_children(path), reverse=True)
            except OSError as error:
                yield Found(path, f"the folder cannot be read: {error.strerror}")


def _children(folder: str) -> Iterator[tuple[str, bool]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            # Hidden names include the `._name.wav` companions that macOS leaves on USB sticks.
            if entry.name.startswith("."):
                continue
            is_folder = os.path.isdir(entry)  # noqa: PTH112 (false, not an exception, for a looping link)
            if is_folder or Path(entry.name).suffix.lower() in AUDIO_SUFFIXES:
                yield entry.path, is_folder
