"""Carries out what people ask of the running daemon, by command or by the button."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lungwatch.bedside.check import BedsideCheck
from lungwatch.daemon.recording.controller import RecordingController
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.daemon.time.clock import Clock
from lungwatch.errors import LungwatchError, StoreError, UsageError
from lungwatch.panel.gpio import Press
from lungwatch.protocol.commands import check_request, parse_command
from lungwatch.protocol.connections import Connections
from lungwatch.protocol.json_lines import LineStream, Message
from lungwatch.store.reader import Reader

# A full page of the longest events must fit in the line's queue, behind what may be waiting there.
EVENTS_PER_REPLY = 20
MOST_UNREAD_BYTES = 8 * 1024


class CommandHandler:
    def __init__(
        self,
        controller: RecordingController,
        writer: RecordingWriter,
        connections: Connections,
        clock: Clock,
        data_dir: Path,
        status: Callable[[], Message],
    ) -> None:
        self._controller, self._writer, self._connections = controller, writer, connections
        self._clock, self._data_dir, self._status = clock, data_dir, status
        self._asker: tuple[LineStream, BedsideCheck | None] | None = None  # a `screen` command and its check

    def serve(self, stream: LineStream, line: bytes) -> None:
        """Every command but `events` is answered with the status that it leads to."""
        try:
            if (command := parse_command(line)) is None:
                return
            name, arguments = command
            if name == "events":
                self._replay(stream, arguments["since"])
                return
            self._obey(name, arguments)
            if name == "check" and not self._connections.is_serial(stream):
                self._asker = stream, self._controller.check
            stream.send(self._status())
        except LungwatchError as error:
            self._connections.refuse(stream, str(error), time.monotonic())

    def press(self, press: Press) -> None:
        with contextlib.suppress(LungwatchError):  # the LEDs already show why
            if press == "long":
                self._obey("stop_night" if self._controller.nights.current else "start_night", {})
            else:
                self._obey("cancel_check" if self._controller.check else "check", {})

    def pass_on(self, message: Message) -> None:
        """Keep a `screen` command informed until it has its result."""
        if self._asker is not None and message["type"] != "status":
            self._asker[0].send(message)
            if message["type"] == "check":
                self._asker = None

    def notice_departure(self) -> None:
        """A `screen` command that was interrupted takes its check with it."""
        if self._asker is not None and self._asker[0] not in self._connections.streams:
            if self._asker[1] is self._controller.check:
                self._controller.cancel_check()
            self._asker = None

    def _obey(self, name: str, arguments: dict[str, Any]) -> None:
        if self._writer.full and name not in ("status", "cancel_check"):
            raise StoreError("too much is waiting for the disk: mend the storage fault first")
        if name == "check":
            self._controller.start_check(check_request(arguments))
        elif name == "cancel_check":
            self._controller.cancel_check()
        elif name == "start_night":
            self._controller.nights.start()
        elif name == "stop_night":
            self._controller.nights.stop()
        elif name == "set_time":
            self._clock.set(arguments["time"])
            self._controller.follow_clock()

    def _replay(self, stream: LineStream, since: int) -> None:
        if stream.unsent_bytes > MOST_UNREAD_BYTES:
            raise UsageError("read the last reply before asking for more")
        with Reader(self._data_dir) as reader:
            events = list(reader.events(after_id=since, limit=EVENTS_PER_REPLY + 1))
        page = events[:EVENTS_PER_REPLY]
        for event in page:
            stream.send({"type": "past_event", **event.to_json()})
        stream.send({"type": "events_end", "last_id": page[-1].id if page else since, "more": page != events})
