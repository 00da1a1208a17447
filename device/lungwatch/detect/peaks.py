"""Cuts a stream of logits into its hills. Each hill may be one wheeze, or one breath's crackles."""

import math

LEVEL = -1.75
"""Far below any threshold, so that the SVM and not this level decides."""
DROP = 3.0
RISE = 1.5
MIN_STEPS = 2
MAX_STEPS = 62


class HillFinder:
    """Works on the mean of three steps. A hill is the part within `DROP` of its top that is above `LEVEL`.

    After a hill, the next must climb `RISE` above the valley, unless the valley went below `LEVEL`.
    """

    def __init__(self) -> None:
        self.highest = -math.inf
        self._before = self._last = 0.0
        self._hill: list[float] = []
        self._top = self._valley = -math.inf
        self._place = -1

    def feed(self, logits: list[float], *, last: bool = False) -> list[tuple[int, int]]:
        """The hills that have ended, each as its first step and the step after its last."""
        hills = []
        for logit in logits:
            if self._place >= 0:
                height = (logit + self._last + self._before) / min(self._place + 2, 3)
                if height > LEVEL or height > self.highest or self._hill or self._valley > LEVEL:
                    hills += self._advance(height)
            self._before, self._last = self._last, logit
            self._place += 1
        return hills + self._close() if last else hills

    def _advance(self, height: float) -> list[tuple[int, int]]:
        self.highest = max(self.highest, height)
        hills = []
        if self._hill and (height <= max(LEVEL, self._top - DROP) or len(self._hill) == MAX_STEPS):
            self._valley = -math.inf if len(self._hill) == MAX_STEPS else height
            hills = self._close()
        self._valley = min(self._valley, height)
        if self._hill or (height > LEVEL and (self._valley <= LEVEL or height > self._valley + RISE)):
            self._hill.append(height)
            self._top = max(self._top, height)
        return hills

    def _close(self) -> list[tuple[int, int]]:
        hill, floor = self._hill, self._top - DROP
        self._hill, self._top = [], -math.inf
        length = len(hill) - next((place for place, height in enumerate(hill) if height > floor), 0)
        return [(self._place - length, self._place)] if length >= MIN_STEPS else []
