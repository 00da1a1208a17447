"""Reads a WAV file whose recorder stopped before it wrote the true sizes into the header."""

import io
import os
import re
import struct
from typing import Any

_MAX_CHUNKS = 256
_MAX_FORMAT_BYTES = 1024
_UNKNOWN_SIZE = 0xFFFF_FFFF
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_TRAILER_BYTES = 512  # Padding and old-style tags after the sound are shorter than this.


class RepairedWav(io.RawIOBase):
    """A read-only view: a correct header, then the file from `data_offset` to its end."""

    def __init__(self, descriptor: int, header: bytes, data_offset: int, data_bytes: int) -> None:
        self._descriptor = descriptor
        self._header = header
        self._shift = data_offset - len(header)
        self._size = len(header) + data_bytes
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._position : self._position + len(buffer)]
        try:
            if (wanted := min(len(buffer), self._size - self._position) - len(data)) > 0:
                data += os.pread(self._descriptor, wanted, self._position + len(data) + self._shift)
        except OSError:
            return 0  # An exception cannot pass through libsndfile. The reader notices the missing sound.
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def repaired_wav(descriptor: int) -> RepairedWav | None:
    """A view of the whole sound if the header's size is zero or stale, else None. The file is not changed."""
    start = os.pread(descriptor, 36, 0)
    if len(start) < 36 or start[:4] not in (b"RIFF", b"RF64") or start[8:12] != b"WAVE":
        return None
    file_bytes = os.fstat(descriptor).st_size
    offset, format_chunk = 12, b""
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > file_bytes:
            break
        name, size = struct.unpack("<4sI", os.pread(descriptor, 8, offset))
        if name == b"fmt " and size <= _MAX_FORMAT_BYTES:
            format_chunk = os.pread(descriptor, 8 + size + size % 2, offset)
        offset += 8
        if name == b"data":
            if start[12:16] == b"ds64":
                size = int.from_bytes(start[28:36], "little")
            if not format_chunk or not _sound_goes_on(descriptor, offset + size + size % 2, file_bytes, size):
                break
            data_bytes = file_bytes - offset
            return RepairedWav(descriptor, _header(format_chunk, data_bytes), offset, data_bytes)
        offset += size + size % 2
    return None


def _sound_goes_on(descriptor: int, declared_end: int, file_bytes: int, declared_bytes: int) -> bool:
    left = file_bytes - declared_end
    if left < (_TRAILER_BYTES if declared_bytes else 8):
        return False
    # Some writers leave out the pad byte after a chunk of odd size.
    for offset in {declared_end, declared_end - declared_bytes % 2}:
        name, size = struct.unpack("<4sI", os.pread(descriptor, 8, offset))
        if name in (b"ID3\x02", b"ID3\x03", b"ID3\x04") or (_CHUNK_NAME.fullmatch(name) and size <= left):
            return False
    return True


def _header(format_chunk: bytes, data_bytes: int) -> bytes:
    riff_bytes = 12 + len(format_chunk) + data_bytes
    if riff_bytes < _UNKNOWN_SIZE:
        opening = struct.pack("<4sI4s", b"RIFF", riff_bytes, b"WAVE")
    else:
        opening = struct.pack(
            "<4sI4s4sIQQQI", b"RF64", _UNKNOWN_SIZE, b"WAVE", b"ds64", 28, riff_bytes + 36, data_bytes, 0, 0
        )
    return opening + format_chunk + struct.pack("<4sI", b"data", min(data_bytes, _UNKNOWN_SIZE))
