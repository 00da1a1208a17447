"""The ways in which one sound reaches us as a file. Each form writes 8 kHz mono samples to a path."""

import struct

import numpy as np
import soundfile
import soxr

RATE_HZ = 8000


def write(path, samples, rate_hz=RATE_HZ, subtype="PCM_16", container="WAV"):
    with path.open("wb") as file:
        soundfile.write(file, samples, rate_hz, subtype, format=container)
    return path


def patch(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)
    return path


def declare_sizes(path, riff_bytes, data_bytes):
    patch(path, 4, struct.pack("<I", riff_bytes))
    return patch(path, path.read_bytes().index(b"data") + 4, struct.pack("<I", data_bytes))


def _encoded(container, subtype, rate_hz=RATE_HZ):
    return lambda path, x: write(path, soxr.resample(x, RATE_HZ, rate_hz), rate_hz, subtype, container)


def _stereo(left, right):
    return lambda path, x: write(path, np.column_stack([left(x), right(x)]))


def _hiss(x):
    return np.random.default_rng(0).normal(0, 3e-4, len(x))


def _same(x):
    return x


FORMS = {
    "wav 8 bits": _encoded("WAV", "PCM_U8"),
    "wav 16 bits": _encoded("WAV", "PCM_16"),
    "wav 24 bits": _encoded("WAV", "PCM_24"),
    "wav 32 bits": _encoded("WAV", "PCM_32"),
    "wav float": _encoded("WAV", "FLOAT"),
    "wav double": _encoded("WAV", "DOUBLE"),
    "wav extensible": _encoded("WAVEX", "PCM_24"),
    "rf64": _encoded("RF64", "PCM_16"),
    "aiff": _encoded("AIFF", "PCM_16"),
    "flac": _encoded("FLAC", "PCM_16"),
    "ogg vorbis": _encoded("OGG", "VORBIS"),
    "ogg opus": _encoded("OGG", "OPUS", 16000),
    "mp3": _encoded("MP3", "MPEG_LAYER_III"),
    "mp3 44.1 kHz": _encoded("MP3", "MPEG_LAYER_III", 44100),
    **{f"{rate} Hz": _encoded("WAV", "PCM_16", rate) for rate in (4000, 11025, 44100, 48000, 96000, 192000)},
    "24 dB quieter": lambda path, x: write(path, x / 16),
    "dc offset": lambda path, x: write(path, x + 0.2),
    "float on an integer scale": lambda path, x: write(path, x * 32768, subtype="FLOAT"),
    "stereo": _stereo(_same, _same),
    "left dead": _stereo(np.zeros_like, _same),
    "right dead": _stereo(_same, np.zeros_like),
    "left constant": _stereo(lambda x: np.full_like(x, 0.4), _same),
    "left hiss": _stereo(_hiss, _same),
    "right inverted": _stereo(_same, np.negative),
    "one of eight channels": lambda path, x: write(path, np.outer(x, np.arange(8) == 5)),
    "wrong block alignment": lambda path, x: patch(write(path, x), 32, struct.pack("<H", 4)),
    "zero sizes": lambda path, x: declare_sizes(write(path, x), 0, 0),
    "sizes of an empty file": lambda path, x: declare_sizes(write(path, x), 36, 0),
    "zero sizes, extensible": lambda path, x: declare_sizes(write(path, x, RATE_HZ, "PCM_24", "WAVEX"), 0, 0),
    "zero sizes, float": lambda path, x: declare_sizes(write(path, x, subtype="FLOAT"), 0, 0),
    "zero sizes, rf64": lambda path, x: patch(write(path, x, container="RF64"), 20, bytes(24)),
    "zero length, flac": lambda path, x: patch(write(path, x, container="FLAC"), 22, bytes(20)),
    "sizes saved after one second": lambda path, x: declare_sizes(write(path, x), 16036, 16000),
    "sizes of a stream": lambda path, x: declare_sizes(write(path, x), 2**32 - 1, 2**32 - 1),
}
