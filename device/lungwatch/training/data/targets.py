"""What the network should say at each step of a rendering. NaN is "unknown"."""

from itertools import pairwise

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.findings import FAMILIES
from lungwatch.detect.steps import STEP, STEP_S, Head
from lungwatch.training.data.augmentation import Rendering
from lungwatch.training.data.labels import Labels, LabelSpan

BAGS = slice(len(Head), len(Head) + len(FAMILIES))
"""Per family, the number (from 1) of the labelled span that holds the sound somewhere, or else 0."""
MAX_BAGS = 64
_PAUSE_S = 0.8
"""A gap between marked breaths that is shorter than this hides no unmarked breath."""


def step_targets(rendering: Rendering, steps: int) -> Floats:
    """Shape (steps, heads + families)."""
    targets = np.full((steps, BAGS.stop), np.nan, np.float32)
    targets[:, BAGS] = 0
    labels = rendering.labels
    if labels is None:
        targets[:, [Head.WHEEZE, Head.CRACKLE, Head.CHEST, Head.BREATH]] = 0
        return targets
    _mark_findings(targets, labels, made=rendering.made)
    _mark_breaths(targets, labels, made=rendering.made)
    targets[:, Head.CHEST] = np.nan if labels.poor else 1
    targets[:, Head.FOREIGN] = np.nan if labels.poor else 0
    if rendering.foreign is None or rendering.host is None:
        targets[:, Head.POOR] = labels.poor
    else:
        ratio = _power(rendering.foreign, steps) / (np.median(_power(rendering.host, steps)) + 1e-20)
        targets[:, Head.FOREIGN] = np.where(
            ratio > 1, 1, np.where(ratio < 0.05, targets[:, Head.FOREIGN], np.nan)
        )
        covered = ratio > 1
        targets[covered, BAGS] = 0
        for head in (Head.WHEEZE, Head.CRACKLE):
            targets[covered & (targets[:, head] == 1), head] = np.nan
    return targets


def steps_of(span: LabelSpan, margin: int = 0) -> slice:
    return slice(max(0, round(span.start_s / STEP_S) - margin), max(0, round(span.end_s / STEP_S) + margin))


def _power(sound: Floats, steps: int) -> Floats:
    return np.asarray((sound[: steps * STEP].reshape(steps, STEP) ** 2).mean(axis=1))


def _mark_findings(targets: Floats, labels: Labels, *, made: bool) -> None:
    for head, family in enumerate(FAMILIES):
        # Only some breaths are marked: in a recording with the sound, unmarked time may hold it too.
        marked = [span for span in labels.spans if family in span.families]
        if made or not (family in labels.families or marked):
            targets[:, head] = 0
        for span in labels.spans:
            targets[steps_of(span), head] = 0
        for span in marked:
            targets[steps_of(span, 1), head] = np.nan
        for number, span in enumerate(marked):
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
