"""What scripts/demo runs once it has installed the package."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import main
from support.file_forms import FORMS
from support.project import PROJECT


def demo(path):
    return subprocess.run(
        [sys.executable, PROJECT / "scripts/demo.py", path],
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.defpath}", "TMPDIR": str(path.parent)},
        capture_output=True,
        text=True,
        check=False,
    )


def test_a_long_recording_is_heard_whole_and_ends_with_a_report(tmp_path, capsys):
    chest = simulate(130, sound="wheeze")
    done = demo(FORMS["left dead"](tmp_path / "Zoë's night.WAV", chest.samples))
    assert done.returncode == 0, done.stderr
    [data] = tmp_path.glob("lungwatch-demo-*")
    assert "stored as event 1" in done.stdout
    assert (data / "report.html").as_uri() in done.stdout
    assert "<html" in (data / "report.html").read_text()
    main(["events", "--json", "--data-dir", str(data)])
    ends_s = [json.loads(line)["end_s"] for line in capsys.readouterr().out.splitlines()]
    assert max(ends_s) == pytest.approx(chest.events[-1].end_s, abs=4)


def test_a_file_that_is_not_audio_is_refused_before_anything_is_stored(tmp_path):
    path = tmp_path / "notes.wav"
    path.write_text("Dear doctor,\n" * 9)
    done = demo(path)
    assert done.returncode == 1
    assert "not an audio file" in done.stderr
    assert list(tmp_path.iterdir()) == [path]
