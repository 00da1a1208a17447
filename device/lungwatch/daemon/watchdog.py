"""systemd's notification protocol: ready, alive, and a line of status. Silent outside systemd."""

import contextlib
import os
import socket
from collections.abc import Mapping


class Watchdog:
    """Only the loop calls `feed`, once a turn, so systemd restarts a daemon whose loop is stuck."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        timeout_us = environment.get("WATCHDOG_USEC", "")
        self._every_s = int(timeout_us) / 4e6 if timeout_us.isdecimal() else None
        self._due_s = 0.0

    def feed(self, now_s: float) -> None:
        if self._every_s is not None and now_s >= self._due_s:
            self._due_s = now_s + self._every_s
            self.notify("WATCHDOG=1")

    def notify(self, state: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
