"""Checks that a night of normal children reads as calm, and that the same night with one spell does not.

Both are joined from real recordings, with snoring, coughs and crying mixed in. Each report is also
photographed at a phone's width. The result says how well lungwatch screens only if --only lists recordings
that the models were not trained on.
"""

import argparse
import itertools
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from made_nights import LEVEL, MINUTE, minutes_of, report_night, screenshot

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.errors import LungwatchError
from lungwatch.nights.spells import PAUSE_MINUTES
from lungwatch.text import read_text, whole_argument
from lungwatch.training.data.corpus import CorpusRecording, load_sound, read_corpus

SPELL_MINUTES = 10
SLACK_MINUTES = PAUSE_MINUTES + 1  # a false alarm just beside a spell joins it
PHONE_WIDTH = 360
# By the start of a room clip's class: the share of the night's minutes that hold it, and clips in each.
OTHER_SOUNDS = {"snor": (0.12, 6), "cough": (0.05, 1), "cry": (0.04, 4)}
_BOUT_MINUTES = 4
_OTHER_LEVEL = 2 * LEVEL
_MOST_LIST_BYTES = 10_000_000


@dataclass(frozen=True)
class Sources:
    """`normal` goes child by child. `wheezy` is one child's."""

    normal: list[Path]
    wheezy: list[Path]
    other: dict[str, list[Path]]


def sources_in(folder: Path, only: set[str] | None) -> Sources:
    corpus = read_corpus(folder)
    children: defaultdict[str, list[CorpusRecording]] = defaultdict(list)
    for one in corpus.recordings:
        if one.labels.form == "sprsound" and not one.labels.poor:
            children[one.patient].append(one)
    well = {child for child, own in children.items() if not any(one.labels.families for one in own)}
    usable = {
        child: [one for one in own if only is None or one.path.stem in only]
        for child, own in children.items()
    }
    normal = [one.path for child, own in usable.items() if child in well for one in own]
    wheezy = [[one for one in own if one.labels.families == {"wheeze"}] for own in usable.values()]
    ranked = sorted(filter(None, wheezy), key=wheeze_s_a_recording)
    other = {}
    for name in OTHER_SOUNDS:
        paths = [clip.path for clip in corpus.room if clip.sound_class.startswith(name)]
        other[name] = [path for path in paths if only and path.stem in only] or paths
    if not (normal and ranked and all(other.values())):
        raise LungwatchError(
            f"{folder} must give normal and wheezy SPRSound children, and snoring, coughs and crying in room/"
        )
    typical = ranked[len(ranked) // 2]
    print(f"{len(normal)} normal recordings of {sum(bool(usable[child]) for child in well)} children")
    print(f"The spell is of {typical[0].patient}, the median of {len(ranked)} wheezy children")
    return Sources(normal, [one.path for one in typical], other)


def wheeze_s_a_recording(recordings: Sequence[CorpusRecording]) -> float:
    spans = [span for one in recordings for span in one.labels.spans if span.families]
    return sum(span.end_s - span.start_s for span in spans) / len(recordings)


def looped(paths: Iterable[Path]) -> Iterator[Floats]:
    # The first half second is left out, since a recorder may start with a click.
    return minutes_of(load_sound(path)[RATE_HZ // 2 :] for path in itertools.cycle(paths))


def night_of(sources: Sources, minutes: int, spell: range) -> Iterator[Floats]:
    """The spell replaces its minutes, and leaves all the others as they are."""
    chance, wheezy = np.random.default_rng(0), looped(sources.wheezy)
    bouts = max(minutes // _BOUT_MINUTES, 1)
    noisy = {
        name: chance.choice(bouts, max(round(share * bouts), 1), replace=False)
        for name, (share, _) in OTHER_SOUNDS.items()
    }
    for minute, normal in zip(range(minutes), looped(sources.normal), strict=False):
        sound = (next(wheezy) if minute in spell else normal).copy()
        for name, (_, clips) in OTHER_SOUNDS.items():
            for _ in range(clips * (minute // _BOUT_MINUTES in noisy[name])):
                clip = load_sound(sources.other[name][chance.integers(len(sources.other[name]))])[:MINUTE]
                at = int(chance.integers(MINUTE - len(clip) + 1))
                fade = np.hanning(len(clip)) ** 0.1
                sound[at : at + len(clip)] += clip * fade * _OTHER_LEVEL / (clip.std() + 1e-9)
        yield sound


def check(name: str, sources: Sources, spell: range, args: argparse.Namespace) -> bool:
    page, flags = args.out / f"{name}.html", ("--models", args.models) if args.models else ()
    facts = report_night(night_of(sources, args.minutes, spell), "joined recordings", page, *flags)
    screenshot(page, page.with_suffix(".png"), PHONE_WIDTH)
    found = [(one["family"], round(one["start_s"] / 60), round(one["end_s"] / 60)) for one in facts["spells"]]
    if spell:
        inside = [
            spell.start - SLACK_MINUTES <= one[1] < one[2] <= spell.stop + SLACK_MINUTES for one in found
        ]
        right = all(inside) and any(family == "wheeze" for family, _, _ in found)
    else:
        right = facts["grade"] == "none" and facts["well_heard"]
    made = f"minutes {spell.start} to {spell.stop}" if spell else "none"
    print(f"{'ok' if right else 'WRONG':6}{name}: grade {facts['grade']}; spell made: {made}; found: {found}")
    heard = facts["heard_s"] / facts["duration_s"]
    print(f"      heard {heard:.0%}, coughs {facts['coughs']}. See {page.with_suffix('.png')}")
    return bool(right)


def listed_in(path: Path) -> set[str]:
    try:
        lines = read_text(path, max_bytes=_MOST_LIST_BYTES).splitlines()
    except ValueError as error:
        raise LungwatchError(f"{path}: {error}") from None
    # A name may come with its suffix or without, and SPRSound's names hold dots.
    return {form for line in lines for form in (Path(line.strip()).name, Path(line.strip()).stem)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="as for `lungwatch train`")
    parser.add_argument(
        "--only",
        type=Path,
        metavar="LIST",
        help="the recordings to use, a name or path a line; a room sound of which it lists none uses all",
    )
    parser.add_argument(
        "--out", type=Path, required=True, help="a new folder, for data, reports and pictures"
    )
    parser.add_argument("--minutes", type=whole_argument(20, 1440), default=480, help="default: eight hours")
    parser.add_argument("--models", type=Path, help="default: the shipped models")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists already")
    sources = sources_in(args.corpus, listed_in(args.only) if args.only else None)
    args.out.mkdir(parents=True)
    spell = range(args.minutes // 2, args.minutes // 2 + SPELL_MINUTES)
    results = [check("calm", sources, range(0), args), check("spell", sources, spell, args)]
    return 0 if all(results) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (LungwatchError, OSError) as error:
        sys.exit(f"check_night: {error}")
