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

_PACKET_BYTES = 100  # Few are smaller. A file in fragments does not say how many it has.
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
        while offset + 8 <= self.end:
            size, name, wide_size = struct.unpack(">I4sQ", os.pread(self.descriptor, 16, offset).ljust(16))
            head, size = (16, wide_size) if size == 1 else (8, size or self.end - offset)
            if size < head:
                return
            yield _Box(self.descriptor, name, offset + head, min(offset + size, self.end))
            offset += size

    def named(self, name: bytes) -> Iterator["_Box"]:
        return (box for box in itertools.islice(self.children(), _MAX_BOXES) if box.name == name)

    def __truediv__(self, name: bytes) -> "_Box":
        """The first child of that name. A missing one is empty."""
        return next(self.named(name), _Box(self.descriptor, name, 0, 0))

    def read(self, layout: str) -> tuple[int, ...]:
        """The first fields. Those that the box is too short for are 0."""
        size = struct.calcsize(layout)
        return struct.unpack(layout, self._body(size).ljust(size, b"\0"))

    def rows(self, layout: str, *, count_at: int = 4, after: int = 8) -> Iterator[tuple[int, ...]]:
        """A table that starts `after` bytes in."""
        (count,), width = self.read(f">{count_at}xI"), struct.calcsize(layout)
        end = min(self.end, self.start + after + count * width)
        for offset in range(self.start + after, end, _ROWS_AT_ONCE * width):
            data = os.pread(self.descriptor, min(end - offset, _ROWS_AT_ONCE * width), offset)
            yield from struct.iter_unpack(layout, data[: len(data) - len(data) % width])

    def copy(self) -> bytes:
        return _packed(self.name, self._body(_MAX_BYTES))

    def _body(self, most: int) -> bytes:
        return os.pread(self.descriptor, max(0, min(most, self.end - self.start)), self.start)


class Mp4Track:
    """`duration_s` is 0 for a file in fragments."""

    def __init__(self, file: _Box, track: _Box) -> None:
        self._file, self._movie, self._track, self._tables = file, file / b"moov", track, _tables(track)
        self._extension = self._movie / b"mvex"
        header = track / b"mdia" / b"mdhd"
        ticks_per_s, ticks = header.read(">20xIQ" if header.read(">B")[0] else ">12xII")
        self.duration_s = ticks / ticks_per_s if ticks_per_s and not self._extension.end else 0.0

    def empty_file(self) -> bytes:
        """A file of this track with no packets, from which FFmpeg sets up the decoder."""
        media = self._track / b"mdia"
        tables = _packed(b"minf", _packed(b"stbl", (self._tables / b"stsd").copy()))
        described = _packed(b"mdia", (media / b"mdhd").copy() + (media / b"hdlr").copy() + tables)
        track = _packed(b"trak", (self._track / b"tkhd").copy() + described)
        return _packed(b"ftyp", b"isom\0\0\0\0") + _packed(b"moov", (self._movie / b"mvhd").copy() + track)

    def packets(self) -> Iterator[tuple[bytes, int]]:
        """Each packet and its offset, up to the end of the track, or of a file that was cut short.

        An empty packet marks how far the other tracks' fragments reach.
        """
        unread = 2 * self._file.end  # Tables that name the same bytes over and over must end too.
        for offset, size in itertools.chain(self._listed_places(), self._fragment_places()):
            unread -= size or 1
            if size > _MAX_BYTES or unread < 0:
                raise AudioError("the file is damaged: its index does not fit its sound")
            if not 0 <= offset <= self._file.end - size:
                return
            yield os.pread(self._file.descriptor, size, offset), offset

    def _listed_places(self) -> Iterator[tuple[int, int]]:
        table = self._tables / b"stsz"
        same, count = table.read(">4xII")
        listed = (size for (size,) in table.rows(">I", count_at=8, after=12))
        sizes = itertools.repeat(same, count) if same else listed
        for offset, count in self._chunks():
            for size in itertools.islice(sizes, count):
                yield offset, size
                offset += size

    def _fragment_places(self) -> Iterator[tuple[int, int]]:
        header = self._track / b"tkhd"
        (own,) = header.read(">20xI" if header.read(">B")[0] else ">12xI")
        usual_sizes = {box.read(">4xI")[0]: box.read(">16xI")[0] for box in self._extension.named(b"trex")}
        after_movie = _Box(self._file.descriptor, b"", self._movie.end, self._file.end)
        for box in itertools.takewhile(lambda box: box.name != b"ftyp", after_movie.children()):
            if box.name != b"moof":
                continue
            offset = box.start - 8
            for part in box.named(b"traf"):
                flags, track = (part / b"tfhd").read(">II")
                fields = _present(flags, {0x1: "Q", 0x2: "4x", 0x8: "4x", 0x10: "I"})
                stated = (part / b"tfhd").read(f">8x{fields}")
                base = offset = stated[0] if flags & 0x1 else box.start - 8 if flags & 0x20000 else offset
                for run in part.named(b"trun"):
                    shift, sizes = _run(run, stated[-1] if flags & 0x10 else usual_sizes.get(track, 0))
                    offset = offset if shift is None else base + shift
                    for size in sizes:
                        yield (offset, size) if track == own else (offset + size, 0)
                        offset += size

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
    file = _Box(descriptor, b"", 0, os.fstat(descriptor).st_size)
    movie = file / b"moov"
    if not movie.end:
        raise AudioError(
            "the recording was not finished or not copied whole: it lacks its index. "
            "Copy it again, or have the app that made it convert it"
        )
    if len(list(file.named(b"moov"))) > 1:  # FFmpeg would mix the fragments of both.
        raise AudioError("the file goes on with a second recording; use the separate recordings")
    tracks = list(movie.named(b"trak"))
    sound = next((one for one in tracks if (one / b"mdia" / b"hdlr").read(">8xI") == (_SOUND,)), None)
    # Uncompressed sound counts each sample as a packet one tick long, and FFmpeg groups those.
    if sound is None or (_tables(sound) / b"stts").read(">4xI4xI") == (1, 1):
        return None
    packets = sum((_tables(track) / b"stsz").read(">8xI")[0] for track in tracks)
    if (movie / b"mvex").end:
        packets += file.end // _PACKET_BYTES
    return Mp4Track(file, sound) if packets > LONG_PACKETS else None


def _run(run: _Box, usual_size: int) -> tuple[int | None, Iterator[int]]:
    """Where a fragment's run of packets starts, if it says, and their sizes."""
    flags, count, shift = run.read(">IIi")
    if flags & 0x200:
        row = _present(flags, {0x100: "4x", 0x200: "I", 0x400: "4x", 0x800: "4x"})
        sizes: Iterator[int] = (
            size for (size,) in run.rows(f">{row}", after=8 + 4 * (flags & 0x5).bit_count())
        )
    else:
        sizes = itertools.repeat(usual_size, count)
    return shift if flags & 0x1 else None, sizes


def _present(flags: int, fields: dict[int, str]) -> str:
    """The layout of those optional fields whose flag is set."""
    return "".join(layout for flag, layout in fields.items() if flags & flag)


def _tables(track: _Box) -> _Box:
    return track / b"mdia" / b"minf" / b"stbl"


def _packed(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), name) + body
