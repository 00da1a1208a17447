"""Tells sound files from others, by name and by their first bytes."""

import re

AUDIO_SUFFIXES = frozenset(
    {
        *(".wav", ".wave", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".au", ".caf", ".flac", ".mp3"),
        *(".ogg", ".oga", ".opus", ".m4a", ".m4b", ".aac", ".3gp", ".3gpp", ".3ga", ".3g2", ".amr", ".awb"),
        *(".webm", ".weba", ".mka", ".wma", ".asf", ".mp4", ".m4v", ".mov", ".mkv", ".wmv", ".avi"),
    }
)
SIGNATURE_BYTES = 12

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
    "mp3": rb"ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
}


def container_of(start: bytes) -> str | None:
    """The container that a file's first `SIGNATURE_BYTES` announce, if it is one that can hold sound."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), None)
