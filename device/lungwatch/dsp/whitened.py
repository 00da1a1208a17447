"""The default separator: wavelet packets, each band measured against its own recent background.

It keeps the idea of Bahoura and Lu, that a crackle stands out in many bands at once, and replaces their
votes by evidence: a band's energy in one slot over the median of the 80 ms around it. Breath sound and
heart beats leave the top octave empty and crackles do not, so that band counts most. Where hiss masks it,
the lower bands count as well. docs/methods.md has the reasons and the figures.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.dsp.frames import frames
from lungwatch.dsp.integer import from_q15
from lungwatch.dsp.packet_basis import BAND_OF_COLUMN, BANDS, SLOT, SPAN, basis_q15
from lungwatch.dsp.streaming import Kernel

CELL = 4  # Slots to a cell. The background is the median of five cells.
FLOOR_BITS = 22  # No band's background is taken to be over 66 dB below the sum of all.
STEP = CELL * SLOT
MARGIN = 4 * STEP + (SPAN - SLOT) // 2
# Of a piece's slots, these have a background; and of all slots, these reach into the output.
JUDGED = slice(2 * CELL, -2 * CELL)
REBUILT = slice(3 * CELL, -3 * CELL)
# Where the output begins in the sum of the rebuilt slots' spans, counted from where all of them overlap.
LEAD = MARGIN - REBUILT.start * SLOT - (SPAN - SLOT)


@dataclass(frozen=True)
class WhitenedSettings:
    """Each band's ratio is its energy in a slot over its background. Two kinds of evidence come of them.

    Sharpness is `top_weight` times the top band's ratio. Body is the other bands' ratios times
    `body_weights`. Each kind, as it goes from `opens_at` to `open_at`, moves a slot and
    its two neighbours gradually to the transient part. Body moves only `dull_share` of them, unless hiss
    masks the top band: masking is a half when that band holds 1 / `masking_ratio` of the background.
    """

    top_weight: float = 3.0
    body_weights: tuple[float, float, float, float] = (0.8, 1.6, 2.0, 1.0)
    opens_at: int = 24
    open_at: int = 100
    dull_share: float = 0.125
    masking_ratio: int = 1680

    def __post_init__(self) -> None:
        if not 0 <= self.opens_at < self.open_at <= 1 << 16:
            raise ValueError("opens_at must be below open_at, and both from 0 to 65536")
        if not all(0 <= weight < 8 for weight in (self.top_weight, *self.body_weights)):
            raise ValueError("the weights must be at least 0 and below 8")
        if not (0 <= self.dull_share <= 1 and 0 < self.masking_ratio <= 1 << 16):
            raise ValueError("dull_share must be from 0 to 1, and masking_ratio from 1 to 65536")

    @property
    def weights(self) -> Floats:
        """Shape (bands, 2): sharpness, body."""
        return np.array([*((0, weight) for weight in self.body_weights), (self.top_weight, 0)], np.float32)


class WhitenedKernel(Kernel):
    rate_hz, step, margin = RATE_HZ, STEP, MARGIN

    def __init__(self, settings: WhitenedSettings) -> None:
        self._settings = settings
        self._basis = from_q15(basis_q15())
        self._inverse = self._basis.reshape(-1, SLOT, len(BAND_OF_COLUMN))[::-1].transpose(0, 2, 1)
        self._inverse = self._inverse.reshape(-1, SLOT)
        self._pooling = np.eye(len(BANDS), dtype=np.float32)[BAND_OF_COLUMN]
        self._weights = CELL * settings.weights

    def split(self, padded: Floats) -> tuple[Floats, Floats]:
        coefficients = self.analyse(padded)
        transient = self.rebuild(coefficients, self.mask(coefficients))
        return padded[MARGIN:-MARGIN] - transient, transient

    def analyse(self, padded: Floats) -> Floats:
        """Shape (slots, 15)."""
        coefficients: Floats = np.ascontiguousarray(frames(padded, SPAN, SLOT)) @ self._basis
        return coefficients

    def mask(self, coefficients: Floats) -> Floats:
        """The transient share, from 0 to 1, of each slot that reaches into the output."""
        settings = self._settings
        energies = (coefficients * coefficients) @ self._pooling
        background = band_background(energies)
        total = background.sum(axis=1, keepdims=True)
        background += total * 2.0**-FLOOR_BITS + 1e-30
        masked = settings.masking_ratio / (settings.masking_ratio + total / background[:, -1:])
        trust = settings.dull_share + (1 - settings.dull_share) * masked * masked
        ratios = energies[JUDGED].reshape(len(background), CELL, -1) / background[:, None]
        evidence = (ratios.reshape(-1, len(BANDS)) @ self._weights).reshape(-1, CELL, 2)
        span = settings.open_at - settings.opens_at
        opened = np.minimum(np.maximum(evidence - settings.opens_at, 0), span) / span
        return widen(np.maximum(opened[..., 0], opened[..., 1] * trust).reshape(-1))

    def rebuild(self, coefficients: Floats, mask: Floats) -> Floats:
        if not mask.any():
            return np.zeros(len(mask) * SLOT - SPAN, np.float32)
        kept = (coefficients[REBUILT] * mask[:, None]).reshape(-1)
        rows = frames(kept, len(self._inverse), len(BAND_OF_COLUMN))
        transient: Floats = (np.ascontiguousarray(rows) @ self._inverse).reshape(-1)[LEAD:-LEAD]
        return transient


def band_background(energies: NDArray[Any]) -> NDArray[Any]:
    """From (slots, bands): each judged cell's median energy over itself and two cells on each side."""
    early, late = energies[0::4] + energies[1::4], energies[2::4] + energies[3::4]
    cells = early + late
    # A dense run puts a crackle in most cells. In the top band each is brief, and leaves half a cell free.
    cells[:, -1] = np.minimum(cells[:, -1], 4 * np.minimum(early[:, -1], late[:, -1]))
    lows, highs = np.minimum(cells[:-1], cells[1:]), np.maximum(cells[:-1], cells[1:])
    # The least and the greatest of the first four cannot be the median, which leaves three candidates.
    one, two = np.maximum(lows[:-3], lows[2:-1]), np.minimum(highs[:-3], highs[2:-1])
    median: NDArray[Any] = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), cells[4:]))
    return median


def widen(shares: NDArray[Any]) -> NDArray[Any]:
    """From the judged slots to the rebuilt ones: the greatest share of each and its two neighbours."""
    near = shares[CELL - 1 : 1 - CELL]
    widened: NDArray[Any] = np.maximum(np.maximum(near[:-2], near[2:]), near[1:-1])
    return widened
