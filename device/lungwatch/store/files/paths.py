"""The data folder: where it is, what lies where, and how files in it are made private and durable."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

SERVICE_DATA_DIR = Path("/var/lib/lungwatch")
DATABASE = "lungwatch.db"
CLIPS = "clips"
AUDIO = "audio"
REPORTS = "reports"
DAMAGED = "damaged"
REPLACED = "replaced"
WORDING = "wording.toml"
_OTHERS = 0o007


def default_data_dir() -> Path:
    """The service's folder where it is installed, and otherwise the user's own."""
    if SERVICE_DATA_DIR.is_dir():
        return SERVICE_DATA_DIR
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "lungwatch"


def clip_path(folder: Path, recording_uid: str, event_id: int) -> Path:
    return folder.joinpath(CLIPS, recording_uid, f"{event_id}.wav")


def audio_path(folder: Path, recording_uid: str) -> Path:
    return folder / AUDIO / f"{recording_uid}.wav"


def make_data_dir(folder: Path) -> None:
    """Make the folder, closed to other users. One that already holds files keeps its mode."""
    if folder.is_file():
        raise NotADirectoryError(errno.ENOTDIR, "it is a file, not a folder", str(folder))
    if not folder.is_dir():
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        sync_dir(folder.parent)
    elif (mode := folder.stat().st_mode) & _OTHERS and not any(folder.iterdir()):
        with contextlib.suppress(OSError):  # not ours, or read-only: the files are private anyway
            folder.chmod(mode & ~_OTHERS)


def make_subdir(path: Path) -> None:
    if path.is_dir():
        return
    make_subdir(path.parent)
    path.mkdir(mode=0o700, exist_ok=True)
    _take_after_parent(path, 0o2770)
    sync_dir(path.parent)


def open_private(path: Path) -> BinaryIO:
    """Open for reading and writing, without truncating. A new file is closed to other users."""
    make_subdir(path.parent)
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        _take_after_parent(path, 0o660)
    return os.fdopen(os.open(path, os.O_RDWR | os.O_NOFOLLOW), "r+b")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a private file that appears whole and synced, or not at all."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with open_private(draft) as file:
            file.truncate()
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and error.filename in (None, draft, str(draft)):
            error.filename = str(path)
        raise
    sync_dir(path.parent)


def sync_dir(path: Path) -> None:
    """A new name survives a power cut only once its directory is synced."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # A folder may be writable and not readable, and some network shares cannot sync one.
        if error.errno not in (errno.EACCES, errno.EINVAL):
            raise


def files_under(path: Path) -> Iterator[Path]:
    for parent, _, names in os.walk(path):
        yield from (Path(parent, name) for name in names)


def _take_after_parent(path: Path, mask: int) -> None:
    """Take the parent's owner and mode, so that a command run with sudo does not lock the service out."""
    parent = path.parent.stat()
    with contextlib.suppress(OSError):  # FAT has neither owners nor modes
        if os.geteuid() == 0:
            os.chown(path, parent.st_uid, parent.st_gid)
    # The service's sandbox refuses to set the set-group-id bit, so the plain mode is set first.
    for bits in (mask & 0o777, mask):
        with contextlib.suppress(OSError):
            path.chmod(parent.st_mode & bits)
