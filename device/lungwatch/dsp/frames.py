"""Overlapping views of an array, and the way back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def frames(values: NDArray[Any], length: int, hop: int) -> NDArray[Any]:
    """A (count, length, ...) view of every whole frame along the first axis. Do not write to it.

    numpy's `sliding_window_view` gives the same, at ten times the cost per call.
    """
    values = np.ascontiguousarray(values)
    count = max(0, (len(values) - length) // hop + 1)
    if count == 0:
        return np.zeros((0, length, *values.shape[1:]), values.dtype)
    shape = (count, length, *values.shape[1:])
    return np.ndarray(shape, values.dtype, values, 0, (hop * values.strides[0], *values.strides))


def padded(samples: NDArray[Any], before: int, after: int) -> NDArray[Any]:
    """Zeros on both sides, without the overhead of `np.pad`."""
    result = np.zeros(before + len(samples) + after, samples.dtype)
    result[before : before + len(samples)] = samples
    return result


def reflect(samples: NDArray[Any], before: int, after: int) -> NDArray[Any]:
    """Both ends continued by point reflection, which adds no step or kink that would pass for a crackle.

    Past one length of `samples` it is mirrored instead, since repeated point reflection grows without bound.
    """
    if max(before, after) < len(samples):  # np.pad does the same, at many times the cost
        ends = (2 * samples[0] - samples[before:0:-1], 2 * samples[-1] - samples[::-1][1 : after + 1])
        return np.concatenate((ends[0], samples, ends[1]))
    head, tail = min(before, len(samples) - 1), min(after, len(samples) - 1)
    turned = np.pad(samples, (head, tail), mode="reflect", reflect_type="odd")
    return np.pad(turned, (before - head, after - tail), mode="reflect")


def overlap_add(pieces: NDArray[Any], hop: int) -> NDArray[Any]:
    """The sum of (count, length) frames laid `hop` apart, where all `length / hop` of them overlap."""
    count, length = pieces.shape
    depth = length // hop
    parts = pieces.reshape(count, depth, hop)
    total = parts[depth - 1 :, 0].copy()
    for index in range(1, depth):
        total += parts[depth - 1 - index : count - index, index]
    return total.reshape(-1)
