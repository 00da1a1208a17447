import fcntl
import json
import os
import signal
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import NOTICE, main
from lungwatch.detect.findings import family_of
from support.file_forms import FORMS, PHONE_FORMS, RATE_HZ, write

# Loud enough that 8 bits still hold the breathing.
CHESTS = {
    sound: simulate(10, sound=sound, level_dbfs=-26) for sound in ("normal", "wheeze", "coarse_crackle")
}
NORMAL, WHEEZE = CHESTS["normal"].samples, CHESTS["wheeze"].samples


@pytest.fixture
def analyze(capsys):
    def run(*arguments, status=0):
        assert main(["analyze", "--json", *map(str, arguments)]) == status
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_verdict(form, analyze, tmp_path):
    results = analyze(*(FORMS[form](tmp_path / sound, chest.samples) for sound, chest in CHESTS.items()))
    assert [(one["verdict"], {family_of(event["kind"]) for event in one["events"]}) for one in results] == [
        ("clear", set()),
        ("flagged", {"wheeze"}),
        ("flagged", {"crackle"}),
    ]


def test_a_visit_saved_by_phone_apps_gives_every_result_and_counts_the_rest(tmp_path, capsys):
    write(tmp_path / "front.wav", NORMAL)
    names = {
        "back.m4a": "m4a",
        "left.3gp": "3gp",
        "right.webm": "webm",
        "side.aac": "aac",
        "aac-inside.wav": "3gp",
    }
    for name, form in names.items():
        PHONE_FORMS[form](tmp_path / name, WHEEZE)
    (tmp_path / "notes.txt").write_text("Seen on Monday")
    assert main(["analyze", "--json", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    verdicts = {Path(one["file"]).name: one["verdict"] for one in map(json.loads, out.splitlines())}
    assert verdicts == {"front.wav": "clear"} | dict.fromkeys(names, "flagged")
    assert err == "Passed over 1 file that is hidden or not sound: 1 .txt.\n"


@pytest.mark.parametrize("form", ["caf, lossless", "caf, ima4", "wma", "opus past its end flag", "mp4 video"])
def test_a_wheeze_in_the_second_half_of_a_memo_is_found(form, analyze, tmp_path):
    [result] = analyze(PHONE_FORMS[form](tmp_path / "memo", np.concatenate([NORMAL, WHEEZE])))
    assert (result["verdict"], result["duration_s"]) == ("flagged", pytest.approx(20, abs=0.1))


def test_a_channel_can_be_named(analyze, tmp_path):
    path = write(tmp_path / "two chests.wav", np.column_stack([NORMAL, WHEEZE]))
    assert [analyze("--channel", channel, path)[0]["verdict"] for channel in (1, 2)] == ["clear", "flagged"]
    assert "there is no channel 3" in analyze("--channel", 3, path, status=1)[0]["error"]


def test_the_json_keeps_the_contract(analyze, tmp_path):
    [result] = analyze(write(tmp_path / "chest.wav", WHEEZE))
    assert result["duration_s"] == 10
    assert result["respiratory_rate_bpm"] in (None, pytest.approx(20, abs=4))
    assert 0 <= result["scores"]["crackle"] < result["scores"]["wheeze"] <= 1
    assert result["events"]
    for event in result["events"]:
        assert 0 <= event["score"] <= 1
        assert any(event["start_s"] < e.end_s and e.start_s < event["end_s"] for e in CHESTS["wheeze"].events)


@pytest.mark.parametrize(
    "name", ["Zoë à l'hôpital.WAV", "-肺 音.wav", "two\nlines.wav", "caf\udce9.wav", "x.mp3"]
)
def test_any_name_is_read_and_given_back_as_it_came(name, analyze, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / name, WHEEZE)
    found = [(result["file"], result["verdict"]) for result in analyze("--", name, ".")]
    assert found == [(name, "flagged"), (f"./{name}", "flagged")]


def test_five_seconds_are_enough(analyze, tmp_path):
    paths = [write(tmp_path / str(i), samples[: 5 * RATE_HZ]) for i, samples in enumerate([NORMAL, WHEEZE])]
    assert [result["verdict"] for result in analyze(*paths)] == ["clear", "flagged"]


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (NORMAL[:0], "too_short"),
        (NORMAL[:1], "too_short"),
        (NORMAL[:RATE_HZ], "too_short"),
        (0 * NORMAL, "silent"),
        (0 * NORMAL + 0.3, "silent"),
    ],
    ids=["no samples", "one sample", "one second", "zeros", "constant"],
)
def test_what_cannot_be_judged_is_unusable_and_no_error(samples, reason, analyze, tmp_path):
    [result] = analyze(write(tmp_path / "chest.wav", samples))
    assert (result["verdict"], result["reason"], result["events"]) == ("unusable", reason, [])
    assert all(0 <= score <= 1 for score in result["scores"].values())


@pytest.fixture
def ward(tmp_path):
    write(tmp_path / "a.wav", WHEEZE)
    (tmp_path / "b.wav").touch()
    (tmp_path / "c\x1b[2J.wav").write_text("Dear doctor,\n" * 9)
    write(tmp_path / "d.wav", np.append(WHEEZE, np.nan), subtype="FLOAT")
    write(tmp_path / "e.wav", NORMAL)
    write(tmp_path / "f.wav", 0 * NORMAL)
    return tmp_path


def test_bad_files_name_their_cause_and_the_others_go_on(analyze, ward):
    results = analyze(ward, ward / "absent.wav", status=1)
    outcomes = ["flagged", "empty", "not an audio file", "NaN", "clear", "unusable", "No such file"]
    for result, outcome in zip(results, outcomes, strict=True):
        assert outcome in (result.get("verdict") or result["error"])
    assert results[1].keys() == {"file", "error"}


@pytest.mark.parametrize("jobs", [0, 2, 1000])
def test_jobs_change_nothing_in_the_output(jobs, analyze, ward):
    assert analyze("--jobs", jobs, ward, status=1) == analyze(ward, status=1)


def test_the_readable_summary(ward, capsys):
    assert main(["analyze", str(ward)]) == 1
    text = capsys.readouterr().out
    for part in ("a.wav: flagged: wheeze", r"c\x1b[2J.wav: error", "e.wav: clear", "f.wav: unusable: silent"):
        assert part in text
    assert text.endswith(f"6 files: 1 clear, 3 failed, 1 flagged, 1 unusable.\n{NOTICE}\n")


def test_a_negative_count_of_jobs_is_wrong_usage(analyze, ward):
    assert analyze("--jobs=-1", ward, status=2) == []


def test_a_long_file_shows_progress_on_the_terminal_and_ctrl_c_ends_it(tmp_path):
    path = FORMS["sizes of a stream"](tmp_path / "night.wav", NORMAL)
    os.truncate(path, 4_000_000_000)  # sparse: 69 hours
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [sys.executable, "-m", "lungwatch", "analyze", "--json", path]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(screen, 1024)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == b""
    os.close(screen)
    assert process.returncode == 130
