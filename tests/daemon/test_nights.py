"""Nights by the schedule, the button and the serial line."""

import contextlib
import time
from datetime import UTC, datetime
from datetime import time as time_of_day
from pathlib import Path

import pytest

from lungwatch.audio.capture import Missing
from lungwatch.bedside.check import CheckRequest
from lungwatch.daemon.announcer import Announcer
from lungwatch.daemon.loop import open_store
from lungwatch.daemon.recording.controller import RecordingController
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.daemon.storage.write_queue import WriteQueue
from lungwatch.daemon.time.clock import Clock
from lungwatch.panel.lights import TWO_FLASHES, Lights
from lungwatch.settings.file import Settings
from support.rig import models
from support.time_zone import BERLIN, time_zone
from support.waiting import PATIENCE_S

STEP_S = 600


@pytest.fixture(autouse=True)
def in_berlin():
    """In 2027, its summer time begins on 28 March and ends on 31 October."""
    with time_zone(BERLIN):
        yield


@contextlib.contextmanager
def monitoring(rig, local, *, hours=(21, 7), trusted=True):
    """A Monitor on the real store, whose day passes in steps of ten unheard minutes."""
    start, end = map(time_of_day, hours)
    settings = Settings(data_dir=rig.data, night_start=start, night_end=end)
    offset_s = datetime.fromisoformat(local).timestamp() + 1 - time.monotonic()
    clock = Clock(rig.data, system_s=lambda: time.monotonic() + offset_s, trust=lambda _: trusted)
    with open_store(settings, "a test") as store, contextlib.closing(WriteQueue(lambda: None)) as write_queue:
        writer, reported = RecordingWriter(store, write_queue), []
        announcer = Announcer(Lights({}), lambda _: None)
        controller = RecordingController(
            settings, models(), writer, announcer, clock, reported.append, night=False
        )
        writer.find_unfinished_night(controller.keep_nights)
        write_queue.settle(PATIENCE_S)
        controller.take(Missing(0.01, "no_device", ""))
        yield controller, clock, reported
        controller.close(end_night=False)
        write_queue.settle(PATIENCE_S)


def let_pass(controller, hours):
    for _ in range(round(hours * 3600 / STEP_S)):
        controller.take(Missing(STEP_S, "no_device", ""))


def spans_h(rig):
    """The hours of its night that each recording of a night covers."""
    parts = [(one.recording.night_offset_s, one) for one in rig.stored("recordings") if one.recording.night]
    return [(round(at_s / 3600, 1), round((at_s + one.duration_s) / 3600, 1)) for at_s, one in parts]


@pytest.mark.parametrize(("day", "hours"), [("2027-03-01", 10), ("2027-03-27", 9), ("2027-10-30", 11)])
def test_a_night_across_midnight_and_summer_time_is_one_night(rig, day, hours):
    with monitoring(rig, f"{day} 20:00") as (controller, _, reported):
        let_pass(controller, 14)
    (night,) = rig.stored("nights")
    assert f"{night.started.utc.astimezone():%F %H:%M}" == f"{day} 21:00"
    assert spans_h(rig) == [(0, hours)]
    assert reported == [night.uid]
    points = [one.recording.operating_point for one in rig.stored("recordings")]
    assert points == ["balanced", "specific", "balanced"]


def test_the_hour_that_comes_twice_does_not_begin_a_second_night(rig):
    with monitoring(rig, "2027-10-30 23:00", hours=(22, 3)) as (controller, _, _):
        let_pass(controller, 8)
    assert spans_h(rig) == [(0, 5)]


def test_a_restart_goes_on_with_the_same_night(rig):
    with monitoring(rig, "2027-03-01 21:00") as (controller, _, reported):
        let_pass(controller, 2)
    assert not reported
    with monitoring(rig, "2027-03-02 01:00") as (controller, _, reported):
        let_pass(controller, 7)
    assert spans_h(rig) == [(0, 2), (4, 10)]
    assert reported == [night.uid for night in rig.stored("nights")]


def test_a_night_cut_off_for_good_gets_its_report_at_the_next_start(rig):
    with monitoring(rig, "2027-03-01 21:00") as (controller, _, _):
        let_pass(controller, 2)
    with monitoring(rig, "2027-03-02 22:00") as (_, _, reported):
        pass
    first, _ = rig.stored("nights")
    assert reported == [first.uid]


def test_setting_the_clock_dates_the_night_and_leaves_it_whole(rig):
    with monitoring(rig, "2026-01-01 21:00", trusted=False) as (controller, clock, _):
        let_pass(controller, 1)
        # The hour passed in no time, so the clock is told what it would have said an hour ago.
        clock.set(datetime(2027, 3, 1, 22, 0, 1, tzinfo=UTC).timestamp())
        controller.follow_clock()
        let_pass(controller, 9)
    (night,) = rig.stored("nights")
    assert (night.started.iso[:16], night.started.trusted) == ("2027-03-01T22:00", True)
    assert spans_h(rig) == [(0, 1), (1, 8)]


def test_a_hand_overrules_the_schedule_until_its_next_edge(rig):
    with monitoring(rig, "2027-03-01 19:00") as (controller, _, _):
        controller.nights.start()
        let_pass(controller, 10)
        controller.nights.stop()
        let_pass(controller, 17)
    assert spans_h(rig) == [(0, 10), (0, 1)]


def test_a_night_that_nobody_ends_ends_by_itself(rig):
    with monitoring(rig, "2027-03-01 08:00", hours=(5, 6)) as (controller, _, reported):
        controller.nights.start()
        let_pass(controller, 16)
    assert (spans_h(rig), len(reported)) == ([(0, 14)], 1)


def test_a_check_in_the_night_is_a_gap_in_it(rig):
    with monitoring(rig, "2027-03-01 21:00") as (controller, _, _):
        let_pass(controller, 1)
        controller.start_check(CheckRequest(patient="another"))
        let_pass(controller, 1)
    assert spans_h(rig) == [(0, 1), (1, 2)]
    assert [(gap.start_s, gap.end_s) for gap in rig.stored("gaps") if gap.reason == "check"] == [(0, STEP_S)]


def test_the_button_begins_a_night_and_a_command_ends_it_with_a_report(rig, wheezy, monkeypatch):
    monkeypatch.setattr("lungwatch.panel.gpio.LONG_PRESS_S", 0.2)
    rig.start(wheezy, patient="=1+1<b>x</b>")
    rig.host.expect("status")
    rig.press(held_until=lambda: rig.host.expect("status", night=True))
    rig.see(listening=TWO_FLASHES)
    while rig.host.expect("event", operating_point="specific")["start_s"] < 15:
        pass
    rig.host.command("stop_night")
    report = rig.host.expect("report", problem=None)
    assert "=1+1&lt;b&gt;x&lt;/b&gt;" in Path(report["path"]).read_text()
    minute = next(minute for minute in rig.stored("minutes") if minute.heard_s > 15)
    assert 0 < minute.wheeze_rate < 1
    assert not rig.stored("checks")


def test_a_run_as_a_night_writes_its_report_before_it_ends(rig, normal):
    output, _ = rig.finish(rig.launch(normal, "--night", "--duration", "6"))
    (report,) = (rig.data / "reports").iterdir()
    assert f"the night's report: {report}" in output
    assert [one.recording.purpose for one in rig.stored("recordings")] == ["night"]
