from dataclasses import replace

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import main
from lungwatch.detect.findings import Breath, Event, OtherSound, Stretch, Summary
from lungwatch.report.plot import draw

CHEST = simulate(9, rate_hz=RATE_HZ, sound=["wheeze", "fine_crackle", "wheeze"])
SUMMARY = Summary(9.0, "flagged", None, 9.0, 20.0, {"wheeze": 0.9, "crackle": 0.7}, grade="definite")
FINDINGS = [
    *(Event(*event, score) for event, score in zip(CHEST.events, (0.6, 0.99, 0.9), strict=True)),
    *(Breath(*span) for span in CHEST.breaths),
    Stretch(8.0, 9.0, "too_noisy", 0.0, -30.0, None, "voice"),
    OtherSound("voice", 8.0, 9.0),
    OtherSound("cough", 2.6, 2.9),
]


def panels(start_s, end_s):
    sound = CHEST.samples[start_s * RATE_HZ : end_s * RATE_HZ]
    figure = draw(sound, FINDINGS, SUMMARY, name="chest.wav", notice="", start_s=start_s)
    return {axes.get_title("left").split(":")[0].strip(): axes for axes in figure.axes}


def plot(folder, samples, *flags, name="chest.wav", out="new/chest.png"):
    soundfile.write(folder / name, samples, RATE_HZ)
    return main(["plot", str(folder / name), "--out", str(folder / out), *flags])


def test_every_panel_is_drawn_with_the_findings_and_the_strongest_wheeze():
    drawn = panels(0, 9)
    wheeze = f"Bicoherence of the wheeze at {CHEST.events[2].start_s:.1f} s"
    assert {"Sound", "Spectrogram", "Stationary part", "Transient part", wheeze} < set(drawn)
    legend = drawn["Sound"].get_legend().get_texts()
    assert [text.get_text() for text in legend] == [
        "breath",
        "wheeze",
        "crackles",
        "not heard",
        "cough",
        "voice",
    ]
    cough = drawn["Sound"].collections[-2].get_paths()[0].vertices[:, 0]
    assert (cough.min(), cough.max()) == pytest.approx((2.6, 2.9))
    assert drawn[wheeze].collections[0].get_array().max() > 0.7


@pytest.mark.parametrize(
    ("summary", "words"),
    [
        (SUMMARY, "flagged (definite)"),
        (
            replace(SUMMARY, verdict="unusable", reason="too_noisy", grade=None, cause="voice"),
            "unusable (voice)",
        ),
    ],
)
def test_the_title_gives_the_grade_or_the_cause(summary, words):
    assert words in draw(CHEST.samples[:400], [], summary, name="chest.wav", notice="").get_suptitle()


def test_an_excerpt_keeps_the_recordings_times_and_maps_no_wheeze_outside_it():
    drawn = panels(3, 6)
    assert not any("icoherence" in title for title in drawn)
    outline = drawn["Transient part"].collections[0].get_paths()[0].vertices
    peak_s = outline[np.abs(outline[:, 1]).argmax(), 0]
    assert np.abs(np.array(CHEST.crackle_times_s) - peak_s).min() < 0.01


def test_the_command_writes_a_picture_whatever_the_name(tmp_path, capsys):
    assert plot(tmp_path, CHEST.samples, "--start", "1", "--duration", "5", name="$\\frac{ 肺 $.wav") == 0
    assert "Drew 1.0 to 6.0 s of 9.0 s" in capsys.readouterr().out
    picture = imread(tmp_path / "new" / "chest.png")
    assert picture.shape[:2] == (800, 1400)
    assert picture.std() > 0.1


def test_a_moment_of_silence_is_drawn_too(tmp_path):
    assert plot(tmp_path, np.zeros(3), out="silence.svg") == 0
    assert "unusable" in (tmp_path / "silence.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--start", "20"), "past the end"),
        (("--start", "nan"), "--start must"),
        (("--duration", "1e9"), "--duration must"),
        (("--out", "chest.wav"), "--out must end"),
    ],
)
def test_wrong_flags_are_named(tmp_path, capsys, flags, words):
    assert plot(tmp_path, CHEST.samples, *flags) == 2
    assert words in capsys.readouterr().err


def test_a_recording_with_no_samples_is_an_error(tmp_path, capsys):
    assert plot(tmp_path, np.zeros(0)) == 1
    assert "chest.wav: the recording holds no sound" in capsys.readouterr().err


def test_the_suffix_picks_the_format(tmp_path):
    assert plot(tmp_path, np.zeros(3), out="chest.PDF") == 0
    assert (tmp_path / "chest.PDF").read_bytes().startswith(b"%PDF")
