"""The small network that turns frames into evidence about each step. Only training needs PyTorch."""

import io
import warnings

import torch
from torch import Tensor, nn
from torch.nn import functional

from lungwatch.detect.frames import BANDS, CLICK_BANDS, CLICKS, PEAKS, RELATIVE, WIDTH
from lungwatch.detect.steps import FRAMES_PER_STEP, Head
from lungwatch.training.mahalanobis import OPSET

_AROUND = (1, 2, 4, 4)
_BEHIND = (8, 16, 32)
"""Dilations. Those that look only back compare a sound with earlier breaths, and add no delay."""


def _layer(convolution: nn.Conv2d) -> nn.Sequential:
    return nn.Sequential(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(inplace=True))


class Network(nn.Module):
    """(batch, frames, WIDTH) to (batch, steps, heads).

    Tones are sought with the same filters at every pitch, and clicks with the same filters at every moment.
    Inside, a tensor is (batch, channels, pitch, time) even where there is one pitch, as that runs fastest.
    """

    def __init__(
        self,
        width: int = 48,
        tone: tuple[int, int] = (16, 24),
        click: tuple[int, int] = (16, 32),
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.tones = nn.Sequential(
            _layer(nn.Conv2d(2, tone[0], (5, 4), 2, (2, 1), bias=False)),
            _layer(nn.Conv2d(tone[0], tone[1], 3, (2, 1), 1, bias=False)),
        )
        self.clicks = nn.Sequential(
            _layer(nn.Conv2d(len(CLICK_BANDS), click[0], (1, 6), (1, 2), (0, 2), bias=False)),
            _layer(nn.Conv2d(click[0], click[1], (1, 4), (1, 2), (0, 1), bias=False)),
        )
        self.join = nn.Sequential(
            nn.Dropout2d(dropout),
            _layer(nn.Conv2d(4 * tone[1] + 2 * click[1] + BANDS // 4, width, 1, bias=False)),
        )
        self.paddings = [(size, size) for size in _AROUND] + [(2 * size, 0) for size in _BEHIND]
        self.context = nn.ModuleList(
            _layer(nn.Conv2d(width, width, (1, 3), dilation=(1, size), bias=False))
            for size in _AROUND + _BEHIND
        )
        self.heads = nn.Sequential(
            _layer(nn.Conv2d(width, width, 1, bias=False)), nn.Conv2d(width, len(Head), 1)
        )

    def forward(self, frames: Tensor) -> Tensor:
        batch = frames.shape[0]
        spectra = torch.stack(
            [frames[..., part].transpose(1, 2) for part in (RELATIVE, PEAKS)], dim=3
        ).permute(0, 3, 1, 2)
        tones = functional.max_pool2d(self.tones(spectra), (4, 1))
        clicks = self.clicks(frames[..., CLICKS].reshape(batch, 1, -1, len(CLICK_BANDS)).permute(0, 3, 1, 2))
        coarse = functional.avg_pool2d(frames[:, None, :, RELATIVE], (FRAMES_PER_STEP, 4)).to(tones.dtype)
        parts = (
            tones,
            functional.max_pool2d(clicks, (1, 4)),
            functional.avg_pool2d(clicks, (1, 4)),
            coarse.transpose(2, 3),
        )
        joined = torch.cat([part.permute(0, 3, 2, 1).flatten(2) for part in parts], dim=2)
        state = self.join(joined[:, None].permute(0, 3, 1, 2))
        for layer, padding in zip(self.context, self.paddings, strict=True):
            state = state + layer(functional.pad(state, padding))
        heads: Tensor = self.heads(state)[:, :, 0].transpose(1, 2)
        return heads

    def to_onnx(self) -> bytes:
        file = io.BytesIO()
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # The tracing exporter is deprecated; its successor needs onnxscript.
            torch.onnx.export(
                self.eval(),
                (torch.zeros(1, 64, WIDTH),),
                file,  # type: ignore[arg-type]
                input_names=["features"],
                output_names=["heads"],
                dynamic_axes={"features": {1: "frames"}, "heads": {1: "steps"}},
                opset_version=OPSET,
                dynamo=False,
            )
        return file.getvalue()
