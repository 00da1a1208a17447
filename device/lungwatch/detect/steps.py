"""What the network says about each 64 ms step, and how far around the step it looks."""

from enum import IntEnum

from lungwatch.detect.findings import OtherKind
from lungwatch.detect.frames import FRAME_S, HOP

FRAMES_PER_STEP = 2
STEP = FRAMES_PER_STEP * HOP
STEP_S = FRAMES_PER_STEP * FRAME_S
EMBEDDING_REACH = 3
CONTEXT_AHEAD = 7


class Head(IntEnum):
    """Columns of the network's output. The two phases are plain values and the rest are logits.

    A network of the first feature set has none from COUGH on.
    """

    WHEEZE = 0
    CRACKLE = 1
    FOREIGN = 2
    """Sound from outside the lungs is as loud as the breathing, or louder."""
    CHEST = 3
    """There is a breathing chest under the chest piece."""
    POOR = 4
    """Clinicians would call the recording too poor to judge."""
    BREATH = 5
    PHASE_COS = 6
    """With PHASE_SIN, a point that goes once around the circle in each breathing cycle."""
    PHASE_SIN = 7
    COUGH = 8
    VOICE = 9
    SNORE = 10
    RUBBING = 11
    INTERFERENCE = 12
    COUGH_START = 13
    """The first steps of a cough, which tell the coughs of one bout apart."""


PHASE = slice(Head.PHASE_COS, Head.PHASE_SIN + 1)
OTHERS = slice(Head.COUGH, Head.INTERFERENCE + 1)
"""In the order of `OTHER_KINDS`."""


def head_of(kind: OtherKind) -> Head:
    return Head[kind.upper()]
