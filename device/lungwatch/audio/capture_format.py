"""The sample formats that an ALSA device may grant, decoded to floats."""

import re
from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.errors import AudioError

_NAME = re.compile(r"(?P<kind>S|U|FLOAT)(?P<bits>\d+)?(?:_(?P<packed>3)?(?P<order>LE|BE))?")


@dataclass(frozen=True)
class CaptureFormat:
    """What the device granted. `encoding` is ALSA's name, such as S16_LE or S24_3LE."""

    rate_hz: int
    channels: int
    encoding: str

    def __str__(self) -> str:
        return f"{self.rate_hz} Hz, {self.channels} ch, {self.encoding}"

    def decode(self, data: bytes) -> Floats:
        """Whole frames as float32 of shape (frames, channels), with full scale at 1."""
        name = _NAME.fullmatch(self.encoding)
        if name is None:
            raise AudioError(f"sample format {self.encoding} is not supported: name the device with plughw:")
        order = ">" if name["order"] == "BE" else "<"
        bits = int(name["bits"] or 32)
        if name["kind"] == "FLOAT":
            floats = np.frombuffer(data, f"{order}f{bits // 8}")
            samples = np.nan_to_num(floats).clip(-1, 1).astype(np.float32)
        else:
            if name["packed"]:
                padding = (1, 0) if order == ">" else (0, 1)
                data = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), padding)).tobytes()
            samples = _from_integers(data, order, bits, signed=name["kind"] == "S")
        return np.reshape(samples, (-1, self.channels))


def _from_integers(data: bytes, order: str, bits: int, *, signed: bool) -> Floats:
    width = bits if bits <= 16 else 32
    words = np.frombuffer(data, f"{order}i{width // 8}")
    if bits < width:
        words = words << (width - bits)  # the spare high bits may hold anything
    if not signed:
        words = words ^ -(1 << (width - 1))
    samples: Floats = np.multiply(words, 2.0 ** (1 - width), dtype=np.float32)
    return samples
