import numpy as np
import pytest

from lungwatch import simulate
from lungwatch.audio.simulator import SOUNDS
from lungwatch.doctor.interference import name_interference
from support.interference import MACHINES


@pytest.mark.parametrize("sound", SOUNDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_chest_is_no_machine(sound, seed):
    assert name_interference(simulate(4, sound=sound, seed=seed).samples, 8000) == ()


def test_hiss_and_silence_are_no_machine():
    assert name_interference(np.random.default_rng(0).normal(0, 0.01, 32000), 8000) == ()
    assert name_interference(np.zeros(32000), 8000) == ()


@pytest.mark.parametrize(
    ("machine", "name"),
    [("hum", "hum"), ("buzz", "buzz"), ("ticks", "ticks"), ("beeps", "tone"), ("gate", "gate")],
)
@pytest.mark.parametrize("seed", range(3))
def test_each_machine_is_named(machine, name, seed):
    assert name_interference(MACHINES[machine](simulate(4, seed=seed).samples), 8000) == (name,)
