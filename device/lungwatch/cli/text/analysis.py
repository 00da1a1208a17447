"""The readable form of `lungwatch analyze`."""

import itertools
from collections import Counter

from lungwatch.cli.packed_analysis import PackedAnalysis
from lungwatch.detect.findings import Event, Problem

_MAX_EVENTS = 20
_REASONS: dict[Problem, str] = {
    "too_short": "too short to judge; record at least 5 s of breathing",
    "silent": "silent; check the stethoscope and its cable",
    "clipped": "clipped; lower the recording level",
    "too_noisy": "too noisy; hold the chest piece still in a quiet room",
    "no_breathing": "no breathing heard; hold the chest piece on bare skin",
}


def describe(analysis: PackedAnalysis) -> str:
    """The verdict on a line, then indented details."""
    summary = analysis.summary
    if summary.reason:
        return f"unusable: {_REASONS[summary.reason]} ({_clock(summary.duration_s)} long)"
    counts = Counter(event.kind.replace("_", " ") for event in analysis.events)
    found = ", ".join(f"{kind} x{count}" for kind, count in counts.most_common())
    rate = summary.respiratory_rate_bpm
    lines = [
        f"{summary.verdict}: {found or 'breathing heard, no wheeze or crackle found'}",
        f"heard {_clock(summary.heard_s)} of {_clock(summary.duration_s)}; "
        f"{'respiratory rate unsure' if rate is None else f'{rate:.0f} breaths a minute'}; "
        f"scores: wheeze {summary.scores['wheeze']:.2f}, crackle {summary.scores['crackle']:.2f}",
        *map(_event_line, itertools.islice(analysis.events, _MAX_EVENTS)),
    ]
    if counts.total() > _MAX_EVENTS:
        lines.append(f"and {counts.total() - _MAX_EVENTS} more; --json lists them all")
    return "\n  ".join(lines)


def _event_line(event: Event) -> str:
    details = [
        f"score {event.score:.2f}",
        f"{event.pitch_hz:.0f} Hz" if event.pitch_hz else None,
        event.texture,
        f"count {event.crackle_count}" if event.crackle_count else None,
    ]
    kind = event.kind.replace("_", " ")
    return f"{_clock(event.start_s)} to {_clock(event.end_s)}  {kind:14}  {', '.join(filter(None, details))}"


def _clock(time_s: float) -> str:
    minutes, tenths = divmod(round(time_s * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{tenths / 10:04.1f}"
