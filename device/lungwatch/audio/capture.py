"""Live sound from ALSA as one unbroken timeline: every second is either a Block or Missing.

`Capture` never blocks. Its owner waits on `fileno()` until `deadline_s`, then calls `read()`.
"""

import contextlib
import fcntl
import importlib.util
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio import capture_worker as worker
from lungwatch.audio.capture_devices import choose_device
from lungwatch.audio.capture_format import CaptureFormat
from lungwatch.audio.channels import check_format
from lungwatch.errors import AudioError

Fault: TypeAlias = Literal["no_device", "hung", "no_signal", "overrun"]

HUNG_S = 3.0
OPEN_S = 4.0
FLAT_S = 3.0
RETRY_S = 1.0
PIPE_BYTES = 1 << 20
BLOCKS_PER_READ = 32


@dataclass(frozen=True)
class Block:
    """Sound of shape (frames, channels)."""

    samples: Floats
    rate_hz: int

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Missing:
    """Time with no sound, and why."""

    duration_s: float
    fault: Fault
    detail: str


def joined(items: Iterable[Block | Missing]) -> Iterator[Block | Missing]:
    """The same timeline with neighbouring blocks made one."""
    for rate_hz, run in groupby(items, lambda item: item.rate_hz if isinstance(item, Block) else 0):
        if rate_hz:
            yield Block(np.concatenate([item.samples for item in run if isinstance(item, Block)]), rate_hz)
        else:
            yield from run


class Capture:
    """Opens a device, notices when it goes, hangs or falls flat, and keeps reopening it."""

    def __init__(self, device: str | None, *, rate_hz: int = 48000, channels: int = 1) -> None:
        if importlib.util.find_spec("alsaaudio") is None:
            raise ModuleNotFoundError(name="alsaaudio")
        self.name = device
        self.format: CaptureFormat | None = None
        self.deadline_s = 0.0  # on the monotonic clock
        self._wanted, self._request = device, [str(rate_hz), str(channels)]
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox = bytearray()
        self._block_bytes = 2048
        self._fault: Fault | None = None
        self._detail = ""
        self._flat_s = 0.0
        self._flat_since_s = 0.0
        self._counted_to_s = time.monotonic()
        self._streaming = False

    def fileno(self) -> int | None:
        return self._process.stdout.fileno() if self._process and self._process.stdout else None

    def read(self) -> Iterator[Block | Missing]:
        """What has arrived. A backlog comes 8 s at a time, so that its owner can see to other things."""
        try:
            if self._process is not None:
                yield from self._receive()
            elif time.monotonic() >= self.deadline_s:
                self._open()
        except AudioError as error:
            self._fail("no_device", str(error))
        now_s = time.monotonic()
        if self._fault and not self._streaming:
            yield Missing(now_s - self._counted_to_s, self._fault, self._detail)
            self._counted_to_s = now_s

    def close(self) -> None:
        if (process := self._process) is not None:
            process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):  # stuck in a driver: it is reaped later
                process.wait(0.5)
            if process.stdout:
                process.stdout.close()
        self._process, self.format, self._streaming = None, None, False
        self._inbox.clear()

    def _open(self) -> None:
        self.name = choose_device(self._wanted)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", worker.__file__, self.name, *self._request],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # libasound's chatter would flood the log at every retry
                bufsize=0,
            )
        except OSError as error:
            raise AudioError(f"cannot start capturing: {error.strerror}") from error
        pipe = self.fileno() or 0
        os.set_blocking(pipe, False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._flat_since_s = time.monotonic()
        self.deadline_s = self._flat_since_s + OPEN_S

    def _fail(self, fault: Fault, detail: str) -> None:
        self.close()
        self._fault, self._detail = fault, detail
        self.deadline_s = time.monotonic() + (0 if fault == "hung" else RETRY_S)

    def _receive(self) -> Iterator[Block | Missing]:
        now_s = time.monotonic()
        try:
            data = os.read(self.fileno() or 0, BLOCKS_PER_READ * self._block_bytes)
        except BlockingIOError:
            if now_s >= self.deadline_s:
                self._fail("hung", "the device delivers no sound")
            return
        if not data:
            raise AudioError("the capture process ended")
        self._inbox += data
        self.deadline_s = now_s + HUNG_S
        for kind, payload in self._packets():
            if kind == worker.AUDIO and self.format:
                yield from self._sound(payload, self.format, now_s)
            elif kind == worker.LOST:
                yield Missing(float(payload), "overrun", "sound was lost")
            elif kind == worker.OPENED:
                self.format = CaptureFormat(*json.loads(payload))
                check_format(self.format.rate_hz, self.format.channels)
            else:
                cause = payload.decode(errors="replace").removesuffix(f" [{self.name}]")
                raise AudioError(f"ALSA device {self.name}: {cause}")
        # Reopening is for a live device. It would rewind a file, whose silence passes much faster.
        waited_s = now_s - self._flat_since_s
        if self._fault == "no_signal" and waited_s >= FLAT_S and self._flat_s <= FLAT_S + 3 * waited_s:
            self.close()
            self._flat_s = FLAT_S
            self._open()

    def _packets(self) -> Iterator[tuple[bytes, bytes]]:
        while len(self._inbox) >= worker.HEADER.size:
            kind, length = worker.HEADER.unpack_from(self._inbox)
            end = worker.HEADER.size + length
            if kind == worker.AUDIO:
                self._block_bytes = end
            if len(self._inbox) < end:
                return
            payload = bytes(self._inbox[worker.HEADER.size : end])
            del self._inbox[:end]
            yield kind, payload

    def _sound(self, data: bytes, granted: CaptureFormat, now_s: float) -> Iterator[Block | Missing]:
        block = Block(granted.decode(data), granted.rate_hz)
        if not self._streaming and self._fault:
            yield Missing(max(0.0, now_s - block.duration_s - self._counted_to_s), self._fault, self._detail)
        self._streaming, self._counted_to_s = True, now_s
        frame_bytes = len(data) // len(block.samples)
        if data[frame_bytes:] == data[:-frame_bytes]:  # a real microphone always has some noise
            self._flat_s += block.duration_s
        else:
            self._flat_s, self._flat_since_s, self._fault = 0.0, now_s, None
        if self._flat_s >= FLAT_S or self._fault:
            self._fault, self._detail = "no_signal", "the device delivers a flat signal"
            yield Missing(block.duration_s, self._fault, self._detail)
        else:
            yield block
