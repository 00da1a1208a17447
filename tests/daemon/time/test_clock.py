import time
from datetime import UTC, datetime, timedelta

import pytest

from lungwatch.daemon.time.clock import Clock, ClockSetting, system_clock_trusted
from lungwatch.daemon.time.sample_clock import SampleClock

NOW_S = datetime(2027, 3, 1, tzinfo=UTC).timestamp()


def clock_at(folder, start_s, *, trusted=False):
    """A clock, and a list whose one number is added to the system's time."""
    error_s = [start_s - time.monotonic()]
    return Clock(folder, system_s=lambda: time.monotonic() + error_s[0], trust=lambda _: trusted), error_s


def test_only_the_network_or_a_clock_that_agrees_vouches_for_the_time(tmp_path):
    assert not system_clock_trusted(NOW_S, tmp_path)
    (rtc := tmp_path / "sys/class/rtc/rtc0").mkdir(parents=True)
    (rtc / "since_epoch").write_text("25\n")  # a flat battery
    assert not system_clock_trusted(NOW_S, tmp_path)
    assert not system_clock_trusted(25, tmp_path)
    (rtc / "since_epoch").write_text(f"{NOW_S:.0f}\n")
    assert system_clock_trusted(NOW_S, tmp_path)
    (tmp_path / "run/systemd/timesync/synchronized").mkdir(parents=True)
    assert system_clock_trusted(NOW_S + 9999, tmp_path)


def test_a_time_set_by_hand_outlives_a_restart_but_not_a_boot(tmp_path):
    clock, _ = clock_at(tmp_path, 0)
    clock.set(NOW_S)
    assert clock_at(tmp_path, 0)[0].setting() == clock.setting()
    saved = tmp_path / "clock.json"
    saved.write_text(saved.read_text().replace('"boot": "', '"boot": "earlier'))
    assert not clock_at(tmp_path, 0)[0].setting().trusted


def test_sending_the_right_time_again_changes_nothing(tmp_path):
    clock, _ = clock_at(tmp_path, 0)
    clock.set(NOW_S)
    before = clock.setting()
    clock.set(before.now_s() + 0.5)
    assert clock.setting() == before


def test_a_crystal_s_drift_is_trimmed_and_a_fast_source_is_not():
    sample_clock = SampleClock(ClockSetting(NOW_S - time.monotonic(), trusted=True))
    sample_clock.run_s = 86400
    sample_clock.trim()
    assert sample_clock.utc_s == pytest.approx(NOW_S + 86400, abs=5)
    sample_clock.setting = ClockSetting(sample_clock.setting.offset_s + 2 * 86400 - 8, trusted=True)
    sample_clock.run_s += 86400
    sample_clock.trim()
    assert sample_clock.utc_s == pytest.approx(sample_clock.setting.now_s(), abs=1)


def test_times_are_marked_until_the_clock_is_set_over_serial(rig, wheezy):
    rig.start(wheezy, clock=clock_at(rig.data, 1000)[0])
    early = rig.host.expect("event", time_trusted=False)
    assert early["time"].startswith("1970-")
    rig.host.command("set_time", time="2027-03-01T12:00:00+01:00")
    assert rig.host.expect("event", time_trusted=True)["time"].startswith("2027-03-01T11:")


def test_a_jump_back_keeps_order_and_durations(rig, wheezy):
    clock, error_s = clock_at(rig.data, NOW_S, trusted=True)
    rig.start(wheezy, clock=clock)
    first = rig.host.expect("event")
    error_s[0] -= 86400
    while (later := rig.host.expect("event"))["recording"] == first["recording"]:
        pass
    rig.stop()
    assert later["id"] > first["id"]
    assert later["time"] < first["time"]
    before, after = rig.stored("recordings")
    end = before.recording.started.after(before.duration_s).utc
    assert abs(end - timedelta(days=1) - after.recording.started.utc) < timedelta(seconds=1)
