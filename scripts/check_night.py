"""Logs a night with three wheezy spells, room noise and an unplugged half hour, and checks its report.

The sound goes through the daemon's own session, faster than real time. The shipped models were trained on
the public corpus, so this shows that a night comes out at the right times, not how well lungwatch screens.
"""

import argparse
import itertools
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from lungwatch.arrays import Floats
from lungwatch.audio.capture import Block
from lungwatch.audio.conditioning import RATE_HZ, condition
from lungwatch.audio.simulator import Sound, simulate
from lungwatch.daemon.recording.session import Session
from lungwatch.daemon.storage.recording_writer import RecordingWriter
from lungwatch.daemon.storage.write_queue import WriteQueue
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.models import Models, load_models
from lungwatch.errors import LungwatchError
from lungwatch.store.records import Night, Recording, Stamp
from lungwatch.store.writer import Store
from lungwatch.training.data.corpus import load_sound, read_corpus

BEGIN = datetime(2026, 3, 1, 22)
# In minutes of an eight-hour night.
SPELLS = ((90, 105), (250, 275), (400, 415))
UNPLUGGED = (165, 195)
CHEST_PIECE_OFF = (330, 340)
SLACK_MINUTES = 2
MOST_BYTES = 5_000_000
_LEVEL = 0.007  # the median RMS of SPRSound
_FADE = RATE_HZ // 10
_NOISY_SHARE = 0.25  # of the minutes, each with one room sound as loud as the chest


@dataclass(frozen=True)
class Sources:
    """Each gives endless minutes of sound."""

    normal: Iterator[Floats]
    wheezy: Iterator[Floats]
    room: Iterator[Floats]


def minutes_of(takes: Iterator[Floats]) -> Iterator[Floats]:
    """Takes at one level, faded into each other so that no join sounds like a crackle."""
    sound: Floats = np.zeros(_FADE, np.float32)
    rise = np.sqrt(np.linspace(0, 1, _FADE, dtype=np.float32))
    for take in takes:
        take = take * np.float32(_LEVEL / (take.std() + 1e-9))
        join = sound[-_FADE:] * rise[::-1] + take[:_FADE] * rise
        sound = np.concatenate([sound[:-_FADE], join, take[_FADE:]])
        while len(sound) >= 60 * RATE_HZ + _FADE:
            yield sound[: 60 * RATE_HZ]
            sound = sound[60 * RATE_HZ :]


def real_sources(folder: Path) -> Sources:
    corpus = read_corpus(folder)
    good = [one for one in corpus.recordings if one.labels.form == "sprsound" and not one.labels.poor]
    normal = [one.path for one in good if not one.labels.families]
    wheezy = [
        one.path
        for one in good
        if one.labels.families == {"wheeze"}
        and sum(span.end_s - span.start_s for span in one.labels.spans if span.families) >= 2
    ]
    groups = (normal, wheezy, [clip.path for clip in corpus.room])
    if not all(groups):
        raise LungwatchError(f"{folder} needs normal and wheezy SPRSound recordings, and a folder named room")
    # The first half second is left out, since a recorder may start with a click.
    return Sources(
        *(minutes_of(load_sound(path)[RATE_HZ // 2 :] for path in itertools.cycle(paths)) for paths in groups)
    )


def simulated_sources() -> Sources:
    def chest(sounds: Sequence[Sound], per_minute: float) -> Iterator[Floats]:
        for step in itertools.count():
            made = simulate(
                300, sound=sounds, breaths_per_minute=per_minute + 2 * np.sin(step / 3), seed=step % 3
            )
            yield condition(made.samples, made.rate_hz)

    def hiss() -> Iterator[Floats]:
        chance = np.random.default_rng(0)
        while True:
            yield chance.standard_normal(60 * RATE_HZ, np.float32)

    wheezy = chest(["wheeze", "wheeze", "normal", "wheeze", "coarse_crackle", "normal"], 28)
    return Sources(minutes_of(chest(["normal"], 19)), minutes_of(wheezy), minutes_of(hiss()))


def night_of(sources: Sources, scale: float) -> Iterator[Floats | None]:
    """A minute at a time. None while the stethoscope is unplugged."""
    chance = np.random.default_rng(0)
    for minute in range(round(480 * scale)):
        if minute in range(*scaled(UNPLUGGED, scale)):
            yield None
        elif minute in range(*scaled(CHEST_PIECE_OFF, scale)):
            yield next(sources.room)
        else:
            wheezy = any(minute in range(*scaled(spell, scale)) for spell in SPELLS)
            sound = next(sources.wheezy if wheezy else sources.normal).copy()
            if chance.random() < _NOISY_SHARE:
                noise = slice(at := int(chance.integers(55 * RATE_HZ)), at + 5 * RATE_HZ)
                sound[noise] += next(sources.room)[noise] * np.hanning(5 * RATE_HZ) ** 0.1
            yield sound


def scaled(span: tuple[int, int], scale: float) -> tuple[int, int]:
    return round(span[0] * scale), round(span[1] * scale)


def log_night(minutes: Iterator[Floats | None], patient: str, folder: Path, models: Models) -> None:
    night = Night(patient, Stamp(BEGIN.astimezone(UTC)))
    recording = Recording(
        patient,
        night.started,
        models.version,
        "specific",
        "night",
        night,
        false_alarms_per_hour=models.false_alarms_per_hour("specific"),
    )
    with Store(folder) as store:
        write_queue = WriteQueue(lambda: None)
        writer = RecordingWriter(store, write_queue)
        writer.begin(recording, standing_patient=False)
        session = Session(
            recording,
            writer,
            partial(Analyzer, operating_point="specific", models=models),
            partial(writer.add_event, then=lambda _: None),
            keep_audio=False,
        )
        for sound in minutes:
            if sound is None:
                session.miss(60, "no_device")
            for part in [] if sound is None else np.split(sound, 6):
                session.hear(Block(part[:, None], RATE_HZ))
            write_queue.settle(60)
        session.end()
        writer.end_night(night, lambda _: None)
        write_queue.settle(60)
        write_queue.close()
        if write_queue.error:
            raise LungwatchError(write_queue.error)


def spans_in(page: str, table: str, cell: str = "") -> list[tuple[int, int]]:
    """The times in one of the report's tables, in minutes from the night's start."""
    rows = page.partition(f'id="{table}"')[2].partition("</div>")[0]
    found = re.findall(rf"<td>(\d\d):(\d\d)[:\d]* to (\d\d):(\d\d)[:\d]*</td><td[^>]*>{cell}", rows)
    minutes = [[(int(row[n]) - BEGIN.hour) % 24 * 60 + int(row[n + 1]) for n in (0, 2)] for row in found]
    return [(start, end) for start, end in minutes]


def agrees(what: str, made: Sequence[tuple[int, int]], shown: Sequence[tuple[int, int]]) -> bool:
    right = len(made) == len(shown) and np.allclose(made, shown, rtol=0, atol=SLACK_MINUTES)
    print(f"{'ok' if right else 'WRONG':6}{what}, in minutes: made {made}, shown {shown}")
    return right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "corpus", type=Path, nargs="?", help="as for `lungwatch train`; default: a simulated chest"
    )
    parser.add_argument("--out", type=Path, required=True, help="a new folder, for the data and report.html")
    parser.add_argument("--hours", type=int, default=8, choices=range(2, 9), help="shrinks the whole plan")
    parser.add_argument("--models", type=Path, help="default: the shipped models")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists already")
    scale, report = args.hours / 8, args.out / "report.html"
    sources = real_sources(args.corpus) if args.corpus else simulated_sources()
    minutes = tqdm(night_of(sources, scale), total=60 * args.hours, unit="min", leave=False, disable=None)
    log_night(
        minutes, "joined recordings" if args.corpus else "simulated", args.out, load_models(args.models)
    )
    began_s = time.monotonic()
    subprocess.run(
        [sys.executable, "-m", "lungwatch", "report", "--data-dir", args.out, "--out", report], check=True
    )
    took_s, page, size = time.monotonic() - began_s, report.read_text(), report.stat().st_size
    print(f"{'ok' if size < MOST_BYTES else 'WRONG':6}{size / 1e6:.2f} MB, written in {took_s:.1f} s")
    spells = agrees("spells", [scaled(spell, scale) for spell in SPELLS], spans_in(page, "spells"))
    gap = agrees("unplugged", [scaled(UNPLUGGED, scale)], spans_in(page, "gaps", "Stethoscope unplugged"))
    return 0 if spells and gap and size < MOST_BYTES else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except LungwatchError as error:
        sys.exit(f"check_night: {error}")
