"""The recent part of an endless array."""

import numpy as np

from lungwatch.arrays import Floats


class Tape:
    """Rows are addressed by their place in the whole stream, from `start` up to `end`."""

    def __init__(self) -> None:
        self._rows: Floats = np.zeros(0, np.float32)
        self.start = self.end = 0

    def append(self, rows: Floats) -> None:
        self._rows = np.concatenate([self._rows, rows] if self.end else [rows], dtype=np.float32)
        self.end += len(rows)

    def read(self, start: int, end: int) -> Floats:
        """Cut short at the ends of the stream. Reading what was forgotten is a bug, and raises."""
        if max(start, 0) < self.start:
            raise IndexError(f"row {start} is forgotten; the tape starts at {self.start}")
        return self._rows[max(start, 0) - self.start : max(end - self.start, 0)]

    def forget_before(self, place: int) -> None:
        if (count := min(place, self.end) - self.start) > 0:
            self._rows = self._rows[count:]
            self.start += count
