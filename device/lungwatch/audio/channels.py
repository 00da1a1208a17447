"""The choice of one channel out of several."""

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.limits import MAX_CHANNELS as MAX_CHANNELS
from lungwatch.audio.limits import MAX_RATE_HZ as MAX_RATE_HZ
from lungwatch.audio.limits import MIN_RATE_HZ as MIN_RATE_HZ
from lungwatch.audio.limits import check_format as check_format
from lungwatch.errors import AudioError

_FRAME_S = 0.125
_MEMORY_S = 5.0
_BAND_HZ = (100.0, 1000.0)
_SWITCH_RATIO = 4.0  # 6 dB, so that two live channels do not take turns


def _named_channel(block: Floats, channel: int) -> Floats:
    if not 1 <= channel <= block.shape[1]:
        has = "only one" if block.shape[1] == 1 else f"channels 1 to {block.shape[1]}"
        raise AudioError(f"there is no channel {channel}: the sound has {has}")
    return np.ascontiguousarray(block[:, channel - 1])


class ChannelPicker:
    """Follows the channel that has lately been loudest between 100 and 1000 Hz.

    Averaging would cancel an inverted pair and add a dead channel's hiss. The output keeps the input's
    timing and level, trails it by at most 0.125 s, and does not depend on block size. Mono is not held back.
    `channel`, counted from 1, names the one to take instead.
    """

    def __init__(self, rate_hz: int, channel: int | None = None) -> None:
        self._named = channel
        # Summing neighbours down to about 4 kHz keeps the band and makes the transform short.
        self._stride = max(1, rate_hz // MIN_RATE_HZ)
        points = round(_FRAME_S * rate_hz) // self._stride
        self._frame = points * self._stride
        self._window = np.hanning(points)
        self._band = slice(*(round(edge_hz * _FRAME_S) for edge_hz in _BAND_HZ))
        self._held: Floats | None = None
        self._energy: Floats = np.zeros(1)
        self._channel: int | None = None

    def feed(self, block: Floats) -> Floats:
        """Take samples of shape (n,) or (n, channels) and return the mono samples that are ready."""
        if self._named is not None:
            return _named_channel(block if block.ndim == 2 else block[:, None], self._named)
        if block.ndim == 1 or block.shape[1] == 1:
            return block.reshape(-1)
        if self._held is not None:
            block = np.concatenate([self._held, block])
        ready = len(block) - len(block) % self._frame
        self._held = block[ready:].copy()
        mono = np.empty(ready, block.dtype)
        for start in range(0, ready, self._frame):
            mono[start : start + self._frame] = self._pick(block[start : start + self._frame])
        return mono

    def finish(self) -> Floats:
        """Return the samples still held."""
        held, self._held = self._held, None
        if held is None or not len(held):
            return np.zeros(0, np.float32)
        return held[:, int(held.var(axis=0).argmax()) if self._channel is None else self._channel]

    def _pick(self, frame: Floats) -> Floats:
        self._energy = self._energy * (1 - _FRAME_S / _MEMORY_S) + self._band_energy(frame)
        previous, loudest = self._channel, int(self._energy.argmax())
        if previous is not None and self._energy[loudest] <= _SWITCH_RATIO * self._energy[previous]:
            return frame[:, previous]
        self._channel = loudest
        if previous is None:
            return frame[:, loudest]
        # A sudden change of channel would sound like a crackle.
        fade = np.sin(np.linspace(0, np.pi / 2, len(frame))) ** 2
        blend: Floats = frame[:, previous] * (1 - fade) + frame[:, loudest] * fade
        return blend

    def _band_energy(self, frame: Floats) -> Floats:
        rows = np.ascontiguousarray(frame.T, np.float64)
        coarse = rows.reshape(len(rows), -1, self._stride) @ np.ones(self._stride)
        spectrum = np.fft.rfft((coarse - coarse.mean(axis=1, keepdims=True)) * self._window)[:, self._band]
        energy: Floats = (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
        return energy
