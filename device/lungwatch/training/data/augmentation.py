"""A take is one seeded rendering of a recording or a room sound, with what is true of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ, condition
from lungwatch.audio.simulator import SOUNDS, simulate
from lungwatch.training.data import synthetic
from lungwatch.training.data.corpus import Clip, Corpus, CorpusRecording
from lungwatch.training.data.intrusions import (
    Intrusion,
    as_recorded,
    cached_sound,
    from_clip,
    looped,
    sped,
    synthetic_intrusion,
)
from lungwatch.training.data.labels import Labels, LabelSpan, named_span
from lungwatch.training.data.stethoscopes import (
    add_at,
    coloured_like,
    through_random_recorder,
    through_random_stethoscope,
    with_hiss,
)
from lungwatch.training.data.synthetic import filtered, log_uniform, rms

Item = TypeVar("Item")

TAKE_S = 10.0
"""The length of a changed take, at most."""
SIMULATED_SOUNDS = ("normal", "normal", "wheeze", *SOUNDS)
_COPIES = {"icbhi": 3.0, "kauh": 2.0, "circor": 1.1}
"""Long recordings from scarce stethoscopes get more takes."""


@dataclass(frozen=True)
class Take:
    """Seed 0 is the recording, or else the clip, untouched. With no chest of any kind, it is a room.

    `host` is a normal chest on another stethoscope, into which the recording is mixed.
    """

    seed: int
    recording: CorpusRecording | None = None
    clip: Clip | None = None
    heart: Clip | None = None
    simulated: bool = False
    host: CorpusRecording | None = None


@dataclass(frozen=True)
class Rendering:
    """`chest` is the sound without the intrusions. `labels` is None if no lung is in it."""

    sound: Floats
    labels: Labels | None
    chest: Floats | None = None
    intrusions: tuple[Intrusion, ...] = ()
    made: bool = False
    """Whether we made the findings. Their spans then lie within normal spans that are whole cycles."""
    unvetted: bool = False
    """Whether it holds a recording that nobody has judged for noise."""


def plan_takes(corpus: Corpus, *, copies: int, seed: Sequence[int]) -> list[Take]:
    """Every recording once untouched and about `copies` times changed, with rooms and simulated chests.

    Normal and abnormal recordings get the same changes as often, or a change would tell the label.
    """
    rng = np.random.default_rng(seed)

    def perhaps(items: Sequence[Item], chance: float) -> Item | None:
        return items[int(rng.integers(len(items)))] if items and rng.random() < chance else None

    def new_seed() -> int:
        return int(rng.integers(1, 2**62))

    # A class of hundreds of clips is drawn more often than one of four, but not in proportion.
    sizes = Counter(clip.sound_class for clip in corpus.room)
    room = [clip for clip in corpus.room for _ in range(round(16 / sizes[clip.sound_class] ** 0.4) or 1)]

    def clip(chance: float) -> Clip | None:
        return perhaps(corpus.coughs, 0.4 * chance) or perhaps(room, chance)

    hosts = [
        one for one in corpus.recordings if one.data_set in ("circor", "kauh") and not one.labels.families
    ]
    takes = [Take(0, one) for one in corpus.recordings] + [Take(0, clip=one) for one in corpus.room]
    for recording in corpus.recordings:
        labels = recording.labels
        share = _COPIES.get(recording.data_set, 2.5 if labels.families else 0.35 if labels.poor else 0.7)
        for _ in range(int(copies * share + rng.random())):
            host = perhaps(hosts, 0.22) if labels.spans and not labels.poor else None
            takes.append(Take(new_seed(), recording, clip(0.24), perhaps(corpus.hearts, 0.08), host=host))
    extra = max(8, copies * len(corpus.recordings) // 12)
    takes += [Take(new_seed(), None, clip(0.5), perhaps(corpus.hearts, 0.15)) for _ in range(extra)]
    takes += [Take(new_seed(), clip=clip(0.12), simulated=True) for _ in range(extra)]
    return takes


def render(take: Take) -> Rendering:
    rng = np.random.default_rng(take.seed)
    unvetted = any(one and one.data_set == "circor" for one in (take.recording, take.host))
    if take.recording is None and not take.simulated:
        return _room(take, rng)
    if take.recording is None:
        chest, labels = _simulated_chest(rng)
        if rng.random() < 0.35:
            return Rendering(chest, labels, made=True)
    elif not take.seed:
        return Rendering(cached_sound(take.recording.path), take.recording.labels, unvetted=unvetted)
    else:
        chest, labels = _excerpt(take.recording, rng)
    made = take.simulated
    if not (labels.families or labels.poor or made) and labels.spans and rng.random() < 0.2:
        chest, labels, made = *_with_finding(chest, labels, rng), True
    if take.host:
        chest = _in_host(chest, np.resize(_excerpt(take.host, rng)[0], len(chest)), rng)
    elif take.heart or rng.random() < 0.12:
        chest = add_at(chest, _heart(take.heart, len(chest), rng), rng.uniform(-10, 12))
    if rng.random() < 0.7:
        chest = through_random_stethoscope(chest, rng)
    chest = with_hiss(chest, rng)
    intrusions = _intrusions(take, chest, rng, 0.26)
    sound = through_random_recorder(sum((one.sound for one in intrusions), chest), rng)
    return Rendering(sound, labels, chest, intrusions, made, unvetted)


def _excerpt(recording: CorpusRecording, rng: Generator) -> tuple[Floats, Labels]:
    """Up to `TAKE_S`, at another speed."""
    sound, speed = cached_sound(recording.path), log_uniform(rng, 0.8, 1.25)
    length = int(TAKE_S * speed * RATE_HZ)
    start = int(rng.integers(max(len(sound) - length, 0) + 1))
    shift_s, end_s = start / RATE_HZ, (start + length) / RATE_HZ
    spans = tuple(
        replace(span, start_s=(span.start_s - shift_s) / speed, end_s=(span.end_s - shift_s) / speed)
        for span in recording.labels.spans
        if span.end_s > shift_s and span.start_s < end_s
    )
    labels = recording.labels
    if labels.spans and not spans:  # Without any span, its families would be taken to lie in the excerpt.
        spans = (LabelSpan(-2.0, -1.0),)
    return sped(sound[start : start + length], speed), replace(labels, spans=spans)


def _in_host(chest: Floats, host: Floats, rng: Generator) -> Floats:
    """As if the host's stethoscope had heard the chest, among the host's own heart sounds and noise."""
    chest = coloured_like(chest, host, rng.uniform(0.2, 0.9), own=True)
    levels = [np.median(np.abs(filtered(one, lambda hz: 1.0 * (hz > 140)))) + 1e-9 for one in (chest, host)]
    return np.asarray(host + chest * (levels[1] / levels[0] * 10 ** (rng.uniform(0, 12) / 20)))


def _intrusions(take: Take, chest: Floats, rng: Generator, synthetic_chance: float) -> tuple[Intrusion, ...]:
    real = (from_clip(take.clip, chest, rng),) if take.clip else ()
    wanted = rng.random() < (0.05 if real else synthetic_chance)
    return (*real, synthetic_intrusion(chest, rng)) if wanted else real


def _simulated_chest(rng: Generator) -> tuple[Floats, Labels]:
    rate = log_uniform(rng, 8, 118) if rng.random() < 0.75 else rng.uniform(55, 118)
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
        if start < 0 or end - start < 0.2 * RATE_HZ:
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


def _heart(clip: Clip | None, length: int, rng: Generator) -> Floats:
    if clip is None:
        return synthetic.heartbeat(rng, length)
    return looped(sped(cached_sound(clip.path), rng.uniform(0.85, 1.6)), length, rng)


def _room(take: Take, rng: Generator) -> Rendering:
    """What a chest piece hears when no breathing chest is under it."""
    if take.clip and not take.seed:
        sound = cached_sound(take.clip.path)
        level = np.quantile(np.abs(sound), 0.99) / 30
        return Rendering(
            sound, None, level * np.sign(sound), (as_recorded(take.clip, sound, take.clip.coughs),)
        )
    floor = synthetic.noise(rng, int(TAKE_S * RATE_HZ))
    if take.heart or rng.random() < 0.1:
        floor = add_at(floor, _heart(take.heart, len(floor), rng), rng.uniform(10, 40))
    floor = with_hiss(through_random_stethoscope(floor, rng) if rng.random() < 0.5 else floor, rng)
    intrusions = _intrusions(take, floor, rng, 0.65)
    sound = sum((one.sound for one in intrusions), floor * 10 ** (-rng.uniform(0, 45) / 20))
    return Rendering(through_random_recorder(sound, rng), None, floor, intrusions)
