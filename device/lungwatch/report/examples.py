"""A stored clip as something that a browser can play and show, inside the page itself."""

import base64
import io
import struct
import zlib
from dataclasses import dataclass

import numpy as np
import soundfile
import soxr

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.audio.files import read_mono
from lungwatch.dsp.spectrogram import spectrogram
from lungwatch.errors import AudioError
from lungwatch.report.charts import Bar
from lungwatch.store.files.clips import CLIP_MARGIN_S
from lungwatch.store.records import StoredEvent

TOP_HZ = 1500
_PLAY_RATE_HZ = 16_000  # some browsers refuse the analysis rate
_LONGEST_S = 8
_PLAY_RMS = 0.18
_THUMP_HZ = 120.0
_RANGE_DB = 50.0
_HOP = 32
_FFT = 512
_INK = np.array([[255, 255, 255], [214, 228, 240], [110, 155, 200], [38, 70, 130], [10, 14, 40]])


@dataclass(frozen=True)
class ClipPreview:
    """`place` is the event's extent in the picture."""

    sound_uri: str
    picture_uri: str
    duration_s: float
    place: Bar


def preview(stored: StoredEvent) -> ClipPreview | None:
    """None if the clip has gone or is damaged: the report goes on without it."""
    try:
        samples, rate_hz = read_mono(stored.clip or "")
    except AudioError:
        return None
    if rate_hz != RATE_HZ or not samples.any():
        return None
    samples, event = samples[: _LONGEST_S * RATE_HZ], stored.event
    duration_s = len(samples) / RATE_HZ
    left = min(100 * min(CLIP_MARGIN_S, event.start_s) / duration_s, 100)
    width = min(100 * (event.end_s - event.start_s) / duration_s, 100 - left)
    # A short window keeps each crackle a line of its own; a long one sharpens a wheeze's pitch.
    picture = _png(_shades(_without_thumps(samples), window=192 if event.family == "wheeze" else 64))
    return ClipPreview(
        _uri("audio/wav", playable_wav(samples)), _uri("image/png", picture), duration_s, Bar(left, width)
    )


def playable_wav(samples: Floats) -> bytes:
    """Sound at the analysis rate as a WAV file for a phone: turned up, and without the heart's thumps."""
    played = np.zeros(0, np.float32)
    if len(samples):
        played = soxr.resample(_without_thumps(samples).astype(np.float32), RATE_HZ, _PLAY_RATE_HZ)
        # Set by the mean level, with peaks rounded off: one knock must not leave the rest faint.
        played = 0.95 * np.tanh(played * (_PLAY_RMS / max(float(played.std()), 1e-9)))
    file = io.BytesIO()
    soundfile.write(file, played, _PLAY_RATE_HZ, format="WAV", subtype="PCM_16")
    return file.getvalue()


def _without_thumps(samples: Floats) -> Floats:
    """Heart sounds would use up the loudness, and a phone's speaker cannot play them."""
    ratio = np.fft.rfftfreq(len(samples), 1 / RATE_HZ) / _THUMP_HZ
    return np.fft.irfft(np.fft.rfft(samples) * ratio**3 / np.sqrt(1 + ratio**6), len(samples))


def _shades(samples: Floats, *, window: int) -> Floats:
    """The spectrogram from 0 to 1, with the highest pitch in the first row."""
    level_db = spectrogram(samples, window=window, hop=_HOP, points=_FFT)[: _FFT * TOP_HZ // RATE_HZ][::-1]
    return np.asarray(np.clip(1 + (level_db - np.percentile(level_db, 99.9)) / _RANGE_DB, 0, 1))


def _png(shades: Floats) -> bytes:
    """A palette PNG, written here to spare the device an imaging library."""
    levels = np.linspace(0, len(_INK) - 1, 32)
    palette = np.stack([np.interp(levels, range(len(_INK)), channel) for channel in _INK.T], axis=1)
    lines = np.pad(np.rint(shades * (len(levels) - 1)).astype(np.uint8), ((0, 0), (1, 0)))  # filter 0 a line
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 3, 0, 0, 0),
        b"PLTE" + palette.astype(np.uint8).tobytes(),
        b"IDAT" + zlib.compress(lines.tobytes()),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _uri(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
