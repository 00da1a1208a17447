"""The Analyzer with the shipped models, on simulated sound whose truth is known."""

import gc
import tracemalloc
from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch import Analyzer, Breath, Event, LungwatchError, Stretch, simulate
from lungwatch.audio.simulator import SOUNDS
from lungwatch.detect.findings import OPERATING_POINTS
from lungwatch.training.data import machines, synthetic


def analyze(samples, rate_hz=8000, *, blocks=None, **options):
    analyzer = Analyzer(rate_hz, **options)
    findings = [one for block in blocks or [samples] for one in analyzer.feed(block)]
    return findings + analyzer.finish(), analyzer.summary()


def only(kind, findings):
    return [one for one in findings if isinstance(one, kind)]


def overlaps(one, other):
    return min(one.end_s, other.end_s) > max(one.start_s, other.start_s)


@pytest.mark.parametrize("sound", [sound for sound in SOUNDS if sound != "normal"])
def test_each_kind_is_found_where_it_is(sound):
    chests = [simulate(15, sound=sound, seed=seed) for seed in range(3)]
    found = [(chest, only(Event, analyze(chest.samples)[0])) for chest in chests]
    hits = [
        any(overlaps(true, event) for event in events) for chest, events in found for true in chest.events
    ]
    # A squawk lasts about 0.12 s, which is the shortest that a candidate can be, so some slip through.
    assert np.mean(hits) >= (0.6 if sound == "squawk" else 0.8)
    assert all(
        any(overlaps(true, event) for true in chest.events) for chest, events in found for event in events
    )
    assert np.mean([event.kind == sound for _, events in found for event in events]) > 0.6


def test_events_carry_their_measurements():
    chest = simulate(15, sound=["wheeze", "fine_crackle"], seed=1)
    events = only(Event, analyze(chest.samples)[0])
    wheezes, runs = ([one for one in events if one.family == family] for family in ("wheeze", "crackle"))
    assert wheezes and runs
    for wheeze in wheezes:
        assert 210 < wheeze.pitch_hz < 1000 and 0 <= wheeze.coupling <= 1 and wheeze.texture
        assert "crackle_count" not in wheeze.to_json()
    assert sum(run.crackle_count for run in runs) == pytest.approx(len(chest.crackle_times_s), rel=0.3)
    assert all(run.two_cycle_ms == pytest.approx(5, abs=1.5) for run in runs)


@pytest.mark.parametrize("rate_bpm", [9, 15, 24, 40, 60, 76, 90, 108])
def test_normal_breathing_is_clear_and_has_its_rate(rate_bpm):
    chest = simulate(30, breaths_per_minute=rate_bpm, seed=rate_bpm)
    findings, summary = analyze(chest.samples)
    assert (summary.verdict, summary.reason) == ("clear", None)
    assert summary.respiratory_rate_bpm == pytest.approx(rate_bpm, abs=3)
    breaths = only(Breath, findings)
    assert np.mean([any(overlaps(true, breath) for breath in breaths) for true in chest.breaths[::2]]) > 0.9


def test_a_long_recording_has_its_median_rate():
    parts = [simulate(seconds, breaths_per_minute=rate).samples for seconds, rate in ((120, 20), (40, 40))]
    assert analyze(np.concatenate(parts), tick_s=30)[1].respiratory_rate_bpm == pytest.approx(20, abs=2)


@pytest.mark.parametrize(("sound", "verdict"), [("normal", "clear"), ("wheeze", "flagged")])
@pytest.mark.parametrize("seed", range(4))
def test_five_seconds_are_enough(sound, verdict, seed):
    assert analyze(simulate(5, sound=sound, seed=seed).samples)[1].verdict == verdict


@settings(max_examples=12)
@given(
    st.integers(0, 99), st.sampled_from([4000, 8000, 44100]), st.sampled_from(["float", "fixed"]), st.data()
)
def test_block_size_does_not_change_the_findings(seed, rate_hz, arithmetic, data):
    mono = simulate(22, sound=["wheeze", "normal", "fine_crackle"], rate_hz=rate_hz, seed=seed).samples
    samples = np.column_stack([mono / 100, mono]) if seed % 2 else mono
    cuts = data.draw(st.lists(st.integers(0, len(samples)), max_size=40).map(sorted))
    steady = range(0, len(samples), data.draw(st.integers(rate_hz // 20, 30 * rate_hz)))
    whole, summary = analyze(samples, rate_hz, arithmetic=arithmetic)
    cut, cut_summary = analyze(
        None, rate_hz, arithmetic=arithmetic, blocks=np.split(samples, sorted([*cuts, *steady]))
    )
    for kind in (Event, Breath, Stretch):
        ours, theirs = (sorted(only(kind, found), key=lambda one: one.start_s) for found in (whole, cut))
        assert ours
        for one, other in zip(ours, theirs, strict=True):
            for name, value in vars(one).items():
                last_digit = 0.11 if name.endswith(("_hz", "_dbfs", "_bpm")) else 0.011
                if name == "evidence":
                    assert astuple(other.evidence) == pytest.approx(astuple(value), abs=0.011)
                    continue
                expected = pytest.approx(value, abs=last_digit) if isinstance(value, float) else value
                assert getattr(other, name) == expected, name
    assert cut_summary.scores == pytest.approx(summary.scores, abs=1e-4)
    assert astuple(cut_summary)[:5] == astuple(summary)[:5]


@settings(max_examples=15)
@given(st.integers(0, 60_000))
def test_stretches_cover_the_sound_without_holes(length):
    findings, summary = analyze(simulate(8).samples[:length])
    edges = [0.0, *(time_s for one in only(Stretch, findings) for time_s in (one.start_s, one.end_s))]
    assert edges[0:-1:2] == edges[1::2]
    assert edges[-1] == summary.duration_s == round(length / 8000, 3)


def _unusable_sounds():
    rng, chest = np.random.default_rng(0), simulate(10, sound="wheeze").samples
    return {
        "nothing": (chest[:0], "too_short"),
        "two seconds": (chest[:16000], "too_short"),
        "zeros": (np.zeros(80000), "silent"),
        "an offset": (np.full(80000, 0.3), "silent"),
        "overdriven": (np.clip(chest * 3000, -1, 1), "clipped"),
        "hiss": (rng.normal(0, 0.02, 80000), "no_breathing"),
    }


@pytest.mark.parametrize("name", _unusable_sounds())
def test_unusable_sound_has_its_reason_and_no_event(name):
    samples, reason = _unusable_sounds()[name]
    findings, summary = analyze(samples)
    assert (summary.verdict, summary.reason, summary.respiratory_rate_bpm) == ("unusable", reason, None)
    assert not only(Event, findings)
    assert all(0 <= score <= 1 for score in summary.scores.values())


@pytest.mark.parametrize(
    "make",
    [
        synthetic.heartbeat,
        synthetic.voice,
        synthetic.rubbing,
        synthetic.knocks,
        synthetic.noise,
        machines.hum,
        machines.alarm,
        machines.buzz,
        machines.ticks,
        machines.whine,
    ],
)
def test_sound_with_no_lung_in_it_is_never_clear(make):
    verdicts = []
    for seed in range(10):
        sound = make(np.random.default_rng(seed), 40000)
        verdicts.append(analyze(0.03 * sound / synthetic.rms(sound), 4000)[1].verdict)
    assert "clear" not in verdicts
    assert verdicts.count("flagged") <= 1


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize(("sound", "verdict"), [("normal", "clear"), ("wheeze", "flagged")])
def test_hum_over_breathing_changes_no_verdict(mains_hz, sound, verdict):
    chest = simulate(15, sound=sound).samples
    hum = sum(np.sin(2 * np.pi * mains_hz * n * np.arange(len(chest)) / 8000) / n for n in range(1, 9))
    assert analyze(chest + chest.std() * hum)[1].verdict == verdict


def test_a_little_breathing_in_a_long_silence_is_not_clear():
    findings, summary = analyze(np.concatenate([simulate(10).samples, np.zeros(50 * 8000)]))
    assert (summary.verdict, summary.reason) == ("unusable", "silent")
    assert summary.heard_s == pytest.approx(10, abs=2)
    assert {one.problem for one in only(Stretch, findings) if one.start_s > 11} == {"silent"}


def test_stricter_operating_points_flag_no_more():
    chest = simulate(40, sound=["normal", "coarse_crackle", "normal", "wheeze"], seed=2).samples
    faint = chest + 2 * simulate(40, seed=3).samples
    counts = [len(only(Event, analyze(faint, operating_point=point)[0])) for point in OPERATING_POINTS]
    assert counts[0] > 0 and all(more >= fewer for more, fewer in pairwise(counts))


def test_memory_does_not_grow_with_the_stream():
    analyzer, minute = Analyzer(4000, tick_s=30), simulate(60, rate_hz=4000, sound=SOUNDS).samples
    held = []
    tracemalloc.start()
    for _ in range(8):
        analyzer.feed(minute)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.05 * held[2]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.array([0.0, np.nan]), "NaN"),
        (np.array([np.inf]), "infinite"),
        (np.zeros(10, np.int16), "must be floats"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((2, 8000)), "8000 channels"),
    ],
)
def test_bad_samples_are_refused_and_harm_nothing(samples, cause):
    analyzer = Analyzer(8000)
    with pytest.raises(LungwatchError, match=cause):
        analyzer.feed(samples)
    analyzer.feed(simulate(8).samples)
    analyzer.finish()
    assert analyzer.summary().verdict == "clear"


def test_wrong_use_is_named():
    for arguments, cause in [
        ({"rate_hz": 100}, "100 Hz"),
        ({"rate_hz": 8000, "operating_point": "loud"}, "one of sensitive"),
        ({"rate_hz": 8000, "arithmetic": "exact"}, "float or fixed"),
    ]:
        with pytest.raises(LungwatchError, match=cause):
            Analyzer(**arguments)
    analyzer = Analyzer(8000)
    analyzer.feed(np.zeros((10, 2)))
    with pytest.raises(LungwatchError, match="from 2 to 1"):
        analyzer.feed(np.zeros(10))
    analyzer.finish()
    with pytest.raises(LungwatchError, match="finished"):
        analyzer.feed(np.zeros((10, 2)))
