"""Room on the disk. Sound and reports can go, oldest first. Rows never do."""

import contextlib
import shutil
from collections.abc import Sequence
from pathlib import Path

from lungwatch.store.files.paths import files_under

MB = 1_000_000
CLIP_QUOTA_MB = 256
AUDIO_QUOTA_MB = 2048
REPORT_QUOTA_MB = 256
_MOST_RESERVE_BYTES = 64 * MB
_RESERVE_SHARE = 0.1
# Freeing a little more than is needed keeps the folder from being listed for every clip.
_PRUNE_TO = 0.9


class Shelf:
    """A folder of files under a quota. The files are the only record, so nothing falls out of step."""

    def __init__(self, path: Path, quota_mb: float) -> None:
        self._path = path
        self._quota_bytes = int(quota_mb * MB)
        self._used_bytes: int | None = None

    def admit(self, size_bytes: int) -> bool:
        """Make room for that much more. False if it exceeds the whole quota."""
        if size_bytes > self._quota_bytes:
            return False
        if self._used_bytes is None or self._used_bytes + size_bytes > self._quota_bytes:
            self._used_bytes = sum(size for _, size, _ in self._listing())
        if self._used_bytes + size_bytes > self._quota_bytes:
            self.shed(self._used_bytes + size_bytes - int(_PRUNE_TO * self._quota_bytes))
        self._used_bytes += size_bytes
        return True

    def shed(self, size_bytes: int) -> None:
        """Remove the oldest files until that much is freed or none is left."""
        listing = sorted(self._listing())
        self._used_bytes = sum(size for _, size, _ in listing)
        for _, size, path in listing:
            if size_bytes <= 0:
                return
            path.unlink(missing_ok=True)
            size_bytes -= size
            self._used_bytes -= size
            if path.parent != self._path:
                with contextlib.suppress(OSError):  # it still holds clips
                    path.parent.rmdir()

    def recount(self) -> None:
        """Another process may have added or removed files."""
        self._used_bytes = None

    def _listing(self) -> list[tuple[int, int, Path]]:
        listing = []
        for path in files_under(self._path):
            with contextlib.suppress(FileNotFoundError):
                stat = path.stat()
                # A clip is named by its event's id, which gives its age even when the clock was wrong.
                number = path.name.partition(".")[0]
                is_clip = path.parent != self._path and number.isdecimal()
                listing.append((int(number) if is_clip else stat.st_mtime_ns, stat.st_size, path))
        return listing


def keep_reserve(folder: Path, shelves: Sequence[Shelf]) -> bool:
    """Keep room for rows free, at the shelves' cost and in their order. False if they cannot give enough."""
    for shelf in shelves:
        if (short_bytes := _short_bytes(folder)) <= 0:
            return True
        shelf.shed(int(short_bytes / _PRUNE_TO))
    return _short_bytes(folder) <= 0


def _short_bytes(folder: Path) -> int:
    disk = shutil.disk_usage(folder)
    return min(_MOST_RESERVE_BYTES, int(_RESERVE_SHARE * disk.total)) - disk.free
