"""What `AudioFile` needs of a decoder, and the errors that the decoders share."""

from collections.abc import Iterator
from typing import Protocol

from lungwatch.arrays import Floats
from lungwatch.errors import AudioError

BLOCK_SAMPLES = 1 << 17
TAG_BYTES = 4096  # Tags and padding after the sound are shorter than this.


class Decoder(Protocol):
    """`duration_s` is the header's word, or 0. `holds_floats` means that samples may be on any scale."""

    rate_hz: int
    channels: int
    duration_s: float
    holds_floats: bool

    def blocks(self) -> Iterator[Floats]:
        """Float32 samples of shape (n, channels) from the start. AudioError if any sound would be missed."""


def damaged(done_s: float) -> AudioError:
    return AudioError(f"the file is damaged: only {done_s:.1f} s of it can be decoded")


def goes_on(done_s: float) -> AudioError:
    return AudioError(
        f"the stream ends at {done_s:.1f} s but the file goes on, as when two files are joined; "
        "use the separate recordings, or convert it to WAV or FLAC"
    )
