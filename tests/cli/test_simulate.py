import numpy as np
import pytest

from lungwatch.audio.files import read_mono
from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import main


@pytest.mark.parametrize("name", ["chest.wav", "chest é.FLAC"])
def test_the_file_holds_the_chest_that_was_asked_for(name, tmp_path):
    options = ["--sound=wheeze", "--duration=4.5", "--rate=11025", "--seed=3", "--breaths-per-minute=40"]
    assert main(["simulate", *options, "--out", str(tmp_path / name)]) == 0
    samples, rate_hz = read_mono(tmp_path / name)
    chest = simulate(4.5, rate_hz=11025, sound="wheeze", seed=3, breaths_per_minute=40)
    assert rate_hz == 11025
    assert np.abs(samples - chest.samples).max() < 1e-4


@pytest.mark.parametrize(
    "wrong",
    ["--duration=0", "--duration=nan", "--duration=1e9", "--rate=100", "--seed=-1", "--out=chest.txt"],
)
def test_wrong_usage_writes_nothing(wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--out=chest.wav", wrong]) == 2
    assert list(tmp_path.iterdir()) == []
