"""The features and targets of every take, computed once and shared by all folds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats, Ints
from lungwatch.detect.frames import WIDTH, FrameStream
from lungwatch.detect.steps import FRAMES_PER_STEP
from lungwatch.training.takes import Take, render
from lungwatch.training.targets import step_targets


@dataclass(frozen=True)
class Pool:
    """Take i holds the steps from `bounds[i]` up to `bounds[i + 1]` of `frames` and `targets`."""

    takes: Sequence[Take]
    frames: Floats
    targets: Floats
    bounds: Ints

    def steps(self, index: int) -> slice:
        return slice(self.bounds[index], self.bounds[index + 1])


def prepare(take: Take) -> tuple[Floats, Floats]:
    """Frames as (steps, FRAMES_PER_STEP, WIDTH), and targets, both in half precision."""
    rendering = render(take)
    frames = FrameStream().feed(rendering.sound, last=True)
    steps = len(frames) // FRAMES_PER_STEP
    paired = frames[: steps * FRAMES_PER_STEP].reshape(steps, FRAMES_PER_STEP, WIDTH)
    return paired.astype(np.float16), step_targets(rendering, steps).astype(np.float16)
