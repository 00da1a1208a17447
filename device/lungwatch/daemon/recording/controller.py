"""Cuts the stream into recordings: plain monitoring, nights and bedside checks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lungwatch.arrays import Floats
from lungwatch.audio.capture import Block, Missing
from lungwatch.bedside.check import BedsideCheck, CheckRequest
from lungwatch.bedside.examination import RunningExamination, overall
from lungwatch.bedside.messages import check_fields
from lungwatch.daemon.announcer import Announcer
from lungwatch.daemon.recording.examinations import OpenExamination, new_examination
from lungwatch.daemon.recording.nights import DAY_S, Nights
from lungwatch.daemon.recording.session import Session
from lungwatch.daemon.recording.signal_state import SignalState
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.daemon.time.clock import Clock
from lungwatch.daemon.time.sample_clock import SampleClock
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.findings import Event, OperatingPoint
from lungwatch.detect.models import Models
from lungwatch.protocol.control_socket import RefusedError
from lungwatch.settings.file import Settings
from lungwatch.store.minute_totals import MinuteTotals
from lungwatch.store.records import Night, Recording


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
            settings, self.sample_clock, self._end_night, writer.move_recording, always=night
        )
        self.open_examination = OpenExamination(models.grading)
        self.check: BedsideCheck | None = None
        self._examination: RunningExamination  # that of `check`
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
        if self._settings.clinic and self.check is None and self.nights.current is None:
            self._stand_by(item)
            return
        session = self._session or self._begin_session()
        self.sample_clock.run_s += item.duration_s
        if isinstance(item, Block):
            findings = session.hear(item)
            self.hearing.hear(findings)
        else:
            findings = session.miss(item.duration_s, item.fault)
            self.hearing.miss(item)
        if self.check is not None:
            if self.check.advance(item.duration_s, findings, None if isinstance(item, Block) else item.fault):
                self.check.take(session.flush())
            if self.check.over:
                self._end_check(self.check)
            elif progress := self.check.progress():
                self._announcer.send(progress | {"examination": self._examination.record.uid})

    def set_time(self, utc_s: float) -> None:
        self._clock.set(utc_s)
        self.follow_clock()

    def follow_clock(self) -> None:
        """A jump starts a new recording. A check, being short, is left to finish first."""
        if self.check is None and (setting := self._clock.setting()) != self.sample_clock.setting:
            self._end_session()
            self.sample_clock.follow(setting)
            if setting.trusted:
                self.nights.follow_trusted_clock()

    def start_examination(
        self, patient: str | None, age_months: float | None, *, anonymous: bool
    ) -> RunningExamination:
        self._require_idle()
        running = new_examination(
            self._settings, self.sample_clock.stamp(), patient, age_months, anonymous=anonymous
        )
        self.open_examination.replace(running)
        self._announcer.new_chest()
        return running

    def end_examination(self, uid: str) -> RunningExamination:
        running = self.open_examination.get(uid)
        self.open_examination.replace(None)
        if self.check is not None and self._examination is running:
            self.cancel_check()
        return running

    def start_check(self, request: CheckRequest, running: RunningExamination | None = None) -> None:
        """As one position of a `running` examination, or as an examination of its own."""
        self._require_idle()
        self._end_session()
        now, night = self.sample_clock.stamp(), self.nights.current
        if running is None:
            # During a night that names its own patient, the one in the settings is not the one in the bed.
            anonymous = night is not None and night.patient != self._settings.patient
            running = new_examination(
                self._settings, now, request.patient, request.age_months, anonymous=anonymous
            )
        elif not running.checks:
            running.record = replace(running.record, started=now)  # the clock may have been set meanwhile
        request = replace(request, patient=running.record.patient, age_months=running.record.age_months)
        self._examination = running
        self.check = BedsideCheck(request, request.duration_s or self._settings.check_s, self._models.grading)
        self._announcer.new_chest()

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

    def _require_idle(self) -> None:
        # Until the last result is out, it could be taken for this check's: another patient's, perhaps.
        if self.check is not None or self._announcer.result_pending:
            raise RefusedError("a check is already running", "busy")

    def _stand_by(self, item: Block | Missing) -> None:
        """Nothing is analysed or stored, but a stethoscope at fault still shows."""
        self.sample_clock.run_s += item.duration_s
        self.sample_clock.trim()
        self._paused_s = 0.0
        if isinstance(item, Block):
            self.hearing.stand_by()
        else:
            self.hearing.miss(item)

    def _begin_session(self) -> Session:
        self.sample_clock.trim()
        settings, models, point = self._settings, self._models, self.operating_point
        recording = Recording(
            settings.patient,
            self.sample_clock.stamp(),
            models.version,
            point,
            false_alarms_per_hour=models.false_alarms_per_hour(point),
            missed_share=models.missed_share(point),
        )
        standing_patient, paused_s = True, 0.0
        if self.check is not None:
            record, standing_patient = self._examination.record, self._examination.standing_patient
            recording = replace(recording, patient=record.patient, purpose="check", examination=record)
        elif (night := self.nights.current) is not None:
            # The night's timeline has no holes: the time that checks took is its first gap.
            standing_patient, paused_s = not night.own_patient, min(self._paused_s, self.nights.offset_s)
            recording = replace(
                recording,
                patient=night.patient,
                started=recording.started.after(-paused_s),
                purpose="night",
                night=night,
                night_offset_s=self.nights.offset_s - paused_s,
            )
            self.nights.note_recording(recording.uid)
        self._writer.begin(recording, standing_patient=standing_patient)
        self._session = Session(
            recording,
            self._writer,
            partial(
                Analyzer,
                operating_point=point,
                arithmetic=settings.arithmetic,
                models=models,
                channel=settings.channel,
            ),
            partial(self._on_event, recording.uid),
            keep_audio=(settings.keep_audio or self.check is not None) and settings.audio_quota_mb > 0,
            totals=MinuteTotals(recording, models.grading, other_sounds=models.names_other_sounds),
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
        running = self._examination
        running.checks.append(result)
        origin = {"recording": session.recording.uid, "examination": running.record.uid}
        message = check_fields(result) | check.event_counts() | origin
        announce = self._announcer.checked(message, running, self.open_examination.message)
        self._writer.add_check(result, overall(running.checks, self._models.grading), announce)
        self._paused_s += session.position_s
        self._end_session()
        self.check = None

    def _end_night(self, night: Night) -> None:
        if self.check is None:
            self._end_session()  # the report must find the last minutes
        self._writer.end_night(night, lambda _: self._write_report(night.uid))
