"""Rows read straight from the pages of a damaged SQLite file, by SQLite's published file format.

SQLite reaches a row only through the header and the pages above it, so one bad page can hide a whole table.
Its own recovery code is not in Python's sqlite3 module. Here each leaf page stands alone.
"""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from lungwatch.store.sqlite.connection import log_of
from lungwatch.store.sqlite.schema import PAGE_BYTES

Value: TypeAlias = int | float | str | None

_TABLE_LEAF = 0x0D
_LOG_HEADER_BYTES = 32
_FRAME_HEADER = struct.Struct(">II8s8x")
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FLOAT, _FIRST_TEXT = 7, 13


def readable_rows(path: Path) -> Iterator[list[Value]]:
    """Every row that still parses, from any table. The first value is its row id."""
    for page in _pages(path):
        if len(page) < PAGE_BYTES or page[0] != _TABLE_LEAF:
            continue
        count = min(int.from_bytes(page[3:5]), (PAGE_BYTES - 8) // 2)
        for offset in struct.unpack_from(f">{count}H", page, 8):
            with contextlib.suppress(ValueError, IndexError, struct.error):
                yield _row(page, offset)


def _pages(path: Path) -> Iterator[bytes]:
    logged = _logged_pages(log_of(path))
    yield from logged.values()
    with path.open("rb", buffering=0) as file:
        for offset in range(0, path.stat().st_size, PAGE_BYTES):
            if offset // PAGE_BYTES + 1 in logged:  # it may hold rows that have since been removed
                continue
            with contextlib.suppress(OSError):  # a worn card fails sector by sector
                file.seek(offset)
                yield file.read(PAGE_BYTES)


def _logged_pages(log: Path) -> dict[int, bytes]:
    """The last committed version of each page in the write-ahead log, by its number."""
    committed: dict[int, bytes] = {}
    pending: dict[int, bytes] = {}
    with contextlib.suppress(OSError, struct.error), log.open("rb") as file:
        salt = file.read(_LOG_HEADER_BYTES)[16:24]
        while header := file.read(_FRAME_HEADER.size):
            number, ends_commit, frame_salt = _FRAME_HEADER.unpack(header)
            page = file.read(PAGE_BYTES)
            if frame_salt == salt:  # other frames are left from before the last checkpoint
                pending[number] = page
                if ends_commit:
                    committed |= pending
                    pending.clear()
    return committed


def _row(page: bytes, offset: int) -> list[Value]:
    payload_bytes, offset = _varint(page, offset)
    row_id, start = _varint(page, offset)
    header_bytes, offset = _varint(page, start)
    body = start + header_bytes
    values: list[Value] = []
    while offset < start + header_bytes:
        kind, offset = _varint(page, offset)
        value, body = _value(page, body, kind)
        values.append(value)
    # Every table begins with its row id, which SQLite stores as a null. No row of ours overflows its page.
    if body != start + payload_bytes or body > PAGE_BYTES or values[0] is not None or row_id >> 48:
        raise ValueError("not a row")
    return [row_id, *values[1:]]


def _value(page: bytes, offset: int, kind: int) -> tuple[Value, int]:
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], offset
    if kind in _INTEGER_BYTES:
        end = offset + _INTEGER_BYTES[kind]
        return int.from_bytes(page[offset:end], signed=True), end
    if kind == _FLOAT:
        return struct.unpack_from(">d", page, offset)[0], offset + 8
    if kind < _FIRST_TEXT or kind % 2 == 0:
        raise ValueError("no column holds a blob")
    end = offset + (kind - _FIRST_TEXT) // 2
    return page[offset:end].decode(), end


def _varint(page: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for end, byte in enumerate(page[offset : offset + 8], offset + 1):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, end
    raise ValueError("too large for any size or row id of ours")
