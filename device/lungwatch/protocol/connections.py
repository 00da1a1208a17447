"""Everyone who can talk to the daemon: the host on the serial line and the control socket's clients."""

import math
import select
from collections.abc import Iterable
from pathlib import Path

from lungwatch.protocol.control_socket import ControlServer
from lungwatch.protocol.json_lines import LineStream, Message
from lungwatch.protocol.serial_line import SerialLine

ERROR_EVERY_S = 0.2


class Connections:
    def __init__(self, serial_port: str | None, data_dir: Path) -> None:
        self.serial = SerialLine(serial_port) if serial_port else None
        self._control = ControlServer(data_dir)
        self._error_due_s = 0.0

    @property
    def streams(self) -> list[LineStream]:
        return self._control.clients + ([self.serial.stream] if self.serial and self.serial.stream else [])

    def connect(self, now_s: float) -> bool:
        """True when the serial line has just come up."""
        self._control.listen(now_s)
        return self.serial is not None and self.serial.connect(now_s)

    def is_serial(self, stream: LineStream) -> bool:
        return self.serial is not None and stream is self.serial.stream

    def refuse(self, stream: LineStream, cause: str, now_s: float) -> None:
        """Line noise, or a terminal that echoes, must not fill the serial line with complaints."""
        if self.is_serial(stream):
            self._error_due_s = max(self._error_due_s, now_s - 10 * ERROR_EVERY_S)
            if self._error_due_s > now_s:
                return
            self._error_due_s += ERROR_EVERY_S
        stream.send({"type": "error", "message": cause})

    def send_to_host(self, message: Message) -> None:
        if self.serial is not None:
            self.serial.send(message)

    def wait(self, others: Iterable[int], timeout_s: float) -> list[tuple[LineStream, bytes]]:
        """Sleep until a link or one of `others` is ready. Returns the lines received."""
        poll, listener = select.poll(), self._control.listener
        for descriptor in (*others, *([listener.fileno()] if listener else [])):
            poll.register(descriptor, select.POLLIN)
        for stream in self.streams:
            poll.register(stream.descriptor, select.POLLIN | (select.POLLOUT if stream.unsent_bytes else 0))
        ready = dict(poll.poll(max(0, math.ceil(1000 * timeout_s))))
        received = []
        for stream in [stream for stream in self.streams if stream.descriptor in ready]:
            readable = bool(ready[stream.descriptor] & ~select.POLLOUT)
            if self.serial and self.is_serial(stream):
                lines = self.serial.exchange(readable=readable)
            else:
                lines = self._control.exchange(stream, readable=readable)
            received += [(stream, line) for line in lines]
        if listener and listener.fileno() in ready:
            self._control.accept()
        return received

    def close(self) -> None:
        self._control.close()
        if self.serial is not None:
            self.serial.drain(1.0)
            self.serial.close()
