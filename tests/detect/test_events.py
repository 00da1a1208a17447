"""From logits to hills, and from candidates to events."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lungwatch import Event, load_models
from lungwatch.detect.candidates import Candidate
from lungwatch.detect.judge import Judge, feature_rows
from lungwatch.detect.peaks import LEVEL, MAX_STEPS, MIN_STEPS, HillFinder
from lungwatch.detect.recurrence import REACH_S, RECURRENCE_FEATURES, recurrence


def test_a_hill_is_where_the_logits_are_high():
    assert HillFinder().feed([-9] * 10 + [3] * 8 + [-9] * 10) == [(11, 17)]


def test_a_deep_valley_parts_two_hills_and_a_shallow_one_does_not():
    def hills(valley):
        return HillFinder().feed([-9] * 5 + [4] * 8 + [valley] * 4 + [4] * 8, last=True)

    assert (len(hills(0)), len(hills(3))) == (2, 1)


@given(
    st.lists(st.floats(-6, 6), max_size=300) | st.lists(st.floats(1, 2), min_size=130, max_size=200),
    st.integers(0, 300),
)
def test_hills_are_ordered_bounded_and_the_same_in_any_blocks(logits, cut):
    hills, finder = HillFinder().feed(logits, last=True), HillFinder()
    assert finder.feed(logits[:cut]) + finder.feed(logits[cut:], last=True) == hills
    assert all(
        start >= 0 and MIN_STEPS <= end - start <= MAX_STEPS and end <= len(logits) for start, end in hills
    )
    assert all(first[1] <= second[0] for first, second in pairwise(hills))


def wheeze(start_s, mean, *, pitch_hz=300.0, phase=1 + 0j):
    features = (mean + 1, mean, 2.0, -4.0, -6.0, -6.0, 6.0, -4.0, 0.7, 2.2, 5.7, 0.3)
    return Candidate(Event("wheeze", start_s, start_s + 0.5, 0.0, pitch_hz=pitch_hz), features, phase)


def test_recurrence_tells_phase_and_pitch_and_ignores_what_is_far_or_touching():
    one = wheeze(20, 0)

    def of(other):
        return dict(zip(RECURRENCE_FEATURES, recurrence(one, [one, other]), strict=True))

    assert of(wheeze(17, 1))["strongest"] == of(wheeze(23, 1))["alike"] == 1 - LEVEL
    assert of(wheeze(17, 1))["same_phase"] == pytest.approx(1 - LEVEL, rel=0.1)
    assert of(wheeze(17, 1, phase=-1 + 0j))["same_phase"] == 0
    assert of(wheeze(17, 1, pitch_hz=600.0))["alike"] < 0.01
    assert not any([*of(wheeze(21 + REACH_S, 1)).values(), *of(wheeze(20.6, 1)).values()])


def test_a_doubtful_wheeze_is_confirmed_by_the_next_breath_but_not_by_a_distant_one():
    models, doubtful, plain = load_models(), wheeze(0, -0.5), wheeze(3, 2)
    alone, together = (models.scores("wheeze", feature_rows([doubtful], near))[0] for near in ([], [plain]))
    assert alone < together
    for later, starts_s in ((plain, [0, 3]), (wheeze(30, 3), [30])):
        judge = Judge("wheeze", models, (alone + together) / 2)
        assert judge.weigh(doubtful) == []
        assert [event.start_s for event in judge.weigh(later)] == starts_s
