"""Answers the `events` command. The database is read on a thread, since the loop must not wait for a disk."""

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from lungwatch.errors import LungwatchError
from lungwatch.protocol.control_socket import RefusedError
from lungwatch.protocol.json_lines import LineStream, Message
from lungwatch.store.reader import Reader

# A full page of the longest events must fit in the line's queue, behind what may be waiting there.
EVENTS_PER_REPLY = 20
MOST_UNREAD_BYTES = 8 * 1024
MOST_REQUESTS = 256


class EventReplay:
    """Answers in the order asked. `wake` is called from the reading thread."""

    def __init__(self, data_dir: Path, wake: Callable[[], None]) -> None:
        self._data_dir, self._wake = data_dir, wake
        self._requests: deque[tuple[LineStream, int]] = deque()
        self._reading = False
        self._page: list[Message] | RefusedError | None = None

    @property
    def askers(self) -> list[LineStream]:
        return [stream for stream, _ in self._requests]

    def request(self, stream: LineStream, since: int) -> None:
        if len(self._requests) >= MOST_REQUESTS:
            raise _unread()
        self._requests.append((stream, since))

    def deliver(self, refuse: Callable[[LineStream, RefusedError], None]) -> None:
        """Send the page that has been read, and begin the next."""
        if (page := self._page) is not None:
            stream, _ = self._requests.popleft()
            self._page, self._reading = None, False
            if isinstance(page, RefusedError):
                refuse(stream, page)
            elif stream.unsent_bytes > MOST_UNREAD_BYTES:
                refuse(stream, _unread())
            else:
                for message in page:
                    stream.send(message)
        if self._requests and not self._reading:
            self._reading = True
            threading.Thread(
                target=self._read, args=[self._requests[0][1]], name="replay", daemon=True
            ).start()

    def _read(self, since: int) -> None:
        answer: list[Message] | RefusedError = RefusedError("the events cannot be read", "storage")
        try:
            with Reader(self._data_dir) as reader:
                events = list(reader.events(after_id=since, limit=EVENTS_PER_REPLY + 1))
            page = events[:EVENTS_PER_REPLY]
            end = {"type": "events_end", "last_id": page[-1].id if page else since, "more": page != events}
            answer = [*({"type": "past_event", **event.to_json()} for event in page), end]
        except (LungwatchError, OSError) as error:
            answer = RefusedError(str(error), "storage")
        finally:
            self._page = answer
            self._wake()


def _unread() -> RefusedError:
    return RefusedError("read the last reply before asking for more", "busy")
