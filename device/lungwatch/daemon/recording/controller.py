"""Cuts the stream into recordings: plain monitoring, nights and bedside checks."""

from collections.abc import Callable
from functools import partial

from lungwatch.arrays import Floats
from lungwatch.audio.capture import Block, Missing
from lungwatch.bedside.check import BedsideCheck, CheckRequest
from lungwatch.daemon.announcer import Announcer
from lungwatch.daemon.recording.nights import DAY_S, Nights
from lungwatch.daemon.recording.session import Session
from lungwatch.daemon.recording.signal_state import SignalState
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.daemon.time.clock import Clock
from lungwatch.daemon.time.sample_clock import SampleClock
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.findings import Event, OperatingPoint
from lungwatch.detect.models import Models
from lungwatch.errors import UsageError
from lungwatch.settings.file import Settings
from lungwatch.store.records import Night, Purpose, Recording


class RecordingController:
    """A recording has one patient, one operating point and one setting of the clock."""

    def __init__(
        self,
        settings: Settings,
        models: Models,
        writer: RecordingWriter,
        announcer: Announcer,
        clock: Clock,
        write_report: Callable[[str], None],
        *,
        night: bool,
    ) -> None:
        self.hearing = SignalState()
        self.sample_clock = SampleClock(clock.setting())
        self.nights = Nights(
            settings.schedule, settings.patient, self.sample_clock, self._end_night, always=night
        )
        self.check: BedsideCheck | None = None
        self._settings, self._models, self._writer = settings, models, writer
        self._announcer, self._clock, self._write_report = announcer, clock, write_report
        self._session: Session | None = None
        self._keeping_nights = False
        self._paused_s = 0.0

    @property
    def operating_point(self) -> OperatingPoint:
        if self.check is not None:
            return self.check.request.operating_point or self._settings.operating_point
        return self._settings.night_operating_point if self.nights.current else self._settings.operating_point

    def keep_nights(self, unfinished: tuple[Night, float] | None = None) -> None:
        """Nights begin only once it is known whether one was cut short."""
        if unfinished is not None:
            self.nights.resume(*unfinished)
        self._keeping_nights = True

    def take(self, item: Block | Missing) -> None:
        if not self.sample_clock.run_s:
            self.sample_clock.start(item.duration_s)
        if self._keeping_nights:
            self.nights.update()
        if self._session and self.check is None:
            outdated = self._session.recording.night is not self.nights.current
            if outdated or self._session.position_s >= DAY_S:
                self._end_session()
        session = self._session or self._begin_session()
        self.sample_clock.run_s += item.duration_s
        if isinstance(item, Block):
            findings = session.hear(item)
            self.hearing.hear(findings)
        else:
            findings = session.miss(item.duration_s, item.fault)
            self.hearing.miss(item)
        if self.check is not None:
            if self.check.advance(item, findings):
                self.check.take(session.flush())
            if self.check.over:
                self._end_check(self.check)
            elif progress := self.check.progress():
                self._announcer.send(progress)

    def follow_clock(self) -> None:
        """A jump starts a new recording. A check, being short, is left to finish first."""
        if self.check is None and (setting := self._clock.setting()) != self.sample_clock.setting:
            self._end_session()
            self.sample_clock.follow(setting)
            if setting.trusted:
                self.nights.restamp()

    def start_check(self, request: CheckRequest) -> None:
        # Until the last result is out, it could be taken for this check's: another patient's, perhaps.
        if self.check is not None or self._announcer.result_pending:
            raise UsageError("a check is already running")
        self._end_session()
        self.check = BedsideCheck(request, request.duration_s or self._settings.check_s)
        self._announcer.lights.release()

    def cancel_check(self) -> None:
        if self.check is not None:
            self.check.cancel()
            self._end_check(self.check)

    def close(self, *, end_night: bool) -> None:
        """A night that is left open goes on after a restart."""
        self.cancel_check()
        self._end_session()
        if end_night:
            self.nights.stop()

    def _begin_session(self) -> Session:
        self.sample_clock.trim()
        guest = self.check.request.patient if self.check else None
        night = None if self.check else self.nights.current
        purpose: Purpose = "check" if self.check else "night" if night else "monitor"
        # The night's timeline has no holes: the time that checks took is its first gap.
        paused_s = min(self._paused_s, self.nights.offset_s) if night else 0.0
        recording = Recording(
            guest or self._settings.patient,
            self.sample_clock.stamp().after(-paused_s),
            self._models.version,
            self.operating_point,
            purpose,
            night,
            self.nights.offset_s - paused_s if night else 0.0,
            false_alarms_per_hour=self._models.false_alarms_per_hour(self.operating_point),
        )
        self._writer.begin(recording, standing_patient=guest is None)
        make_analyzer = partial(
            Analyzer,
            operating_point=self.operating_point,
            arithmetic=self._settings.arithmetic,
            models=self._models,
        )
        self._session = Session(
            recording,
            self._writer,
            make_analyzer,
            partial(self._on_event, recording.uid),
            keep_audio=self._settings.keep_audio,
        )
        if paused_s:
            self._session.miss(paused_s, "check")
        if self.check is None:
            self._paused_s = 0.0
        return self._session

    def _end_session(self) -> None:
        if self._session is not None:
            self._session.end()
        self._session = None

    def _on_event(self, recording_uid: str, event: Event, clip: Floats) -> None:
        self._writer.add_event(event, clip, self._announcer.found(event, recording_uid))

    def _end_check(self, check: BedsideCheck) -> None:
        session = self._session or self._begin_session()
        check.take(session.flush())
        result = check.result(session.recording.started, session.summary)
        message = check.message(result) | {"recording": session.recording.uid}
        self._writer.add_check(result, self._announcer.checked(message))
        self._paused_s += session.position_s
        self._end_session()
        self.check = None

    def _end_night(self, night: Night) -> None:
        if self.check is None:
            self._end_session()  # the report must find the last minutes
        self._writer.end_night(night, lambda _: self._write_report(night.uid))
