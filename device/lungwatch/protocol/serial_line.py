"""The serial port, 115200 8N1. It may be absent, unplugged or unread; nothing here waits for it."""

import contextlib
import os
import termios
import time
from typing import Any

from lungwatch.board.uart import serial_device
from lungwatch.protocol.json_lines import LineStream, Message

BAUD = 115200
RETRY_S = 1.0


def open_port(path: str) -> Any:
    """A locked pyserial port, or OSError with a short cause."""
    import serial

    try:
        return serial.Serial(serial_device(path), BAUD, timeout=0, write_timeout=0, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else "not a serial port"
        raise OSError(number, cause) from error


class SerialLine:
    """Keeps a port open. Messages sent while it is away are lost: a host asks for what it missed."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.stream: LineStream | None = None
        self.problem: str | None = None
        self._port: Any = None
        self._retry_at_s = 0.0

    def connect(self, now_s: float) -> bool:
        """Open the port if it is time to try. True when it has just come up."""
        if self.stream is not None or now_s < self._retry_at_s:
            return False
        self._retry_at_s = now_s + RETRY_S
        try:
            self._port = open_port(self.path)
        except OSError as error:
            self.problem = f"{self.path}: {error.strerror}"
            return False
        self.stream, self.problem = LineStream(self._port.fileno()), None
        return True

    def send(self, message: Message) -> None:
        if self.stream is not None:
            self.stream.send(message)
            self.exchange(readable=False)

    def exchange(self, *, readable: bool) -> list[bytes]:
        """Write what the port will take, and return the lines that have arrived."""
        if self.stream is None:
            return []
        try:
            self.stream.flush()
            return self.stream.receive() if readable else []
        except OSError:
            self.close()
            self.problem = f"{self.path}: unplugged"
            return []

    def drain(self, patience_s: float) -> None:
        """Give the last messages a moment to leave."""
        end_s = time.monotonic() + patience_s
        with contextlib.suppress(OSError):
            while self.stream and (self.stream.unsent_bytes or self._port.out_waiting):
                if time.monotonic() > end_s:
                    return
                time.sleep(0.02)
                self.stream.flush()

    def close(self) -> None:
        if self._port is not None:
            # The kernel would otherwise wait half a minute for a host that does not read.
            with contextlib.suppress(OSError, termios.error):
                if self._port.out_waiting:
                    self._port.reset_output_buffer()
            self._port.close()
        self._port = self.stream = None
