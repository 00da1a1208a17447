"""The sound of a long MP4, M4A or 3GP file, packet by packet, with its tables read a piece at a time.

FFmpeg holds every packet's place in memory, which takes 120 MB for ten hours. The boxes are those of
ISO/IEC 14496-12.
"""

import itertools
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from lungwatch.errors import AudioError

LONG_PACKETS = 50_000
"""FFmpeg reads files with fewer itself, at a cost of 4 MB, and applies their edit lists too."""

_MAX_BOXES = 1000
_MAX_BYTES = 1 << 20  # of a packet or a small box
_ROWS_AT_ONCE = 4096
_SOUND = int.from_bytes(b"soun")


@dataclass(frozen=True)
class _Box:
    """`start` and `end` are the offsets of its body."""

    descriptor: int
    name: bytes
    start: int
    end: int

    def children(self) -> Iterator["_Box"]:
        offset = self.start
        for _ in range(_MAX_BOXES):
            if offset + 8 > self.end:
                return
            size, name, wide_size = struct.unpack(">I4sQ", os.pread(self.descriptor, 16, offset).ljust(16))
            head, size = (16, wide_size) if size == 1 else (8, size or self.end - offset)
            if size < head:
                return
            yield _Box(self.descriptor, name, offset + head, min(offset + size, self.end))
            offset += size

    def __truediv__(self, name: bytes) -> "_Box":
        """The first child of that name. A missing one is empty."""
        return next((box for box in self.children() if box.name == name), _Box(self.descriptor, name, 0, 0))

    def read(self, layout: str) -> tuple[int, ...]:
        """The first fields. Those that the box is too short for are 0."""
        size = struct.calcsize(layout)
        return struct.unpack(layout, self._body(size).ljust(size, b"\0"))

    def rows(self, layout: str, *, after: int = 8) -> Iterator[tuple[int, ...]]:
        """A table that starts `after` bytes in, and is led by its length."""
        (count,), width = self.read(f">{after - 4}xI"), struct.calcsize(layout)
        end = min(self.end, self.start + after + count * width)
        for offset in range(self.start + after, end, _ROWS_AT_ONCE * width):
            data = os.pread(self.descriptor, min(end - offset, _ROWS_AT_ONCE * width), offset)
            yield from struct.iter_unpack(layout, data[: len(data) - len(data) % width])

    def copy(self) -> bytes:
        return _packed(self.name, self._body(_MAX_BYTES))

    def _body(self, most: int) -> bytes:
        return os.pread(self.descriptor, max(0, min(most, self.end - self.start)), self.start)


class Mp4Track:
    def __init__(self, movie: _Box, track: _Box) -> None:
        self._movie, self._track, self._tables = movie, track, _tables(track)
        header = track / b"mdia" / b"mdhd"
        ticks_per_s, ticks = header.read(">20xIQ" if header.read(">B")[0] else ">12xII")
        self.duration_s = ticks / ticks_per_s if ticks_per_s else 0.0

    def empty_file(self) -> bytes:
        """A file of this track with no packets, from which FFmpeg sets up the decoder."""
        media = self._track / b"mdia"
        tables = _packed(b"minf", _packed(b"stbl", (self._tables / b"stsd").copy()))
        described = _packed(b"mdia", (media / b"mdhd").copy() + (media / b"hdlr").copy() + tables)
        track = _packed(b"trak", (self._track / b"tkhd").copy() + described)
        return _packed(b"ftyp", b"isom\0\0\0\0") + _packed(b"moov", (self._movie / b"mvhd").copy() + track)

    def packets(self) -> Iterator[tuple[bytes, int]]:
        """Each packet and its offset, up to the end of the track, or of a file that was cut short."""
        descriptor, sizes = self._track.descriptor, self._sizes()
        unread = os.fstat(descriptor).st_size
        for offset, count in self._chunks():
            for size in itertools.islice(sizes, count):
                data = os.pread(descriptor, min(size, _MAX_BYTES), offset)
                unread -= len(data)
                if size > _MAX_BYTES or unread < 0:
                    raise AudioError("the file is damaged: its index does not fit its sound")
                if len(data) < size:
                    return
                if data:
                    yield data, offset
                offset += size

    def _sizes(self) -> Iterator[int]:
        table = self._tables / b"stsz"
        size, count = table.read(">4xII")
        return itertools.repeat(size, count) if size else (row[0] for row in table.rows(">I", after=12))

    def _chunks(self) -> Iterator[tuple[int, int]]:
        """The offset of each run of packets, and how many it holds."""
        offsets = itertools.chain((self._tables / b"stco").rows(">I"), (self._tables / b"co64").rows(">Q"))
        changes = (self._tables / b"stsc").rows(">II4x")
        count, change = 0, next(changes, None)
        for number, (offset,) in enumerate(offsets, 1):
            while change is not None and change[0] <= number:
                count, change = change[1], next(changes, None)
            yield offset, count


def long_sound_track(descriptor: int) -> Mp4Track | None:
    """The first sound track of a file that has over `LONG_PACKETS`. None leaves the file to FFmpeg."""
    movie = _Box(descriptor, b"", 0, os.fstat(descriptor).st_size) / b"moov"
    if not movie.end:
        raise AudioError(
            "the recording was not finished or not copied whole: it lacks its index. "
            "Copy it again, or have the app that made it convert it"
        )
    tracks = [box for box in movie.children() if box.name == b"trak"]
    sound = next((one for one in tracks if (one / b"mdia" / b"hdlr").read(">8xI") == (_SOUND,)), None)
    if sound is None or (movie / b"mvex").end:  # With mvex, the tables are spread over the file.
        return None
    # Uncompressed sound counts each sample as a packet one tick long, and FFmpeg groups those.
    if (_tables(sound) / b"stts").read(">4xI4xI") == (1, 1):
        return None
    packets = sum((_tables(track) / b"stsz").read(">8xI")[0] for track in tracks)
    return Mp4Track(movie, sound) if packets > LONG_PACKETS else None


def _tables(track: _Box) -> _Box:
    return track / b"mdia" / b"minf" / b"stbl"


def _packed(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), name) + body
