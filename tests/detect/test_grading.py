import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lungwatch import Analyzer, Event, Stretch, load_models, simulate
from lungwatch.detect.findings import GRADES, OPERATING_POINTS, Evidence, breaths_with
from lungwatch.detect.grading import LEAST_S, StreamGrader

RULE = load_models().grading
PER_S = RULE.definite["wheeze"].per_s


def run(samples, **options):
    analyzer = Analyzer(8000, **options)
    return analyzer.feed(samples) + analyzer.finish(), analyzer.summary()


@given(st.floats(LEAST_S, 3600), st.floats(0, 0.99), st.floats(1, 100))
def test_a_sound_too_faint_to_be_definite_does_not_become_so_by_listening_longer(heard_s, share, longer):
    for seconds in (heard_s, heard_s * longer):
        assert RULE.grade(Evidence(seconds, 0, share * PER_S * seconds), "wheeze") != "definite"


@given(st.floats(0, 300), st.floats(0, 20), st.floats(0, 5), st.integers(1, 12))
def test_more_weight_never_lowers_a_grade_and_more_looks_never_raise_it(heard_s, weight, more, looks):
    def rank(weight, looks):
        return GRADES.index(RULE.grade(Evidence(heard_s, 0, 0, weight), "crackle", looks=looks))

    assert rank(weight, looks + 1) <= rank(weight, looks) <= rank(weight + more, looks)


def test_a_barely_definite_position_among_many_clear_ones_is_doubtful_and_a_plain_one_stands():
    barely, plain = (Evidence(30, 10, times * 30 * PER_S) for times in (1.05, 3))
    assert RULE.across([barely], "wheeze") == "definite"
    assert RULE.across([barely, *[Evidence(30, 10)] * 5], "wheeze") == "doubtful"
    assert RULE.across([plain, *[Evidence(30, 10)] * 5], "wheeze") == "definite"


@pytest.mark.parametrize(("wheezy_s", "grade"), [(5, "doubtful"), (240, "definite")])
def test_quiet_hours_do_not_dilute_a_spell(wheezy_s, grade):
    grader = StreamGrader(RULE)
    for second in range(4 * 3600):
        grader.add(Evidence(1, 0.3, 0.3 * (0 <= second - 5000 < wheezy_s)))
    assert grader.grade({"wheeze"}) == grade


@pytest.mark.parametrize(
    ("sound", "grade"), [("normal", "none"), ("wheeze", "definite"), ("fine_crackle", "definite")]
)
def test_a_chest_gets_its_grade_and_its_count_of_breaths(sound, grade):
    findings, summary = run(simulate(30, sound=sound, seed=2).samples)
    assert summary.grade == grade and summary.evidence.breaths == pytest.approx(10, abs=1.2)
    assert sum((one.evidence for one in findings if isinstance(one, Stretch)), Evidence()) == summary.evidence
    if sound == "wheeze":
        carrying, breaths = breaths_with(
            [one for one in findings if isinstance(one, Event)], "wheeze", summary.evidence
        )
        assert 8 <= carrying <= breaths <= 11


def test_one_wheeze_in_two_minutes_is_not_definite_and_silence_has_no_grade():
    assert (
        run(simulate(120, sound=["normal"] * 20 + ["wheeze"] + ["normal"] * 30).samples, tick_s=30)[1].grade
        == "doubtful"
    )
    assert run(np.zeros(80_000))[1].grade is None


def test_the_evidence_is_the_same_at_every_operating_point():
    chest = (
        simulate(25, sound=["wheeze", "normal", "coarse_crackle"]).samples + 2 * simulate(25, seed=3).samples
    )
    (evidence,) = {run(chest, operating_point=point)[1].evidence for point in OPERATING_POINTS}
    assert evidence.wheeze_weight > 0
