"""Turns the files and folders that a user names into a list of recordings."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lungwatch.audio.formats import AUDIO_SUFFIXES, container_of
from lungwatch.text import printable

_MAX_KINDS = 6


@dataclass(frozen=True)
class Found:
    """A path spelled as the user gave it. `error` is set for a folder that yields nothing to read."""

    path: str
    error: str | None = None


@dataclass(frozen=True)
class Listing:
    """`passed_over` holds the paths inside the folders that are hidden, or are not sound."""

    files: list[Found]
    passed_over: list[str]

    def __iter__(self) -> Iterator[Found]:
        return iter(self.files)

    def remark(self) -> str | None:
        """One line for standard error that counts what was passed over, if anything was."""
        if not self.passed_over:
            return None
        kinds = Counter(map(_kind, self.passed_over)).most_common()
        counts = [f"{count} {printable(kind)}" for kind, count in kinds[:_MAX_KINDS]]
        if rest := sum(count for _, count in kinds[_MAX_KINDS:]):
            counts.append(f"{rest} other")
        what = "file that is" if len(self.passed_over) == 1 else "files that are"
        return f"Passed over {len(self.passed_over)} {what} hidden or not sound: {', '.join(counts)}."


def natural_key(path: str) -> tuple[list[str | int], str]:
    """Sorts `REC2` before `rec10`: numbers by their value, and letters whatever their case."""
    pieces = re.split(r"(\d+)", path.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path


def find_recordings(paths: Iterable[str], *, order: Callable[[str], Any] = str) -> Listing:
    """A named file is taken whatever it is, and in the order given.

    A folder gives each file under it that has the name or the first bytes of sound, sorted by `order`.
    """
    listing = Listing([], [])
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 (Path would take "" for the current folder)
            found = list(_walk(path, order, listing.passed_over))
            listing.files.extend(found or [Found(path, "the folder holds no audio files")])
        else:
            listing.files.append(Found(path))
    return listing


def _walk(top: str, order: Callable[[str], Any], passed_over: list[str]) -> Iterator[Found]:
    visited = set()  # Links may lead in a circle.
    pending = [top]
    while pending:
        path = pending.pop()
        # Hidden names include the `._name.wav` companions that macOS leaves on USB sticks.
        if path != top and _is_hidden(path):
            passed_over.append(path)
        elif not os.path.isdir(path):  # noqa: PTH112 (false, not an exception, for a looping link)
            if _may_be_sound(path):
                yield Found(path)
            else:
                passed_over.append(path)
        elif (real := os.path.realpath(path)) not in visited:
            visited.add(real)
            try:
                with os.scandir(path) as entries:
                    pending += sorted((entry.path for entry in entries), key=order, reverse=True)
            except OSError as error:
                yield Found(path, f"the folder cannot be read: {error.strerror}")


def _is_hidden(path: str) -> bool:
    return Path(path).name.startswith(".")


def _may_be_sound(path: str) -> bool:
    if Path(path).suffix.lower() in AUDIO_SUFFIXES:
        return True
    try:
        if not Path(path).is_file():  # Opening a pipe would wait for ever.
            return False
        with Path(path).open("rb") as file:
            return container_of(file.fileno()) is not None
    except OSError:
        return False


def _kind(path: str) -> str:
    return "hidden" if _is_hidden(path) else Path(path).suffix.lower()[:12] or "without a suffix"
