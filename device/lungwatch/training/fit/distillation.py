"""What the teacher networks tell the student about each step of a take.

Their mean gives model-made labels where people gave none, such as a child's own voice in a chest recording.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lungwatch.arrays import Floats
from lungwatch.detect.frames import WIDTH
from lungwatch.detect.network_stream import NetworkStream
from lungwatch.detect.runtime import Network
from lungwatch.detect.steps import OTHERS, Head
from lungwatch.training.data.augmentation import Take
from lungwatch.training.data.feature_cache import FRAME_UNIT

_SURE, _NO_OTHER_SOUND = 1.5, -2.0
_MARGIN_STEPS = 3


def teach(records: NDArray[np.void], take: Take, teachers: Sequence[Network], fold: int) -> Floats:
    """Shape (steps, heads + families): the teachers' mean, then 1 where a label of normal is disputed.

    Only the teacher that never heard the patient may dispute, and only where it hears no other sound.
    """
    frames = records["frames"].reshape(-1, WIDTH).astype(np.float32) * FRAME_UNIT
    heads = np.array([NetworkStream(teacher).feed(frames, last=True) for teacher in teachers])
    blind, families = heads[fold], slice(Head.FOREIGN)
    sure = (blind[:, families] > _SURE) & (blind[:, OTHERS].max(axis=1, keepdims=True) < _NO_OTHER_SOUND)
    sure &= take.recording is not None and take.clip is None
    near = sure.copy()
    for shift in range(1, _MARGIN_STEPS + 1):
        near[shift:] |= sure[:-shift]
        near[:-shift] |= sure[shift:]
    return np.hstack([heads.mean(axis=0), near & (records["targets"][:, families] == 0)]).astype(np.float16)
