"""What runs on the device must fit a 512 MB board, and must work without the `train` and `plot` extras."""

import os
import re
import subprocess
import sys

import pytest

from lungwatch.audio.simulator import simulate
from support.alsa import DEVICE, file_device
from support.file_forms import write

HEAVY = {"joblib", "matplotlib", "onnx", "pandas", "scipy", "skl2onnx", "sklearn", "sympy", "torch"}


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
@pytest.mark.parametrize("command", ["run", "analyze"])
def test_listening_imports_nothing_heavy(command, arithmetic, tmp_path):
    samples = simulate(14, sound=["wheeze", "coarse_crackle"]).samples
    arguments = {
        "run": [
            "--device",
            DEVICE,
            "--rate=8000",
            "--duration=12",
            "--night",
            "--data-dir",
            tmp_path / "data",
        ],
        "analyze": [write(tmp_path / "chest.wav", samples)],
    }
    # -X importtime also names what is imported late, in a thread or in a forked worker.
    python = [sys.executable, "-X", "importtime"]
    done = subprocess.run(
        [*python, "-m", "lungwatch", command, "--arithmetic", arithmetic, *arguments[command]],
        env=os.environ | file_device(tmp_path, samples),
        capture_output=True,
        text=True,
        check=True,
    )
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)", done.stderr))
    assert "wheeze" in done.stdout
    assert "onnxruntime" in imported
    assert not imported & HEAVY
