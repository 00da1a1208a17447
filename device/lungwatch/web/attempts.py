"""A limit on failed attempts to pair."""

import time
from collections import deque

WINDOW_S = 600.0


class Attempts:
    """Allows each key `most` attempts in any ten minutes."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._made: deque[tuple[float, str]] = deque(maxlen=1000)

    def allow(self, key: str = "") -> bool:
        """Counts the attempt if it is allowed."""
        now_s = time.monotonic()
        if sum(maker == key and now_s - made_s < WINDOW_S for made_s, maker in self._made) >= self._most:
            return False
        self._made.append((now_s, key))
        return True

    def succeeded(self, key: str = "") -> None:
        """Takes back the key's latest attempt, so that a clinic can pair all its phones in a row."""
        if made := [attempt for attempt in self._made if attempt[1] == key]:
            self._made.remove(made[-1])
