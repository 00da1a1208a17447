"""That every part of the benchmark runs and measures something. No test judges a speed."""

import pkgutil
import re
import subprocess
import sys

import pytest

from lungwatch.audio.simulator import SimulatedEvent
from lungwatch.benchmark.live import delays_s
from lungwatch.benchmark.stages import STAGES
from lungwatch.cli.main import main


def test_a_quick_run_fills_every_table():
    output = subprocess.check_output([sys.executable, "-m", "lungwatch", "benchmark", "--quick"], text=True)
    rows = {
        cells[0]: cells[1:]
        for line in output.splitlines()
        if (cells := re.findall(r"\| (.+?) +(?=\|)", line))
    }
    for arithmetic in ("float", "fixed"):
        for what in ("Our separation", "Whole pipeline", "Our bicoherence"):
            assert min(map(float, rows[f"{what}, {arithmetic}"])) > 0
    assert rows["Plain filter (baseline)"][1] == rows["Plain bicoherence (baseline)"][1] == "1.00"
    assert rows.keys() >= set(STAGES.values())
    assert min(map(float, rows["balanced"][:3])) > 0
    assert "10 times the sound takes" in output
    assert float(rows["2"][1]) > 0


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_names_code_that_exists(name):
    assert pkgutil.resolve_name(name)


def test_a_delay_runs_from_a_sounds_end_to_the_first_event_of_its_family_that_overlaps_it():
    truth = [
        SimulatedEvent("wheeze", 1, 2),
        SimulatedEvent("wheeze", 4, 5),
        SimulatedEvent("fine_crackle", 7, 8),
    ]
    lit = [
        (2.5, {"kind": "fine_crackle", "start_s": 1, "end_s": 2}),
        (3.0, {"kind": "rhonchus", "start_s": 1.5, "end_s": 2.2}),
        (3.5, {"kind": "wheeze", "start_s": 1.8, "end_s": 3}),
        (9.5, {"kind": "coarse_crackle", "start_s": 7, "end_s": 8}),
    ]
    assert (delays_s(truth, lit, "wheeze"), delays_s(truth, lit, "crackle")) == ([1.0], [1.5])


def test_a_folder_without_sound_is_an_error(tmp_path, capsys):
    assert main(["benchmark", "--only=speed", str(tmp_path)]) == 1
    assert "holds no audio files" in capsys.readouterr().err
