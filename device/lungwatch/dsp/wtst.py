"""WTST-NST, the iterative wavelet filter of Hadjileontiadis and Panas, as Bahoura and Lu describe it."""

from dataclasses import dataclass

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.framed import FramedKernel


@dataclass(frozen=True)
class WtstSettings:
    """The rate, frames and wavelet are those of Bahoura and Lu's comparison, which gives no threshold.

    Ours is three deviations of each band. A frame is done when a round takes less than `tolerance` of its
    energy, a relative measure so that the gain does not matter.
    """

    rate_hz: int = 5000
    frame: int = 1024
    hop: int = 256
    wavelet: str = "db8"
    level: int = 5
    deviations: float = 3.0
    tolerance: float = 1e-5
    max_rounds: int = 30


class WtstKernel(FramedKernel):
    def __init__(self, settings: WtstSettings) -> None:
        super().__init__(settings.rate_hz, settings.frame, settings.hop)
        self._settings = settings

    def transients(self, pieces: Floats) -> Floats:
        """Take out the large coefficients, rebuild, and try again on the rest, whose thresholds are lower."""
        import pywt  # Not at the top: the daemon imports this module, and never calls this.

        settings = self._settings
        rest = pieces.copy()
        enough = settings.tolerance * (pieces**2).sum(axis=1)
        active = np.arange(len(pieces))
        for _ in range(settings.max_rounds):
            bands = pywt.wavedec(rest[active], settings.wavelet, "periodization", settings.level)
            large = [
                band * (np.abs(band) > settings.deviations * band.std(axis=1, keepdims=True))
                for band in bands
            ]
            taken = pywt.waverec(large, settings.wavelet, "periodization")
            rest[active] -= taken
            active = active[(taken**2).sum(axis=1) > enough[active]]
            if not len(active):
                break
        return pieces - rest
