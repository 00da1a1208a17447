import json
import pickle

import pytest

from lungwatch.cli.packed_analysis import PackedAnalysis
from lungwatch.cli.text.analysis import describe
from lungwatch.detect.findings import Analysis, Breath, Event, Stretch, Summary

SUMMARY = Summary(9000.0, "flagged", None, 8000.0, None, {"wheeze": 0.9, "crackle": 0.8}, grade="definite")


def findings(count):
    events = [Event(("wheeze", "fine_crackle")[i % 2], i, i + 0.5, 0.9) for i in range(count)]
    stretches = [Stretch(i, i + 1, "clipped", 0, -3, None) for i in range(count)]
    packed = PackedAnalysis([*events, Breath(0, 1), *stretches, SUMMARY])
    return pickle.loads(pickle.dumps(packed)), Analysis(SUMMARY, tuple(events), (), tuple(stretches))


@pytest.mark.parametrize("count", [0, 1, 256, 513, 1500])
def test_the_pieces_are_the_json_of_the_whole(count):
    packed, whole = findings(count)
    assert "".join(packed.json_pieces('a"}')) == json.dumps({"file": 'a"}', **whole.to_json()})


def test_a_long_night_is_packed_small_and_described_briefly():
    packed, _ = findings(9000)
    assert len(pickle.dumps(packed)) < 18_000 * 25
    lines = describe(packed).splitlines()
    assert lines[0] == "flagged: wheeze x4500, crackles x4500"
    assert lines[1].startswith("  definite: wheeze in 4500 of 4500 breaths")
    assert "heard 2:13:20.0 of 2:30:00.0" in lines[2]
    assert lines[23:] == ["  and 8980 more; --json lists them all"]
