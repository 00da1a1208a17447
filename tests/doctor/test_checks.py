"""`lungwatch doctor` and `lungwatch status`."""

import json

import gpiozero
import numpy as np
import pytest

from support.alsa import DEVICE, chest, pcm16, stubborn_device
from support.boards import FakeMixer

TIME_S = np.arange(40_000) / 8000


@pytest.fixture
def doctor(command):
    """Its exit status, and for each part the verdict followed by what was seen and the fix."""

    def run(*flags):
        status, output, _ = command("doctor", "--device", DEVICE, "--rate", 8000, *flags)
        lines = output.replace("\n" + " " * 21, "").splitlines()
        return status, {line[9:21].strip(): f"{line[:8].strip()} {line[22:]}" for line in lines}

    return run


def test_a_sound_device_passes_every_part(rig, normal, doctor):
    rig.use(normal)
    status, parts = doctor("--serial", rig.host.path)
    assert parts.pop("clock").startswith(("ok", "warning"))
    assert list(parts) == [
        "stethoscope",
        "level",
        "clipping",
        "hum",
        "LEDs",
        "serial port",
        "disk",
        "models",
        "speed",
    ]
    assert [text for text in parts.values() if not text.startswith("ok")] == []
    assert (status, rig.data.exists()) == (0, False)


@pytest.mark.parametrize(
    ("sound", "part", "words"),
    [
        (
            lambda: chest("normal", 5) + 0.05 * np.sin(2 * np.pi * 60 * TIME_S),
            "hum",
            "60 Hz and its harmonics Move",
        ),
        (lambda: chest("normal", 5) * 300, "clipping", "alsamixer"),
        (lambda: chest("normal", 5) / 300, "level", "alsamixer"),
        (lambda: 0 * TIME_S, "stethoscope", "flat signal Plug it in"),
    ],
)
def test_bad_sound_is_named_with_its_fix(rig, tmp_path, doctor, sound, part, words):
    rig.use(stubborn_device(tmp_path, pcm16(sound()), 8000, 1, "S16_LE", speed=100))
    (tmp_path / "s.toml").write_text("gpio = false")
    status, parts = doctor("--config", tmp_path / "s.toml")
    assert (status, [name for name, text in parts.items() if text.startswith("FAILED")]) == (1, [part])
    assert words in parts[part]


def test_every_broken_part_is_reported_in_one_run(rig, unplugged, doctor, tmp_path):
    rig.use(unplugged)
    rig.data.mkdir()
    (rig.data / "lungwatch.db").write_bytes(b"junk" * 2000)
    with gpiozero.LED(17):
        status, parts = doctor("--device", "hw:1,0", "--serial", tmp_path / "absent", "--models", tmp_path)
    failed = [name for name, text in parts.items() if text.startswith("FAILED")]
    assert (status, failed) == (1, ["stethoscope", "LEDs", "serial port", "disk", "models"])
    assert "can change at the next boot" in parts["device name"]


def test_both_ask_a_running_daemon(rig, normal, doctor, command):
    rig.start(normal, patient="Example")
    rig.host.expect("status", state="listening")
    assert doctor()[1]["stethoscope"] == "ok the running daemon is listening: breathing is heard"
    status, output, _ = command("status")
    assert (status, "Example" in output) == (0, False)
    assert "steth (8000 Hz, 1 ch, S16_LE)" in output
    assert json.loads(command("status", "--json")[1])["state"] == "listening"


def test_status_fails_when_the_daemon_has_no_sound_or_is_killed(rig, unplugged, command):
    process = rig.launch(unplugged)
    rig.host.expect("status", state="fault")
    status, output, _ = command("status")
    assert (status, "NOT LISTENING: no device" in output) == (1, True)
    process.kill()
    process.wait()
    status, _, errors = command("status")
    assert (status, "NOT LISTENING: no daemon" in errors) == (1, True)


def test_the_mixer_is_reported_even_when_it_silences_the_card(rig, tmp_path, doctor):
    card = stubborn_device(tmp_path, pcm16(0 * TIME_S), 8000, 1, "S16_LE", speed=100)
    FakeMixer(card).reset(on=0, level=8)
    rig.use(card)
    (tmp_path / "s.toml").write_text("gpio = false")
    _, parts = doctor("--config", tmp_path / "s.toml", "--models", tmp_path)
    assert (parts["gain"], parts["auto gain"]) == ("ok 50%", "ok off")
    assert parts["mute"].startswith("FAILED the microphone is muted Set `gain_percent`")
    assert "Correct `models` in the settings" in parts["models"]


@pytest.mark.parametrize(
    ("channel", "level"), [(1, "ok -"), (2, "FAILED -120"), (3, "FAILED the device has no")]
)
def test_the_channel_that_the_settings_name_is_the_one_judged(rig, tmp_path, doctor, channel, level):
    stereo = np.column_stack([chest("normal", 5), 0 * TIME_S])
    rig.use(stubborn_device(tmp_path, pcm16(stereo), 8000, 2, "S16_LE", speed=100))
    (tmp_path / "s.toml").write_text(f"gpio = false\nchannels = 3\nchannel = {channel}")
    assert doctor("--config", tmp_path / "s.toml", "--models", tmp_path)[1]["level"].startswith(level)
