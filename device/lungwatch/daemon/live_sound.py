"""The sound for clients that listen live. It has its own filter, so it never waits for the analysis."""

import binascii

import numpy as np

from lungwatch.audio.capture import Block, Missing
from lungwatch.audio.channels import ChannelPicker
from lungwatch.audio.conditioning import RATE_HZ, Conditioner
from lungwatch.protocol.connections import Connections

LONGEST_S = 1.0  # of a backlog, only the end is still live


class LiveSound:
    """Costs nothing while nobody listens."""

    def __init__(self, connections: Connections, channel: int | None) -> None:
        self._connections, self._channel = connections, channel
        self._filters: tuple[ChannelPicker, Conditioner] | None = None
        self._rate_hz = self._next_sample = 0

    def take(self, item: Block | Missing, run_s: float) -> None:
        """`run_s` is where the item begins on the daemon's timeline."""
        if isinstance(item, Missing) or not self._connections.sound_wanted:
            self._filters = None
            return
        if self._filters is None or item.rate_hz != self._rate_hz:
            self._filters = ChannelPicker(item.rate_hz, self._channel), Conditioner(item.rate_hz)
            self._rate_hz, self._next_sample = item.rate_hz, round(run_s * RATE_HZ)
        picker, conditioner = self._filters
        sound = conditioner.feed(picker.feed(item.samples))
        self._next_sample += len(sound)
        if len(sound := sound[-round(LONGEST_S * RATE_HZ) :]):
            pcm = np.rint(np.clip(sound, -1, 1) * 32767).astype("<i2").tobytes()
            self._connections.send_sound(
                {
                    "type": "sound",
                    "rate_hz": RATE_HZ,
                    "at": self._next_sample - len(sound),
                    "pcm": binascii.b2a_base64(pcm, newline=False).decode(),
                }
            )
