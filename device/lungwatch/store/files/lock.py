"""Locks that the kernel drops when their holder dies, so that a power cut never leaves a stale one."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from lungwatch.store.errors import StoreInUseError
from lungwatch.store.files.paths import open_private
from lungwatch.text import printable

_REPORT_LOCK = "report.lock"


@contextlib.contextmanager
def writer_lock(folder: Path, owner: str) -> Iterator[None]:
    """Held by whoever listens. It is on the folder itself, so it works on a full or read-only disk."""
    with _locked(folder, folder / "writer.lock", owner):
        yield


@contextlib.contextmanager
def upkeep_lock(folder: Path, owner: str) -> Iterator[None]:
    """Held by an import, a restore or a forgetting. These may run beside the daemon, but one at a time."""
    path = folder / "upkeep.lock"
    if not path.exists():
        open_private(path).close()
    with _locked(path, path, owner):
        yield


def make_report_lock(folder: Path) -> None:
    """Writers make the lock's file, so that a reader changes nothing in the folder."""
    with contextlib.suppress(OSError):  # it is another user's, or nothing can be written here anyway
        open_private(folder / _REPORT_LOCK).close()


@contextlib.contextmanager
def report_lock(folder: Path, *, exclusive: bool = False) -> Iterator[None]:
    """Held from reading a report's data until its file is written.

    Whatever removes data holds it `exclusive`, and so waits for such a file instead of missing it.
    """
    path = folder / _REPORT_LOCK
    if exclusive:
        make_report_lock(folder)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(FileNotFoundError, PermissionError, NotADirectoryError):
            fcntl.flock(stack.enter_context(path.open("rb")), fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield


@contextlib.contextmanager
def _locked(target: Path, note: Path, owner: str) -> Iterator[None]:
    descriptor = os.open(target, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreInUseError(f"{note.parent} is in use by {_holder(note)}") from None
        with contextlib.suppress(OSError), open_private(note) as file:
            file.write(f"{owner} (process {os.getpid()})\n".encode())
            file.truncate()
        yield
    finally:
        os.close(descriptor)


def _holder(note: Path) -> str:
    with contextlib.suppress(OSError):
        if text := note.read_text(errors="replace").strip():
            return printable(text[:200])
    return "another lungwatch process"
