"""What the daemon stores, queued for the writing thread. Rows go to the recording that was begun last."""

from collections.abc import Callable
from dataclasses import replace

from lungwatch.arrays import Floats
from lungwatch.daemon.storage.write_queue import WriteQueue
from lungwatch.detect.findings import Event
from lungwatch.store.reader import Reader
from lungwatch.store.records import (
    Check,
    CheckReceipt,
    ExaminationResult,
    Night,
    Progress,
    Recording,
    StoredEvent,
)
from lungwatch.store.writer import Store

# While the disk is away, writes wait in memory. Sound is given up long before rows are.
MAX_WAITING_WITH_SOUND = 200
MAX_WAITING = 10_000


class RecordingWriter:
    """`audio_fault` says why the latest sound could not be kept. That never holds up a row."""

    def __init__(self, store: Store, write_queue: WriteQueue) -> None:
        self._forgotten = False
        self.unstored_events = 0
        self.audio_fault: str | None = None
        self._store, self._write_queue = store, write_queue
        self._recording: Recording  # these two belong to the writing thread
        self._standing: Recording | None = None

    @property
    def full(self) -> bool:
        return self._write_queue.backlog >= MAX_WAITING

    def begin(self, recording: Recording, *, standing_patient: bool = False) -> None:
        """`standing_patient` is the one in the settings, whom `forget` must not see come back."""

        def write() -> None:
            self._look_for_forgetting()
            self._recording = recording
            if standing_patient and self._forgotten:
                night = recording.night and replace(recording.night, patient=None, age_months=None)
                self._recording = replace(recording, patient=None, night=night)
            self._store.begin(self._recording)
            if standing_patient and self._recording.patient is not None:
                self._standing = self._recording

        self._write_queue.submit(write)

    def end(self, duration_s: float) -> None:
        self._write_queue.submit(lambda: self._store.end(self._recording, duration_s))

    def add_progress(self, progress: Progress) -> None:
        if not self.full:
            self._write_queue.submit(lambda: self._store.add_progress(self._recording, progress))

    def add_event(self, event: Event, clip: Floats, then: Callable[[StoredEvent], None]) -> None:
        kept = clip if self._write_queue.backlog < MAX_WAITING_WITH_SOUND else None

        def stored(result: StoredEvent) -> None:
            self.unstored_events -= 1
            then(result)

        self.unstored_events += 1
        if not self.full:
            self._write_queue.submit(lambda: self._store.add_event(self._recording, event, kept), stored)

    def add_audio(self, start_s: float, samples: Floats) -> None:
        def write() -> None:
            self.audio_fault = self._store.add_audio(self._recording, start_s, samples)

        if self._write_queue.backlog < MAX_WAITING_WITH_SOUND:
            self._write_queue.submit(write)

    def add_check(
        self, check: Check, result: ExaminationResult, then: Callable[[CheckReceipt], None]
    ) -> None:
        self._write_queue.submit(lambda: self._store.add_check(self._recording, check, result), then)

    def move_recording(self, uid: str, by_s: float, night: Night, by_minutes: int) -> None:
        self._write_queue.submit(lambda: self._store.move_recordings([uid], by_s, night, by_minutes))

    def end_night(self, night: Night, then: Callable[[None], None]) -> None:
        self._write_queue.submit(lambda: self._store.end_night(night), then)

    def find_unfinished_night(self, then: Callable[[tuple[Night, float] | None], None]) -> None:
        """`then` gets the night that a restart cut short, and the seconds that it is known to have run."""

        def read() -> tuple[Night, float] | None:
            if (night := self._store.unfinished_night()) is None:
                return None
            with Reader(self._store.folder) as reader:
                parts = reader.night_recordings(night.uid)
            return night, max(
                (part.recording.night_offset_s + part.duration_s for part in parts), default=0.0
            )

        self._write_queue.submit(read, then)

    def _look_for_forgetting(self) -> None:
        if self._standing is not None and self._store.was_forgotten(self._standing):
            self._forgotten, self._standing = True, None
