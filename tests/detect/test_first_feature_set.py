"""Model folders of the feature set `lungwatch-1` keep working. models-1 holds one."""

from pathlib import Path

import pytest

from lungwatch import load_models, simulate
from lungwatch.detect.recordings import analyze_samples
from support import interference

MODELS = load_models(Path(__file__).parent / "models-1")


def analysis(samples, arithmetic="float"):
    return analyze_samples(samples, 8000, operating_point="balanced", arithmetic=arithmetic, models=MODELS)


def test_they_keep_their_version_and_say_what_they_lack():
    assert (MODELS.version, MODELS.names_other_sounds, MODELS.missed_share("specific")) == (
        "6571d4ee31f5",
        False,
        None,
    )


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
def test_they_find_what_they_found_when_released(arithmetic):
    found = analysis(simulate(12, sound=["wheeze", "fine_crackle"], seed=1).samples, arithmetic)
    assert [(event.kind, event.start_s, event.end_s) for event in found.events] == [
        ("wheeze", 1.792, 2.432),
        ("fine_crackle", 3.904, 4.288),
        ("wheeze", 7.744, 8.512),
        ("fine_crackle", 10.048, 10.368),
    ]
    assert (found.summary.verdict, found.summary.grade) == ("flagged", "definite")


def test_they_name_no_other_sound():
    assert analysis(simulate(12).samples).summary.grade == "none"
    assert analysis(interference.buzz(simulate(12).samples)).other_sounds == ()
