"""The computer at the other end of the serial line, on a pseudo-terminal that can be unplugged."""

import contextlib
import json
import os
import tty
from pathlib import Path

from support.waiting import until


class SerialHost:
    """`path` is the port's name. Like a udev link, it stays the same from one plugging to the next."""

    def __init__(self, path: Path):
        self.path = path
        self.messages = []
        self._ends = ()
        self._seen = 0

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self._received = b""
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data: bytes):
        while data:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._ends[0], data) :]
            self.read()

    def command(self, name, **arguments):
        self.write(json.dumps({"command": name, **arguments}).encode() + b"\r\n")

    def read(self):
        """Every message so far."""
        with contextlib.suppress(BlockingIOError):
            while True:
                self._received += os.read(self._ends[0], 65536)
        *lines, self._received = self._received.split(b"\n")
        self.messages += map(json.loads, lines)
        return self.messages

    def of_type(self, kind):
        return [message for message in self.read() if message["type"] == kind]

    def expect(self, kind, /, **fields):
        """Wait for the next message of this type with these fields."""

        def arrived():
            while self._seen < len(self.read()):
                self._seen += 1
                if self.messages[self._seen - 1].items() >= {"type": kind, **fields}.items():
                    return self.messages[self._seen - 1]
            return None

        return until(arrived, f"{kind} {fields}")
