"""Tells sound files from others, by name and by content, and finds what follows their sound."""

import os
import re
import struct

AUDIO_SUFFIXES = frozenset(
    {
        *(".wav", ".wave", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".au", ".caf", ".flac", ".mp3"),
        *(".ogg", ".oga", ".opus", ".m4a", ".m4b", ".aac", ".3gp", ".3gpp", ".3ga", ".3g2", ".amr", ".awb"),
        *(".webm", ".weba", ".mka", ".wma", ".asf", ".mp4", ".m4v", ".mov", ".mkv", ".wmv", ".avi"),
    }
)

# Each container under the name that FFmpeg gives its reader.
_SIGNATURES = {
    "mov": rb"....(ftyp(?!hei[cmsx]|hev[cx]|mif1|msf1|avi[fs]|crx )|moov|mdat|wide)",  # less the photographs
    "matroska": rb"\x1aE\xdf\xa3",
    "asf": rb"0&\xb2u\x8ef\xcf\x11",
    "amr": rb"#!AMR",
    "caf": rb"caff\0\x01",
    "avi": rb"RIFF....AVI ",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "w64": rb"riff\.\x91\xcf\x11",
    "aiff": rb"FORM....AIF[FC]",
    "au": rb"\.snd\0",
    "flac": rb"fLaC",
    "ogg": rb"OggS\0",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
}
# Longer marks than those above, since these are looked for among other bytes.
ANOTHER_HEADER = re.compile(
    rb"RIF[FX]....WAVE|RIFF....AVI |RF64....WAVE|riff\.\x91\xcf\x11|FORM....AIF[FC]|\.snd\0\0\0"
    rb"|ftyp(?<=\0\0\0.ftyp)|fLaC[\0\x80]\0\0\x22|OggS\0\x02|\x1aE\xdf\xa3.{1,8}B\x86|0&\xb2u\x8ef\xcf\x11"
    rb"|caff\0\x01\0\0|#!AMR(-WB)?\n",
    re.DOTALL,
)
MP4_FRAGMENT = re.compile(rb"moof\0\0\0\x10mfhd")
_LONGEST_MARK = 16
_PIECE_BYTES = 1 << 20
_OGG_PAGE = struct.Struct("<4sxB8xI8xB")
_OGG_START_FLAG, _OGG_END_FLAG = 2, 4


def container_of(descriptor: int) -> str | None:
    """The container that an open file's first bytes announce, if it is one that can hold sound."""
    tag_bytes = id3_bytes(descriptor)
    start = os.pread(descriptor, _LONGEST_MARK, tag_bytes)
    named = (name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
    return next(named, "mp3" if tag_bytes else None)


def id3_bytes(descriptor: int) -> int:
    """The length of the ID3 tag that a file starts with, or 0."""
    tag = os.pread(descriptor, 10, 0)
    if not re.match(rb"ID3[\x02-\x04]", tag):
        return 0
    return 10 + sum(byte << 7 * index for index, byte in enumerate(tag[:5:-1]))


def only_zeros_from(descriptor: int, offset: int) -> bool:
    """Whether the file ends there, but for the zeros that a power cut can leave."""
    while data := os.pread(descriptor, _PIECE_BYTES, offset):
        if data.strip(b"\0"):
            return False
        offset += len(data)
    return True


def occurs_from(descriptor: int, offset: int, mark: re.Pattern[bytes]) -> bool:
    """Whether the mark lies at or after `offset`."""
    while data := os.pread(descriptor, _PIECE_BYTES + _LONGEST_MARK, offset):
        if data.strip(b"\0") and mark.search(data):
            return True
        offset += _PIECE_BYTES
    return False


def ogg_goes_past_its_end(descriptor: int) -> bool:
    """Whether a stream has a page after the one that is flagged as its last, as some messengers write."""
    offset, ended = 0, None
    while len(page := os.pread(descriptor, _OGG_PAGE.size + 255, offset)) >= _OGG_PAGE.size:
        mark, flags, stream, segments = _OGG_PAGE.unpack_from(page)
        if mark != b"OggS":
            break
        if ended is not None:
            return bool(stream == ended and not flags & _OGG_START_FLAG)
        if flags & _OGG_END_FLAG:
            ended = stream
        offset += _OGG_PAGE.size + segments + sum(page[_OGG_PAGE.size :][:segments])
    return False
