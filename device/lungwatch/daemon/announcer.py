"""Tells the LEDs and the listeners what was found: after it is stored, or at once if the disk is at fault."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

from lungwatch.detect.findings import Event
from lungwatch.panel.lights import Lights
from lungwatch.protocol.json_lines import Message
from lungwatch.store.records import StoredEvent


class Announcer:
    def __init__(self, lights: Lights, send: Callable[[Message], None]) -> None:
        self.lights, self.send = lights, send
        self.result_pending = False
        self._untold: deque[Callable[[], None]] = deque()

    def found(self, event: Event, recording_uid: str) -> Callable[[StoredEvent], None]:
        """Note an event on its way to the disk. Returns what to call when it is there."""

        def light() -> None:
            self.lights.flag(event.family, time.monotonic())

        def unstored() -> None:
            light()
            self.send({"type": "unstored_event", **event.to_json(), "recording": recording_uid})

        def stored(result: StoredEvent) -> None:
            if self._claim(unstored):
                light()
            self.send({"type": "event", **result.to_json()})

        self._untold.append(unstored)
        return stored

    def checked(self, message: Message) -> Callable[[tuple[int, str | None]], None]:
        """The same for a check's result, which is told only once: with no id if it had to go unstored."""

        def tell(check_id: int | None, patient: str | None) -> None:
            self.result_pending = False
            fast = bool(message["fast_breathing"])
            self.lights.hold(message["outcome"], time.monotonic(), fast_breathing=fast)
            self.send({"type": "check", "id": check_id, "patient": patient, **message})

        def stored(result: tuple[int, str | None]) -> None:
            if self._claim(unstored):
                tell(*result)

        self.result_pending = True
        unstored = partial(tell, None, None)
        self._untold.append(unstored)
        return stored

    def tell_unstored(self) -> None:
        """The disk is at fault: a finding must not wait for it."""
        while self._untold:
            self._untold.popleft()()

    def _claim(self, unstored: Callable[[], None]) -> bool:
        if untold := unstored in self._untold:
            self._untold.remove(unstored)
        return untold
