"""The features and targets of every take, computed once into a file that all workers share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lungwatch.arrays import Ints
from lungwatch.detect.frames import WIDTH, FrameStream
from lungwatch.detect.steps import FRAMES_PER_STEP
from lungwatch.dsp.hum import without_hum
from lungwatch.training.data.augmentation import Take, render
from lungwatch.training.data.targets import BAGS, step_targets

FRAME_UNIT = 1 / 8
"""Features are kept in bytes of this size, which is far finer than their own noise."""
STEP_RECORD = np.dtype([("frames", np.int8, (FRAMES_PER_STEP, WIDTH)), ("targets", np.float16, BAGS.stop)])


@dataclass(frozen=True)
class Pool:
    """Take i has the records from `bounds[i]` up to `bounds[i + 1]`."""

    records: NDArray[np.void]
    bounds: Ints

    def take(self, number: int) -> NDArray[np.void]:
        return self.records[self.bounds[number] : self.bounds[number + 1]]


def prepare(takes: Sequence[Take]) -> list[NDArray[np.void]]:
    """For each take, a record for each step."""
    prepared = []
    for rendering in map(render, takes):
        frames = FrameStream().feed(without_hum(rendering.sound), last=True)
        records = np.zeros(len(frames) // FRAMES_PER_STEP, STEP_RECORD)
        paired = frames[: len(records) * FRAMES_PER_STEP].reshape(-1, FRAMES_PER_STEP, WIDTH)
        records["frames"] = np.clip(np.rint(paired / FRAME_UNIT), -127, 127)
        records["targets"] = step_targets(rendering, len(records))
        prepared.append(records)
    return prepared


def write_pool(folder: Path, prepared: Iterable[NDArray[np.void]]) -> None:
    """The bounds are written last, and mark the pool as whole."""
    lengths = [0]
    with (folder / "records").open("wb") as file:
        for records in prepared:
            file.write(records.tobytes())
            lengths.append(len(records))
    np.save(folder / "bounds.part.npy", np.cumsum(lengths))
    (folder / "bounds.part.npy").rename(folder / "bounds.npy")


def has_pool(folder: Path) -> bool:
    return (folder / "bounds.npy").exists() and (folder / "records").exists()


def read_pool(folder: Path) -> Pool:
    return Pool(np.asarray(np.memmap(folder / "records", STEP_RECORD, "r")), np.load(folder / "bounds.npy"))
