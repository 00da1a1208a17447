"""A take is one seeded rendering of a recording or a room sound, with what is true of it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import soxr
from numpy.random import Generator

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ, condition
from lungwatch.audio.simulator import SOUNDS, simulate
from lungwatch.training.data import synthetic
from lungwatch.training.data.corpus import Clip, Corpus, CorpusRecording, load_sound
from lungwatch.training.data.labels import Labels, LabelSpan, named_span
from lungwatch.training.data.stethoscopes import add_at, coloured_like, muffled, through_random_stethoscope
from lungwatch.training.data.synthetic import filtered, log_uniform, rms

TAKE_S = 10.0
"""The length of a take that has no recording in it."""
SIMULATED_SOUNDS = ("normal", "normal", "wheeze", *SOUNDS)

_load = lru_cache(maxsize=256)(load_sound)


@dataclass(frozen=True)
class Take:
    """Seed 0 is the recording, or else the clip, untouched. With no chest of any kind, it is a room."""

    seed: int
    recording: CorpusRecording | None = None
    clip: Clip | None = None
    heart: Clip | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Rendering:
    """`foreign` is the intruder alone, as loud as it is against `host`, the chest alone."""

    sound: Floats
    labels: Labels | None
    host: Floats | None = None
    foreign: Floats | None = None
    made: bool = False
    """Whether we made the findings. Their spans then lie within normal spans that are whole cycles."""


def plan_takes(corpus: Corpus, *, copies: int, seed: int) -> list[Take]:
    """Every recording once untouched and about `copies` times changed, with rooms and simulated chests."""
    rng = np.random.default_rng(seed)

    def perhaps(clips: tuple[Clip, ...], chance: float) -> Clip | None:
        return clips[rng.integers(len(clips))] if clips and rng.random() < chance else None

    def new_seed() -> int:
        return int(rng.integers(1, 2**62))

    takes = [Take(0, recording) for recording in corpus.recordings] + [
        Take(0, clip=clip) for clip in corpus.room
    ]
    for recording in corpus.recordings:
        labels = recording.labels
        # Abnormal recordings and the other stethoscopes are scarce, so they get more renderings.
        count = copies * (2 if labels.families or labels.form != "sprsound" else 0.5 if labels.poor else 0.7)
        for _ in range(int(count + rng.random())):
            clip = perhaps(corpus.room, 0.08 if labels.families else 0.25)
            takes.append(Take(new_seed(), recording, clip, perhaps(corpus.hearts, 0.1)))
    extra = max(8, copies * len(corpus.recordings) // 12)
    takes += [
        Take(new_seed(), None, perhaps(corpus.room, 0.55), perhaps(corpus.hearts, 0.15)) for _ in range(extra)
    ]
    takes += [Take(new_seed(), clip=perhaps(corpus.room, 0.15), simulated=True) for _ in range(extra)]
    return takes


def render(take: Take) -> Rendering:
    rng = np.random.default_rng(take.seed)
    if take.recording is None and not take.simulated:
        return Rendering(_load(take.clip.path) if take.clip and not take.seed else _room(take, rng), None)
    if take.recording is None:
        chest, labels = _simulated_chest(rng)
        if rng.random() < 0.3:
            return Rendering(chest, labels, made=True)
    elif not take.seed:
        return Rendering(load_sound(take.recording.path), take.recording.labels)
    else:
        chest, labels = _at_another_speed(load_sound(take.recording.path), take.recording.labels, rng)
    made = take.simulated
    if not (labels.families or labels.poor or take.simulated) and labels.spans and rng.random() < 0.25:
        chest, labels, made = *_with_finding(chest, labels, rng), True
    if take.heart or rng.random() < 0.15:
        chest = add_at(chest, _heart(take.heart, len(chest), rng), rng.uniform(-10, 12))
    foreign = None
    if take.clip or rng.random() < (0.04 if labels.families else 0.15):
        foreign = _intrusion(take.clip, chest, rng)
    sound = chest if foreign is None else chest + foreign
    if rng.random() < 0.85:
        sound = through_random_stethoscope(sound, rng)
    return Rendering(sound, labels, chest, foreign, made)


def _sped(sound: Floats, speed: float) -> Floats:
    return np.asarray(soxr.resample(sound, RATE_HZ * speed, RATE_HZ, "MQ"))


def _at_another_speed(sound: Floats, labels: Labels, rng: Generator) -> tuple[Floats, Labels]:
    speed = log_uniform(rng, 0.8, 1.2)
    spans = tuple(
        replace(span, start_s=span.start_s / speed, end_s=span.end_s / speed) for span in labels.spans
    )
    return _sped(sound, speed), replace(labels, spans=spans)


def _simulated_chest(rng: Generator) -> tuple[Floats, Labels]:
    rate = log_uniform(rng, 8, 80)
    chest = simulate(
        TAKE_S * (2 if rate < 16 else 1),
        sound=SIMULATED_SOUNDS[rng.integers(len(SIMULATED_SOUNDS))],
        breaths_per_minute=rate,
        seed=int(rng.integers(2**31)),
    )
    found = [named_span(start_s, end_s, kind) for kind, start_s, end_s in chest.events]
    phases = chest.breaths
    breaths = [
        LabelSpan(first.start_s, second.end_s)
        for first, second in zip(phases[::2], phases[1::2], strict=False)
    ]
    families = frozenset(family for span in found for family in span.families)
    return condition(chest.samples, chest.rate_hz), Labels("audacity", (*breaths, *found), families)


def _with_finding(chest: Floats, labels: Labels, rng: Generator) -> tuple[Floats, Labels]:
    """A wheeze or a run of crackles at the same phase of each marked normal breath."""
    wheezy = rng.random() < 0.55
    pitches_hz = [log_uniform(rng, 110, 900) for _ in range(rng.choice([1, 1, 2, 3]))]
    phase, share, two_cycle_ms = rng.uniform(0.03, 0.6), rng.uniform(0.15, 0.4), log_uniform(rng, 4, 13)
    kind = "wheeze" if wheezy else "fine crackle" if two_cycle_ms < 7.5 else "coarse crackle"
    strength, added, spans = rng.uniform(0.3, 1.0), np.zeros(len(chest)), []
    gain = log_uniform(rng, 0.3, 3.0) if wheezy else log_uniform(rng, 3.0, 10.0)
    for span in labels.spans:
        length_s = span.end_s - span.start_s
        start = int((span.start_s + phase * length_s) * RATE_HZ)
        end = min(start + int(max(share * length_s, 0.22) * RATE_HZ), len(chest))
        if end - start < 0.2 * RATE_HZ:
            continue
        if wheezy:
            tones = [synthetic.wheeze(rng, end - start, hz * rng.normal(1, 0.03)) for hz in pitches_hz]
            piece = coloured_like(np.sum(tones, axis=0), chest, strength)
            # Against the breath's own sound near that pitch, which is what could mask the wheeze.
            size = rms(filtered(chest[start:end], lambda hz: 1.0 * (hz > 0.6 * min(pitches_hz)))) / rms(piece)
        else:
            piece = coloured_like(synthetic.crackles(rng, end - start, two_cycle_ms), chest, strength)
            size = 1.5 * rms(filtered(chest[start:end], lambda hz: 1.0 * (hz > 140))) / np.abs(piece).max()
        added[start:end] += piece * size * gain
        spans.append(named_span(start / RATE_HZ, end / RATE_HZ, kind))
    families = frozenset(family for span in spans for family in span.families)
    return chest + added, replace(labels, spans=(*labels.spans, *spans), families=families)


def _looped(sound: Floats, length: int, rng: Generator) -> Floats:
    return np.resize(np.roll(sound, rng.integers(len(sound))), length)


def _heart(clip: Clip | None, length: int, rng: Generator) -> Floats:
    if clip is None:
        return synthetic.heartbeat(rng, length)
    return _looped(_sped(_load(clip.path), rng.uniform(0.85, 1.6)), length, rng)


def _foreign_sound(clip: Clip | None, length: int, rng: Generator) -> Floats:
    if clip is None:
        return synthetic.intruder(rng, length)
    return _looped(_sped(_load(clip.path), log_uniform(rng, 0.6, 1.5)), length, rng)


def _intrusion(clip: Clip | None, chest: Floats, rng: Generator) -> Floats:
    length = min(len(chest), int(rng.uniform(2, 8) * RATE_HZ))
    sound = _foreign_sound(clip, length, rng)
    if rng.random() < 0.35:
        sound = coloured_like(sound, chest, rng.uniform(0.4, 0.9))
    else:
        sound = muffled(sound, log_uniform(rng, 300, 1500))
    start = int(rng.integers(len(chest) - length + 1))
    placed = np.zeros(len(chest))
    placed[start : start + length] = sound * (rms(chest) / rms(sound) * 10 ** (rng.uniform(-10, 10) / 20))
    return placed


def _room(take: Take, rng: Generator) -> Floats:
    """What a chest piece hears when no breathing chest is under it."""
    length = int(TAKE_S * RATE_HZ)
    sound = synthetic.noise(rng, length)
    if take.heart or rng.random() < 0.1:
        sound = add_at(sound, _heart(take.heart, length, rng), rng.uniform(10, 40))
    if take.clip or rng.random() < 0.65:
        foreign = _foreign_sound(take.clip, length, rng)
        sound = add_at(sound, muffled(foreign, log_uniform(rng, 300, 6000)), rng.uniform(5, 70))
    return through_random_stethoscope(sound, rng) if rng.random() < 0.6 else sound * (0.02 / rms(sound))
