"""Tells the LEDs and the listeners what was found: after it is stored, or at once if the disk is at fault."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

from lungwatch.bedside.examination import RunningExamination
from lungwatch.detect.findings import FAMILIES, Event
from lungwatch.panel.lights import Lights
from lungwatch.protocol.json_lines import Message
from lungwatch.store.records import CheckReceipt, StoredEvent


class Announcer:
    def __init__(self, lights: Lights, send: Callable[[Message], None]) -> None:
        self.lights, self.send = lights, send
        self.result_pending = False
        self._untold: deque[Callable[[], None]] = deque()
        self._chest = 0

    def new_chest(self) -> None:
        """Put out what was found so far, and light nothing for events of it that are still being stored."""
        self._chest += 1
        self.lights.clear()

    def found(self, event: Event, recording_uid: str) -> Callable[[StoredEvent], None]:
        """Note an event on its way to the disk. Returns what to call when it is there."""

        chest = self._chest

        def light() -> None:
            if chest == self._chest:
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

    def checked(
        self, message: Message, running: RunningExamination, describe: Callable[[RunningExamination], Message]
    ) -> Callable[[CheckReceipt], None]:
        """The same for a check's result, which is told only once: with no id if it had to go unstored.

        The result of its whole examination follows, and is what the LEDs show.
        """

        def tell(receipt: CheckReceipt | None) -> None:
            self.result_pending = False
            whole = describe(running)
            doubtful = [family for family in FAMILIES if whole[f"{family}_grade"] == "doubtful"]
            fast = bool(whole["fast_breathing"])
            self.lights.hold(whole["outcome"], time.monotonic(), doubtful=doubtful, fast_breathing=fast)
            filed = {name: getattr(receipt, name, None) for name in ("id", "patient", "number")}
            self.send({"type": "check", **filed, **message})
            self.send(whole)

        def stored(receipt: CheckReceipt) -> None:
            running.receipt = receipt
            if self._claim(unstored):
                tell(receipt)

        self.result_pending = True
        unstored = partial(tell, None)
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
