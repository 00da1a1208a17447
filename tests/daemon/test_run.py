"""From a stethoscope to stored, announced events."""

import json
import os
import signal
import stat
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile

from lungwatch.benchmark.commands import LUNGWATCH
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.findings import Event
from lungwatch.panel.lights import ONE_FLASH, STEADY
from support.alsa import chest, chest_device, file_device, pcm16
from support.rig import models
from support.stored import HOSTILE_NAMES
from support.waiting import until


def test_a_live_wheeze_is_stored_announced_and_lit(rig, live):
    live.plug()
    began = datetime.now(UTC)
    rig.start(live.environment, patient="bed 4")
    live.play(chest("wheeze"), 8000)
    announced = rig.host.expect("event", kind="wheeze")
    stored = next(event for event in rig.stored("events") if event.id == announced["id"])
    assert {"type": "event", **stored.to_json()} == announced
    assert (stored.patient, stored.model_version) == ("bed 4", models().version)
    assert began <= stored.time.utc <= datetime.now(UTC)
    clip, rate_hz = soundfile.read(stored.clip)
    power = np.abs(np.fft.rfft(clip, 4 * rate_hz * 4)) ** 2
    assert power.argmax() / 16 == pytest.approx(announced["pitch_hz"], rel=0.2)
    rig.see(wheeze=STEADY, listening=ONE_FLASH)


def test_crackles_light_their_own_led(rig, tmp_path):
    rig.start(chest_device(tmp_path, "fine_crackle"))
    rig.see(crackle=STEADY)


def test_a_source_faster_than_life_loses_nothing_and_logs_no_patient(rig, tmp_path, command):
    sound = chest(["normal", "wheeze"], 61, 48000)
    process = rig.launch(file_device(tmp_path, sound), "--duration", "60", "--patient", "Zoë Example")
    output, log = rig.finish(process)
    analyzer = Analyzer(48000, models=models())
    samples = np.frombuffer(pcm16(sound), "<i2")[: 60 * 48000] / np.float32(32768)
    expected = [one for one in analyzer.feed(samples) + analyzer.finish() if isinstance(one, Event)]
    listed = [json.loads(line) for line in command("events", "--json")[1].splitlines()]
    assert len(expected) >= 5
    assert [one["start_s"] for one in listed] == pytest.approx([one.start_s for one in expected], abs=1e-3)
    assert [{"type": "event", **one} for one in listed] == rig.host.of_type("event")
    assert output.count("stored as event") == len(expected)
    assert "Example" not in output + log
    (recording,) = rig.stored("recordings")
    assert (recording.duration_s, recording.state) == (60, "ended")
    assert recording.recording.false_alarms_per_hour == models().false_alarms_per_hour("balanced")
    assert not (rig.data / "audio").exists()
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in [rig.data, *rig.data.rglob("*")])


def test_sigterm_ends_it_cleanly(rig, wheezy):
    process = rig.launch(wheezy)
    rig.host.expect("event")
    process.send_signal(signal.SIGTERM)
    assert "Traceback" not in rig.finish(process)[1]
    assert rig.host.read()[-1]["state"] == "stopped"
    assert [one.state for one in rig.stored("recordings")] == ["ended"]
    assert [one.id for one in rig.stored("events")] == [one["id"] for one in rig.host.of_type("event")]


def test_it_runs_with_no_leds_and_no_serial_port(rig, wheezy):
    told = []
    rig.start(wheezy, gpio=False, serial=None, tell=told.append)
    until(lambda: any(message["type"] == "event" for message in told))
    assert rig.stored("events")


def test_all_sound_is_kept_only_when_asked(rig, normal):
    rig.start(normal, keep_audio=True)
    rig.host.expect("status", state="listening")
    rig.stop()
    (path,) = (rig.data / "audio").iterdir()
    assert soundfile.info(path).duration == pytest.approx(rig.stored("recordings")[0].duration_s, abs=0.01)


def test_any_name_stays_text_on_the_serial_line(rig, wheezy):
    forgery = '"}\r\n{"type": "event", "id": 0}\x1b'
    rig.start(wheezy, patient=forgery)
    assert rig.host.expect("event")["patient"] == forgery
    for name in HOSTILE_NAMES:
        rig.host.command("check", patient=name)
        rig.host.command("cancel_check")
        assert rig.host.expect("check")["patient"] == name
    assert [one.recording.patient for one in rig.stored("checks")] == HOSTILE_NAMES
    assert all(message["id"] > 0 for message in rig.host.of_type("event"))


def test_a_second_daemon_is_refused_while_readers_work(rig, wheezy, command):
    first = rig.launch(wheezy)
    rig.host.expect("event")
    status, _, errors = command("run")
    assert status == 1
    assert f"in use by lungwatch run (process {first.pid})" in errors
    assert json.loads(command("events", "--json")[1].splitlines()[0])["id"] == 1
    assert command("status")[0] == 0


def test_a_forgotten_patient_is_not_named_again(rig, wheezy, command):
    rig.start(wheezy, patient="Zoë Example")
    rig.host.expect("event")
    assert command("forget", "--patient", "Zoë Example", "--yes")[0] == 0
    rig.host.expect("event", patient=None)
    rig.host.command("check", duration_s=5)
    assert rig.host.expect("check")["patient"] is None
    rig.stop()
    assert not any(b"Example" in path.read_bytes() for path in rig.data.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    "flags",
    [("--duration", "0"), ("--duration", "nan"), ("--rate", "100"), ("--patient", " "), ("--device", "")],
)
def test_a_wrong_flag_is_named_before_anything_is_stored(rig, command, flags):
    status, _, errors = command("run", *flags)
    assert (status, rig.data.exists()) == (2, False)
    assert f"{flags[0]} must be" in errors


def test_devices_lists_what_alsa_offers(tmp_path):
    environment = file_device(tmp_path, np.zeros(1))
    listing = subprocess.check_output([*LUNGWATCH, "devices"], env=os.environ | environment, text=True)
    assert "\n  steth\n" in listing
