"""The small network that turns frames into evidence about each step. Only training needs PyTorch.

Inside, a tensor is (batch, channels, pitch, time) even where there is one pitch, as that runs fastest.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from lungwatch.detect.frames import BANDS, CLICK_BANDS, CLICKS, PEAKS, RELATIVE
from lungwatch.detect.steps import FRAMES_PER_STEP, Head

CHANNELS = 48
_TONE_CHANNELS, _CLICK_CHANNELS = 24, 32
_AROUND = (1, 2, 3, 4)
_BEHIND = (8, 16, 32)
"""Dilations. Those that look only back compare a sound with earlier breaths, and add no delay."""


def _layer(convolution: nn.Conv2d) -> nn.Sequential:
    return nn.Sequential(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, convolution: nn.Conv2d, padding: tuple[int, int] | None = None) -> None:
        super().__init__()
        self.layer, self.padding = _layer(convolution), padding

    def forward(self, state: Tensor) -> Tensor:
        change: Tensor = self.layer(functional.pad(state, self.padding) if self.padding else state)
        return state + change


class Embedding(nn.Module):
    """(batch, frames, WIDTH) to (batch, CHANNELS, 1, steps), each step from `EMBEDDING_REACH` on either side.

    Tones are sought with the same filters at every pitch, and clicks with the same filters at every moment.
    """

    def __init__(self) -> None:
        super().__init__()
        tones, clicks = _TONE_CHANNELS, _CLICK_CHANNELS
        self.tones = nn.Sequential(
            _layer(nn.Conv2d(2, 16, (5, 4), 2, (2, 1), bias=False)),
            _layer(nn.Conv2d(16, tones, 3, (2, 1), 1, bias=False)),
            _Residual(nn.Conv2d(tones, tones, 3, 1, 1, bias=False)),
        )
        self.clicks = nn.Sequential(
            _layer(nn.Conv2d(len(CLICK_BANDS), 16, (1, 6), (1, 2), (0, 2), bias=False)),
            _layer(nn.Conv2d(16, clicks, (1, 4), (1, 2), (0, 1), bias=False)),
            _Residual(nn.Conv2d(clicks, clicks, (1, 3), 1, (0, 2), (1, 2), bias=False)),
        )
        joined = 4 * tones + 2 * clicks + BANDS // 4
        self.join = nn.Sequential(nn.Dropout2d(0.1), _layer(nn.Conv2d(joined, CHANNELS, 1, bias=False)))

    def forward(self, frames: Tensor) -> Tensor:
        spectra = torch.stack([frames[..., part].transpose(1, 2) for part in (RELATIVE, PEAKS)], dim=3)
        tones = functional.max_pool2d(self.tones(spectra.permute(0, 3, 1, 2)), (4, 1))
        envelopes = frames[..., CLICKS].reshape(frames.shape[0], 1, -1, len(CLICK_BANDS))
        clicks = self.clicks(envelopes.permute(0, 3, 1, 2))
        coarse = functional.avg_pool2d(frames[:, None, :, RELATIVE], (FRAMES_PER_STEP, 4)).to(tones.dtype)
        parts = (
            tones,
            functional.max_pool2d(clicks, (1, 4)),
            functional.avg_pool2d(clicks, (1, 4)),
            coarse.transpose(2, 3),
        )
        joined = torch.cat([part.permute(0, 3, 2, 1).flatten(2) for part in parts], dim=2)
        state: Tensor = self.join(joined[:, None].permute(0, 3, 1, 2))
        return state


class Context(nn.Module):
    """(batch, CHANNELS, 1, steps) to (batch, heads, 1, steps). `detect.steps` states its reach."""

    def __init__(self) -> None:
        super().__init__()
        paddings = [(size, size) for size in _AROUND] + [(2 * size, 0) for size in _BEHIND]
        heads = nn.Conv2d(CHANNELS, len(Head), 1)
        with torch.no_grad():
            heads.get_parameter("bias")[: Head.FOREIGN + 1] = -3  # These three are rare.
        self.layers = nn.Sequential(
            *(
                _Residual(
                    nn.Conv2d(CHANNELS, CHANNELS, (1, 3), dilation=(1, sum(padding) // 2), bias=False),
                    padding,
                )
                for padding in paddings
            ),
            _layer(nn.Conv2d(CHANNELS, CHANNELS, 1, bias=False)),
            heads,
        )

    def forward(self, state: Tensor) -> Tensor:
        heads: Tensor = self.layers(state)
        return heads


class Member(nn.Module):
    """One of the networks whose heads the models average: (batch, frames, WIDTH) to (batch, steps, heads)."""

    def __init__(self) -> None:
        super().__init__()
        self.embedding, self.context = Embedding(), Context()

    def forward(self, frames: Tensor) -> Tensor:
        heads: Tensor = self.context(self.embedding(frames))
        return heads[:, :, 0].transpose(1, 2)
