"""WPST-NST: Bahoura and Lu, "Separation of crackles from vesicular sounds using wavelet packet transform"."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lungwatch.arrays import Bools, Floats, Ints
from lungwatch.dsp.framed import FramedKernel


@dataclass(frozen=True)
class WpstSettings:
    """`vote_deviations` is the paper's P1 and `vote_surplus` its P2.

    The paper does not say how its best basis meets the thresholds. Here both thresholds are applied at
    every level, and the transient part is rebuilt from the nodes of the frame's best basis. Without
    `best_basis`, it is rebuilt from the deepest level.

    The paper counts votes by a coefficient's index. But db8 delays each band by its own amount, up to five
    slots either way, which scatters the votes of a crackle that fills few bands. `aligned` counts by time.
    """

    rate_hz: int = 5000
    frame: int = 1024
    hop: int = 256
    wavelet: str = "db8"
    level: int = 5
    vote_deviations: float = 0.75
    vote_surplus: float = 2.0
    best_basis: bool = True
    aligned: bool = False


class WpstKernel(FramedKernel):
    def __init__(self, settings: WpstSettings) -> None:
        if settings.level < 1 or settings.frame % 2**settings.level:
            raise ValueError("the level must be at least 1, and 2**level must divide the frame")
        super().__init__(settings.rate_hz, settings.frame, settings.hop)
        self._settings = settings

    def transients(self, pieces: Floats) -> Floats:
        settings = self._settings
        levels = packet_levels(pieces, settings.wavelet, settings.level)
        rebuilt = levels[-1] * transient_mask(levels[-1], settings)
        for nodes, whole in zip(levels[-2::-1], best_basis(levels)[::-1], strict=True):
            rebuilt = _merge(rebuilt, settings.wavelet)
            if settings.best_basis:
                rebuilt = np.where(whole[..., None], nodes * transient_mask(nodes, settings), rebuilt)
        return _merge(rebuilt, settings.wavelet)[:, 0]


def packet_levels(pieces: Floats, wavelet: str, depth: int) -> list[Floats]:
    """Levels 1 to `depth` of each frame's packet tree, each shaped (frames, bands, slots)."""
    import pywt  # Not at the top: the daemon imports this module, and never calls this.

    levels = [pieces[:, None]]
    for _ in range(depth):
        halves = pywt.dwt(levels[-1], wavelet, mode="periodization")
        levels.append(np.stack(halves, axis=2).reshape(len(pieces), 2 * levels[-1].shape[1], -1))
    return levels[1:]


def transient_mask(nodes: Floats, settings: WpstSettings) -> Bools:
    """Equations 2 to 6: a coefficient that votes, in a time slot with many more votes than the mean."""
    if settings.aligned:
        slots, delays = np.arange(nodes.shape[2]), _delays(settings.wavelet, nodes.shape[1])[:, None]
        in_time = np.take_along_axis(nodes, ((slots - delays) % len(slots))[None], axis=2)
        by_time = transient_mask(in_time, replace(settings, aligned=False))
        return np.take_along_axis(by_time, ((slots + delays) % len(slots))[None], axis=2)
    votes = np.abs(nodes) >= settings.vote_deviations * nodes.std(axis=2, keepdims=True)
    counts = votes.sum(axis=1, keepdims=True)
    mask: Bools = votes & (counts >= settings.vote_surplus * counts.mean(axis=2, keepdims=True))
    return mask


def best_basis(levels: list[Floats]) -> list[Bools]:
    """For every level but the last, the nodes that cost less entropy whole than at their best when split.

    The basis is made of the topmost such nodes, and of the last level's nodes that lie under none.
    """
    energy = np.maximum((levels[0] ** 2).sum(axis=(1, 2), keepdims=True), 1e-300)
    shares = [nodes**2 / energy for nodes in levels]
    costs = [-(share * np.log(share + 1e-300)).sum(axis=2) for share in shares]
    best, whole = costs[-1], []
    for cost in costs[-2::-1]:
        split = best[:, 0::2] + best[:, 1::2]
        whole.append(cost < split)
        best = np.minimum(cost, split)
    return whole[::-1]


@cache
def _delays(wavelet: str, bands: int) -> Ints:
    """How many slots after its index the energy of each band's wavelet is centred."""
    import pywt

    middle = 2 * pywt.Wavelet(wavelet).dec_len
    waves: Floats = np.eye(bands)[:, :, None] * (np.arange(2 * middle) == middle)
    while waves.shape[1] > 1:
        waves = _merge(waves, wavelet)
    delays: Ints = np.rint(waves[:, 0] ** 2 @ np.arange(waves.shape[2]) / bands).astype(np.intp) - middle
    return delays


def _merge(nodes: Floats, wavelet: str) -> Floats:
    import pywt

    merged: Floats = pywt.idwt(nodes[:, 0::2], nodes[:, 1::2], wavelet, mode="periodization")
    return merged
