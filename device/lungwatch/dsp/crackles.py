"""Finds single crackles in the transient part and measures their shape; tells a squawk from a crackle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import frames, padded

SPACING_S = 0.012  # Peaks closer than this are deflections of one crackle.
LEAST_RATIO = 0.33  # Of a crackle's peak to the stationary part's RMS.
LEAST_SHARE = 0.03  # Of a crackle's peak to the greatest in the segment.
FIRST_DEFLECTION_SHARE = 0.25  # A smaller deflection before the peak is background or a filter's ringing.
RISE_TO_FALL = 1.3
SQUAWK_FRAME_S = 0.04


@dataclass(frozen=True)
class Crackle:
    """`time_s` is the onset, from the segment's start. `amplitude` is the peak in the transient part."""

    time_s: float
    amplitude: float
    initial_deflection_ms: float
    two_cycle_ms: float


def find_crackles(transient: Floats, rate_hz: float, *, stationary: Floats | None = None) -> list[Crackle]:
    """The crackles in order of time. Their number in one breath's segment is the count per breath.

    Pass the matching stationary part if you have it: then blips far below the breath are ignored, and the
    shape is read from the whole sound, which the separator has not filtered. Widths come from zero
    crossings: the initial deflection ends at the first after the onset, and two cycles at the fourth.
    """
    sizes = np.abs(transient)
    least = LEAST_SHARE * float(sizes.max(initial=0))
    if least == 0:
        return []
    sound = transient
    if stationary is not None:
        steady = stationary - stationary.sum() / len(stationary)
        least = max(least, LEAST_RATIO * math.sqrt(float(steady @ steady) / len(steady)))
        sound = transient + steady
    reach = round(SPACING_S * rate_hz)
    peaks = _peaks(sizes, least, reach)
    around = frames(padded(sound, reach, 2 * reach), 3 * reach + 1, 1)[peaks].tolist()
    crackles = []
    for peak, wave in zip(peaks, around, strict=True):
        onset, deflection, cycles = _shape(wave, reach)
        time_s = max(0.0, (peak - reach + onset) / rate_hz)
        crackles.append(
            Crackle(time_s, float(sizes[peak]), 1000 * deflection / rate_hz, 1000 * cycles / rate_hz)
        )
    return crackles


def is_squawk(sound: Floats, rate_hz: float, crackles: Sequence[Crackle]) -> bool:
    """Whether one of the three greatest crackles opens a short tone that was not there before and dies away.

    `sound` is the whole segment, both parts added, since so short a tone may fall into either. It should
    reach 0.3 s past the crackle; silence is assumed beyond it.
    """
    length = round(SQUAWK_FRAME_S * rate_hz)
    lowest = round(200 * SQUAWK_FRAME_S)
    window = np.hanning(length)
    pieces = frames(padded(sound, 2 * length, 10 * length), length, 1)
    # From the onset, in frames: one before it, three of the tone's first 0.1 s, and two from 0.25 s on.
    offsets = (length * (2 + np.array([-1.25, 0.35, 0.85, 1.35, 6.25, 7.25]))).astype(np.intp)
    for crackle in sorted(crackles, key=lambda crackle: -crackle.amplitude)[:3]:
        power = np.abs(np.fft.rfft(pieces[round(crackle.time_s * rate_hz) + offsets] * window)) ** 2
        # The least of three frames: a tone is in all of them, and a second crackle is not.
        steady = power[1:4].min(axis=0)
        pitch = lowest + int(steady[lowest:-6].argmax())
        tone = power[1:4, pitch].mean()
        flanks = max(power[1:4, pitch - 5 : pitch - 2].mean(), power[1:4, pitch + 3 : pitch + 6].mean())
        elsewhen = power[[0, 4, 5], pitch - 2 : pitch + 3].mean(axis=1).max()
        if steady[pitch] > 4 * flanks and tone > 10 * flanks and tone > 8 * elsewhen:
            return True
    return False


def _peaks(sizes: Floats, least: float, reach: int) -> list[int]:
    """The samples above `least` that are the greatest within `reach` on both sides."""
    edged = padded(sizes, reach, reach)
    tops = np.flatnonzero((sizes > least) & (sizes > edged[reach - 1 : -reach - 1]))
    tops = tops[sizes[tops] >= edged[reach + 1 + tops]]
    peaks: list[int] = tops[frames(edged, 2 * reach + 1, 1)[tops].argmax(axis=1) == reach].tolist()
    return peaks


def _shape(wave: list[float], peak: int) -> tuple[float, float, float]:
    """The onset, the initial deflection's width and the two cycles' duration, in samples."""
    ends, tops, top, main = [0.0], [], 0, 0
    for at in range(1, len(wave)):
        previous, value = wave[at - 1], wave[at]
        # Silence is a lobe of its own, but a single zero is only a crossing.
        if value * previous <= 0 and (value or (previous and not any(wave[at : at + 2]))):
            ends.append(at - value / (value - previous))
            tops.append(top)
            top = at
            if at <= peak:
                main = len(tops)
            elif len(tops) > main + 3:
                break
        elif abs(value) > abs(wave[top]):
            top = at
    else:
        ends.append(len(wave) - 1.0)
        tops.append(top)

    def onset(lobe: int) -> float:
        # Background of the same sign hides the true onset, so a rise counts only so long as the fall.
        return max(ends[lobe], tops[lobe] - RISE_TO_FALL * max(ends[lobe + 1] - tops[lobe], 1.0))

    # A crackle's deflections widen, and its greatest is the first, second or third.
    first = main
    while (
        first > max(main - 2, 0)
        and abs(wave[tops[first - 1]]) >= FIRST_DEFLECTION_SHARE * abs(wave[tops[main]])
        and ends[first] - onset(first - 1) <= 1.2 * (ends[first + 1] - ends[first])
    ):
        first -= 1
    edges = [onset(first), *ends[first + 1 : first + 5]]
    while len(edges) < 5:
        edges.append(2 * edges[-1] - edges[-2])
    return edges[0], edges[1] - edges[0], edges[4] - edges[0]
