"""What the network should say at each step of a rendering. NaN is "unknown"."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lungwatch.arrays import Bools, Floats
from lungwatch.detect.findings import FAMILIES
from lungwatch.detect.steps import STEP, STEP_S, Head, head_of
from lungwatch.dsp.frames import frames
from lungwatch.training.data.augmentation import Rendering
from lungwatch.training.data.intrusions import Intrusion
from lungwatch.training.data.labels import Labels, LabelSpan

BAGS = slice(len(Head), len(Head) + len(FAMILIES))
"""Per family, the number (from 1) of the labelled span that holds the sound somewhere, or else 0."""
MAX_BAGS = 64
_NOISE = [Head.FOREIGN, *list(Head)[Head.COUGH :]]
_TAPER = np.hanning(STEP).astype(np.float32) ** 0.5
_PAUSE_S = 0.8
"""A gap between marked breaths that is shorter than this hides no unmarked breath."""


def step_targets(rendering: Rendering, steps: int) -> Floats:
    """Shape (steps, heads + families)."""
    targets = np.full((steps, BAGS.stop), np.nan, np.float32)
    targets[:, BAGS] = targets[:, _NOISE] = 0
    if not steps:
        return targets
    chest = _band_powers(rendering.sound if rendering.chest is None else rendering.chest, steps)
    if (labels := rendering.labels) is None:
        targets[:, [Head.WHEEZE, Head.CRACKLE, Head.CHEST, Head.BREATH]] = 0
    else:
        _mark_findings(targets, labels, made=rendering.made)
        _mark_breaths(targets, labels, made=rendering.made)
        _mark_own_noise(targets, chest, labels, unvetted=rendering.unvetted)
        targets[:, Head.CHEST] = np.nan if labels.poor else 1
        if not (rendering.intrusions or rendering.unvetted):
            targets[:, Head.POOR] = labels.poor
        elif not (labels.poor or rendering.unvetted):
            targets[:, Head.POOR] = 0
    for intrusion in rendering.intrusions:
        _mark_intrusion(targets, intrusion, chest)
    return targets


def steps_of(span: LabelSpan, margin: int = 0) -> slice:
    return slice(max(0, round(span.start_s / STEP_S) - margin), max(0, round(span.end_s / STEP_S) + margin))


def _band_powers(sound: Floats, steps: int) -> Floats:
    """Shape (steps, 3): from 90 to 300 Hz, on to 700, and the rest."""
    bins = np.fft.rfft(sound[: steps * STEP].reshape(steps, STEP).astype(np.float32) * _TAPER)
    return np.add.reduceat(bins.real**2 + bins.imag**2, (6, 19, 45), axis=1)


def _widened(values: Floats, reach: int) -> Floats:
    return np.asarray(frames(np.pad(values, reach), 2 * reach + 1, 1).max(axis=1))


def _mark_own_noise(targets: Floats, chest: Floats, labels: Labels, *, unvetted: bool) -> None:
    """Nobody labelled the children's own voices or rubbing. Loud moments outside a breath may be either."""
    if not (labels.spans or labels.poor or unvetted):
        return
    power = np.convolve(chest[:, 1:].sum(axis=1), np.ones(5))[2:-2]
    unknown = power > 3 * np.quantile(power, 0.25)
    if not unvetted:
        for span in labels.spans:
            unknown[steps_of(span, 1)] = False
    for head in set(_NOISE) - {Head.INTERFERENCE}:
        targets[unknown, head] = np.nan
    if labels.poor:
        targets[:, _NOISE] = np.nan


def _mark_intrusion(targets: Floats, intrusion: Intrusion, chest: Floats) -> None:
    powers, usual = _band_powers(intrusion.sound, len(targets)), np.mean(chest, axis=0) + 1e-20
    usual = np.sqrt(usual * (np.median(chest, axis=0) + 1e-20))
    overall = powers.sum(axis=1) / usual.sum()
    in_a_band = (powers / (usual + 2e-3 * usual.sum())).max(axis=1)
    if intrusion.sharp:
        present, absent = _widened(in_a_band, 2) > 1, _widened(in_a_band, 6) < 0.1
    elif intrusion.kind == "interference":
        present, absent = overall > 1, overall < 0.15
    else:
        present, absent = (overall > 0.6) | (in_a_band > 10), _widened(in_a_band, 1) < 0.3

    def mark(head: Head, yes: Bools, no: Bools) -> None:
        targets[~no & (targets[:, head] != 1), head] = np.nan
        targets[yes, head] = 1

    nowhere = np.zeros(len(targets), bool)
    mark(Head.FOREIGN, overall > 1, overall < 0.1)
    for kind in intrusion.doubts:
        mark(head_of(kind), nowhere, absent)
    if intrusion.coughs is not None:
        for head in (Head.COUGH, Head.COUGH_START):
            targets[~absent, head] = 0
        _mark_coughs(targets, intrusion.coughs)
    elif intrusion.kind:
        mark(head_of(intrusion.kind), present, absent)
        if intrusion.kind == "cough":
            mark(Head.COUGH_START, nowhere, absent)
    # A finding stays a finding under an intruder, unless that is far louder.
    buried = overall > 8
    for head in (Head.WHEEZE, Head.CRACKLE):
        bags = targets[:, BAGS.start + head]
        if intrusion.sharp or not buried.any():
            continue
        targets[buried & (targets[:, head] == 1), head] = np.nan
        for number in np.unique(bags[buried & (bags > 0)]):
            if buried[bags == number].mean() > 0.4:
                bags[bags == number] = 0


def _mark_coughs(targets: Floats, coughs: Sequence[tuple[float, float]]) -> None:
    for value, margin in ((np.nan, 1), (1, 0)):
        for start_s, end_s in coughs:
            targets[steps_of(LabelSpan(start_s, end_s), margin), Head.COUGH] = value
            start = LabelSpan(start_s, start_s + 2 * STEP_S)
            targets[steps_of(start, margin), Head.COUGH_START] = value


def _mark_findings(targets: Floats, labels: Labels, *, made: bool) -> None:
    end_s = len(targets) * STEP_S
    for head, family in enumerate(FAMILIES):
        # Only some breaths are marked: in a recording with the sound, unmarked time may hold it too.
        marked = [span for span in labels.spans if family in span.families]
        if made or not (family in labels.families or marked):
            targets[:, head] = 0
        elif not labels.spans:
            targets[:, BAGS.start + head] = 1
        for span in labels.spans:
            targets[steps_of(span), head] = 0
        for span in marked:
            targets[steps_of(span, 1), head] = np.nan
        for number, span in enumerate(marked):
            if min(span.end_s, end_s) - max(span.start_s, 0) > 0.7 * (span.end_s - span.start_s):
                targets[steps_of(span), BAGS.start + head] = 1 + number % (MAX_BAGS - 1)
            # An ICBHI label covers a whole cycle and says only that the sound is somewhere in it.
            if made or labels.form != "icbhi":
                targets[steps_of(span), head] = 1


def _mark_breaths(targets: Floats, labels: Labels, *, made: bool) -> None:
    spans = [span for span in labels.spans if not (made and span.families)]
    if labels.poor:
        targets[:, Head.BREATH] = 0
    elif labels.form != "icbhi":
        for span, following in pairwise(spans):
            if following.start_s - span.end_s < _PAUSE_S:
                targets[steps_of(LabelSpan(span.end_s, following.start_s)), Head.BREATH] = 0
        for span in spans:
            targets[steps_of(span), Head.BREATH] = 1
    # In an abnormal SPRSound recording a span is often half a cycle.
    if made or labels.form == "icbhi" or not labels.families:
        for span, next_s in zip(spans, [*(later.start_s for later in spans[1:]), np.inf], strict=False):
            length_s = span.end_s - span.start_s
            if 0.9 * length_s < next_s - span.start_s < 1.7 * length_s:
                length_s = next_s - span.start_s
            elif labels.form != "icbhi":
                length_s *= 1.15
            inside = np.arange(len(targets))[steps_of(LabelSpan(span.start_s, span.start_s + length_s))]
            turn = 2 * np.pi * ((inside + 0.5) * STEP_S - span.start_s) / max(length_s, STEP_S)
            targets[inside, Head.PHASE_COS], targets[inside, Head.PHASE_SIN] = np.cos(turn), np.sin(turn)
