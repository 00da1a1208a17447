"""The figures on cases small enough to work out by hand."""

from pathlib import Path

import pytest

from lungwatch import Analysis, Event, Summary
from lungwatch.training.data.corpus import CorpusRecording
from lungwatch.training.data.labels import Labels, LabelSpan
from lungwatch.training.evaluate.metrics import chest_figures

WHEEZE = frozenset({"wheeze"})


def case(patient, spans, events, *, score=0.0, verdict=None, poor=False, rate_bpm=None):
    families = frozenset(family for span in spans for family in span.families)
    recording = CorpusRecording(
        Path("a.wav"), Labels("icbhi", tuple(spans), families, poor), patient, "device"
    )
    verdict = verdict or ("flagged" if events else "clear")
    summary = Summary(36.0, verdict, None, 36.0, rate_bpm, {"wheeze": score, "crackle": 0.0})
    return recording, Analysis(summary, tuple(Event(*event, 0.9) for event in events), (), ())


def test_each_figure():
    wheezy = [LabelSpan(n, n + 1, WHEEZE) for n in range(4)]
    cycles = [LabelSpan(3 * n, 3 * n + 3) for n in range(5)]
    figures = chest_figures(
        [
            # One wheeze found, one found as crackles, one barely touched and one missed.
            case(
                "a", wheezy, [("wheeze", 0.2, 0.6), ("fine_crackle", 1, 2), ("wheeze", 3.8, 4.8)], score=0.6
            ),
            case("b", cycles, [("wheeze", 0, 1)], score=0.7, rate_bpm=22),
            case("c", cycles, [], score=0.1, verdict="unusable"),
            case("d", [], [], verdict="unusable", poor=True),
        ]
    )
    assert {name: figure.value for name, figure in figures.items()} == pytest.approx(
        {
            "breath_sensitivity": 50,
            "breath_specificity": 90,
            "sprsound_score": (70 + 2 * 50 * 90 / 140) / 2,
            "icbhi_score": (25 + 90) / 2,
            "wheeze_breaths_found": 25,
            "screening_sensitivity": 100,
            "screening_specificity": 50,
            "abnormal_called_clear": 0,
            "normal_called_clear": 0,
            "abnormal_definite": 0,
            "normal_definite": 0,
            "good_called_unusable": 100 / 3,
            "poor_called_unusable": 100,
            "flags_per_normal_hour": 50,
            "wheeze_auroc": 0.5,
            "rate_given": 50,
            "rate_within_3_bpm": 100,
        },
        abs=1e-3,
    )


def test_intervals_count_patients_and_not_recordings():
    def width(patients):
        cases = [case(f"p{n % patients}", [], [("wheeze", 0, 1)] * (n % 2)) for n in range(400)]
        figure = chest_figures(cases)["screening_specificity"]
        assert figure.low < figure.value == 50 < figure.high
        return figure.high - figure.low

    assert width(400) == pytest.approx(2 * 1.96 * 2.5, abs=1.5)
    assert width(16) > 4 * width(400)
