import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch.detect.findings import Event, Evidence, OtherSound, Stretch
from lungwatch.detect.grading import DEFAULT_RULE
from lungwatch.store.files.clips import RecentSound
from lungwatch.store.minute_totals import MinuteTotals
from lungwatch.store.reader import Reader
from lungwatch.store.records import Gap, Minute
from lungwatch.store.writer import Store
from support.stored import crackles, recording, wheeze


def seconds(start_s, end_s, problem=None, rate_bpm=20.0):
    return [Stretch(t, t + 1, problem, 0.5, -36, rate_bpm) for t in range(start_s, end_s)]


def tallied(findings, offset_s=0.0):
    """The minutes and gaps as the store would hold them, and the number of writes."""
    totals = MinuteTotals(recording(night_offset_s=offset_s))
    writes = [progress for finding in findings if (progress := totals.feed([finding]))] + [totals.finish()]
    minutes = {minute.minute: minute for progress in writes for minute in progress.minutes}
    gaps = {gap.start_s: gap for progress in writes for gap in progress.gaps}
    return list(minutes.values()), list(gaps.values()), len(writes)


def test_a_minute_holds_usable_time_wheeze_rate_crackles_and_breathing_rate():
    findings = [*seconds(0, 30), *seconds(30, 40, rate_bpm=50), *seconds(40, 60, "too_noisy", 70)]
    (minute,), _, _ = tallied([*findings, wheeze(3, 2), wheeze(9, 3), crackles(20, 4), crackles(25, 3)])
    assert minute == Minute(0, heard_s=40, breath_s=20, wheeze_s=5, crackle_count=7, respiratory_rate_bpm=20)
    assert minute.wheeze_rate == 0.25


def test_a_minute_not_heard_has_no_rates():
    (minute,), _, _ = tallied(seconds(0, 60, "silent"))
    assert (minute.heard_s, minute.wheeze_rate, minute.respiratory_rate_bpm) == (0, None, None)


def test_disturbed_stretches_join_by_reason_across_minutes():
    findings = [*seconds(0, 70, "too_noisy"), *seconds(70, 75, "clipped"), *seconds(75, 80)]
    _, gaps, _ = tallied(findings + seconds(80, 82, "clipped"))
    assert gaps == [Gap(0, 70, "too_noisy"), Gap(70, 75, "clipped"), Gap(80, 82, "clipped")]


def test_a_late_wheeze_is_split_between_minutes_and_overlap_counts_once():
    minutes, _, _ = tallied([*seconds(0, 64), wheeze(58, 3), Event("rhonchus", 59, 62, 0.7)])
    assert [minute.wheeze_s for minute in minutes] == [2, 2]


def test_it_writes_early_and_then_once_a_minute():
    assert tallied(seconds(0, 6))[2] == 2
    assert tallied(seconds(0, 1200))[2] - tallied(seconds(0, 600))[2] == 10


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(0.1, 30), st.sampled_from([None, "silent"]))), st.floats(0, 1e4))
def test_every_second_is_either_heard_or_in_a_gap(spans, offset_s):
    edges = np.cumsum([0, *(length_s for length_s, _ in spans)])
    findings = [Stretch(*edges[n : n + 2], problem, 0, -36, None) for n, (_, problem) in enumerate(spans)]
    minutes, gaps, _ = tallied(findings, offset_s)
    counted_s = sum(minute.heard_s for minute in minutes) + sum(gap.end_s - gap.start_s for gap in gaps)
    assert counted_s == pytest.approx(edges[-1], abs=0.02)


@pytest.mark.parametrize("block", [333, 4000, 131072])
def test_a_clip_is_its_event_with_a_margin_whatever_the_block_size(block):
    ramp, sound = np.arange(400_000, dtype=np.float32), RecentSound()
    for at in range(0, len(ramp), block):
        sound.feed(ramp[at : at + block])
    np.testing.assert_array_equal(sound.clip(90, 91), ramp[357_000:367_000])
    np.testing.assert_array_equal(sound.clip(99, 100), ramp[393_000:])
    assert len(sound.clip(1, 2)) == 0


@pytest.mark.parametrize("other_sounds", [True, False])
def test_evidence_grades_other_sounds_and_causes_are_stored_by_the_minute(tmp_path, other_sounds):
    totals = MinuteTotals(one := recording(), DEFAULT_RULE, other_sounds=other_sounds)
    findings = [
        Stretch(0, 50, None, 30, -36, 20, evidence=Evidence(50, 16, 40, 0)),
        Stretch(50, 70, None, 12, -36, 20, evidence=Evidence(20, 8, 0, 0.5)),
        Stretch(70, 71, "too_noisy", 0, -20, None, "voice"),
        Stretch(71, 72, "too_noisy", 0, -20, None, "rubbing"),
        OtherSound("cough", 59.8, 60.2),
        OtherSound("snore", 57, 62),
        OtherSound("voice", 70, 71),
    ]
    with Store(tmp_path) as store:
        store.add_progress(one, totals.feed(findings))
    with Reader(tmp_path) as reader:
        minutes, gaps = reader.minutes(one), reader.gaps(one)
    assert [minute.evidence for minute in minutes] == [Evidence(60, 20, 40, 0.25), Evidence(10, 4, 0, 0.25)]
    assert [(m.grade("wheeze"), m.grade("crackle")) for m in minutes] == [
        ("definite", "none"),
        ("none", "none"),
    ]
    others = [(1, 3, 0), (0, 2, 1)] if other_sounds else [(None, None, None)] * 2
    assert [(minute.coughs, minute.snore_s, minute.voice_s) for minute in minutes] == others
    assert [gap.cause for gap in gaps] == ["voice", "rubbing"]
