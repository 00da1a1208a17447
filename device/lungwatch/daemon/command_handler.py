"""Carries out what people ask of the running daemon, by command or by the button."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lungwatch.bedside.check import BedsideCheck, CheckRequest
from lungwatch.daemon.event_replay import EventReplay
from lungwatch.daemon.press_wait import USUAL_WAIT_S, PressWait
from lungwatch.daemon.recording.controller import RecordingController
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.errors import LungwatchError, UsageError
from lungwatch.panel.gpio import Press
from lungwatch.protocol.commands import parse_command
from lungwatch.protocol.connections import Connections
from lungwatch.protocol.control_socket import RefusedError
from lungwatch.protocol.json_lines import LineStream, Message

_STORING = ("check", "start_night", "stop_night", "set_time")
_SOCKET_ONLY = ("watch", "await_press")


@dataclass
class CommandHandler:
    controller: RecordingController
    writer: RecordingWriter
    connections: Connections
    replay: EventReplay
    press_wait: PressWait
    status: Callable[[], Message]
    clinic: bool
    _asker: tuple[LineStream, BedsideCheck | None] | None = None  # a client and the check that it follows

    @property
    def waiting(self) -> list[LineStream]:
        """The clients that are owed a message."""
        asker = self._asker[0] if self._asker else None
        return [*filter(None, [asker, self.press_wait.client]), *self.replay.askers]

    def serve(self, stream: LineStream, line: bytes) -> None:
        try:
            if (command := parse_command(line)) is not None:
                self._answer(stream, *command)
        except LungwatchError as error:
            self._refuse(stream, error)

    def press(self, press: Press) -> None:
        """In a clinic a long press is a short one, so that the button cannot begin a recording by mistake."""
        with contextlib.suppress(LungwatchError):  # the LEDs already show why
            if press == "long" and not self.clinic:
                self._obey("stop_night" if self.controller.nights.current else "start_night", {})
            elif self.press_wait.client is not None:
                self.press_wait.end(pressed=True)
            else:
                self._obey("cancel_check" if self.controller.check else "check", {})

    def pass_on(self, message: Message) -> None:
        """Keep the client that asked for a check informed until it has the result."""
        if self._asker is not None and message["type"] != "status":
            if not self.connections.gets_broadcasts(self._asker[0]):
                self._asker[0].send(message)
            if message["type"] == "examination" and self._asker[1] is not self.controller.check:
                self._asker = None

    def follow_up(self) -> None:
        """See to what waits for something else than a command. A client that leaves takes its check along."""
        self.replay.deliver(self._refuse)
        if self.press_wait.client is not None:
            self.press_wait.expire(self.connections.streams)
        if self._asker is not None and self._asker[0] not in self.connections.streams:
            if self._asker[1] is self.controller.check:
                self.controller.cancel_check()
            self._asker = None

    def _answer(self, stream: LineStream, name: str, arguments: dict[str, Any]) -> None:
        on_socket = not self.connections.is_serial(stream)
        if name in _SOCKET_ONLY and not on_socket:
            raise UsageError(f"{name} works only on the control socket")
        if name == "events":
            self.replay.request(stream, arguments["since"])
            return
        if name.endswith("examination"):
            self._examine(stream, name, arguments)
            return
        if name == "watch":
            self.connections.watch(stream, sound=arguments.get("sound", False))
        elif name == "await_press":
            if self.controller.check is not None:
                raise RefusedError("a check is running", "busy")
            self.press_wait.begin(stream, arguments.get("seconds", USUAL_WAIT_S))
        else:
            self._obey(name, arguments)
        if name == "check" and on_socket and not arguments.get("detach"):
            self._asker = stream, self.controller.check
        stream.send(self.status())

    def _examine(self, stream: LineStream, name: str, arguments: dict[str, Any]) -> None:
        controller = self.controller
        if name == "examination":
            stream.send(controller.open_examination.message(controller.open_examination.get()))
            return
        if name == "start_examination":
            patient, age_months = arguments.get("patient"), arguments.get("age")
            running = controller.start_examination(
                patient, age_months, anonymous=arguments.get("anonymous", False)
            )
        else:
            running = controller.end_examination(arguments["examination"])
        self.connections.broadcast(message := controller.open_examination.message(running))
        if not self.connections.gets_broadcasts(stream):
            stream.send(message)

    def _obey(self, name: str, arguments: dict[str, Any]) -> None:
        controller = self.controller
        if name in _STORING and self.writer.full:
            raise RefusedError("too much is waiting for the disk: mend the storage fault first", "storage")
        if name == "check":
            self._start_check(arguments)
        elif name == "cancel_check":
            controller.cancel_check()
        elif name == "start_night":
            controller.nights.start(arguments.get("patient"), arguments.get("age"))
        elif name == "stop_night":
            controller.nights.stop()
        elif name == "set_time":
            controller.set_time(arguments["time"])

    def _start_check(self, arguments: dict[str, Any]) -> None:
        running = None
        if uid := arguments.get("examination"):
            if arguments.keys() & {"patient", "age"}:
                raise UsageError("an examination has one patient and age: give them to start_examination")
            running = self.controller.open_examination.for_check(uid)
        given = (
            arguments.get(key) for key in ("patient", "age", "position", "duration_s", "operating_point")
        )
        self.controller.start_check(CheckRequest(*given), running)
        self.press_wait.end(pressed=False)  # the button must be free to cancel the check

    def _refuse(self, stream: LineStream, error: LungwatchError) -> None:
        code = error.code if isinstance(error, RefusedError) else "invalid"
        self.connections.refuse(stream, str(error), code, time.monotonic())
