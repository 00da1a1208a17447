"""JSON Lines over a descriptor that may never block: the serial port and the control socket."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

Message: TypeAlias = Mapping[str, Any]

MAX_LINE_BYTES = 4096
MAX_UNSENT_BYTES = 64 * 1024


def encode(message: Message) -> bytes:
    """One line of ASCII, so that no patient's name can break a line or steer a terminal."""
    return json.dumps(message, separators=(", ", ": ")).encode() + b"\n"


class LineStream:
    """Bounded in both directions. Raises OSError once the other end has gone."""

    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor = descriptor
        self._received = b""
        self._unsent = bytearray()

    @property
    def unsent_bytes(self) -> int:
        return len(self._unsent)

    def send(self, message: Message) -> None:
        """Queue a message. When nobody reads, the oldest go, and only ever as whole lines."""
        self._unsent += encode(message)
        while len(self._unsent) > MAX_UNSENT_BYTES and self._unsent.count(b"\n") > 1:
            start = self._unsent.index(b"\n") + 1  # the first line may be half sent
            del self._unsent[start : self._unsent.index(b"\n", start) + 1]

    def flush(self) -> None:
        try:
            while self._unsent:
                del self._unsent[: os.write(self.descriptor, self._unsent)]
        except BlockingIOError:
            pass

    def receive(self) -> list[bytes]:
        """The lines completed since the last call. Call it only when the descriptor is readable.

        An overlong line is cut just past the limit, so that its reader can tell.
        """
        try:
            data = os.read(self.descriptor, 1024)
        except BlockingIOError:
            return []
        if not data:
            raise ConnectionResetError("the other end has gone")
        *lines, self._received = (
            line[: MAX_LINE_BYTES + 1] for line in re.split(rb"[\r\n]", self._received + data)
        )
        return [line for line in lines if line.strip()]
