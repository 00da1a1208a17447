"""Sound as the store keeps it: mono 16-bit WAV at the analysis rate."""

import os
import struct
from collections import deque
from pathlib import Path

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.store.files.paths import open_private

CLIP_MARGIN_S = 0.75
_RECENT_S = 60.0
_CLIP_PEAK = 0.7
_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
_MAX_WAV_BYTES = 2**32 - 2 * _HEADER.size


class RecentSound:
    """The last minute of conditioned sound, from which clips are cut."""

    def __init__(self) -> None:
        self._blocks: deque[tuple[int, Floats]] = deque()
        self._fed = 0

    def feed(self, samples: Floats) -> None:
        while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) < self._fed - _RECENT_S * RATE_HZ:
            self._blocks.popleft()
        if len(samples):
            self._blocks.append((self._fed, samples.astype(np.float32)))
            self._fed += len(samples)

    def clip(self, start_s: float, end_s: float) -> Floats:
        """That span with a margin either side, as far as it is still held."""
        first, last = round((start_s - CLIP_MARGIN_S) * RATE_HZ), round((end_s + CLIP_MARGIN_S) * RATE_HZ)
        parts = [block[max(first - at, 0) : last - at] for at, block in self._blocks if at < last]
        return np.concatenate([np.zeros(0, np.float32), *parts])


def clip_bytes(samples: Floats) -> bytes:
    """A WAV file of the samples, turned up: at its own level, chest sound is too faint to hear."""
    samples = np.nan_to_num(samples, posinf=0.0, neginf=0.0)
    peak = float(np.abs(samples).max(initial=1e-9))
    return _header(2 * len(samples)) + _pcm(samples * (_CLIP_PEAK / peak))


def audio_growth(path: Path, start_s: float, samples: Floats) -> int:
    """The bytes by which `write_audio` would lengthen the file."""
    size = path.stat().st_size if path.exists() else 0
    return max(_HEADER.size + 2 * (round(start_s * RATE_HZ) + len(samples)) - size, 0)


def write_audio(path: Path, start_s: float, samples: Floats) -> None:
    """Put samples at their place in a growing WAV file, in which gaps are silence.

    The header is brought up to date each time, so the file plays after a power cut.
    """
    offset, data = 2 * round(start_s * RATE_HZ), _pcm(samples)
    if offset + len(data) > _MAX_WAV_BYTES:
        return
    with open_private(path) as file:
        file.seek(_HEADER.size + offset)
        file.write(data)
        data_bytes = max(file.seek(0, os.SEEK_END) - _HEADER.size, 0)
        file.seek(0)
        file.write(_header(data_bytes))


def _pcm(samples: Floats) -> bytes:
    return bytes(np.rint(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes())


def _header(data_bytes: int) -> bytes:
    form = (16, 1, 1, RATE_HZ, 2 * RATE_HZ, 2, 16)
    return _HEADER.pack(b"RIFF", _HEADER.size - 8 + data_bytes, b"WAVE", b"fmt ", *form, b"data", data_bytes)
