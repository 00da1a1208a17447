"""Several networks as two ONNX graphs, so that a live stream embeds each step once, and in one call."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from lungwatch.detect.frames import WIDTH
from lungwatch.detect.runtime import CONTEXT_FILE, EMBEDDING_FILE, Network
from lungwatch.training.fit.mahalanobis import OPSET
from lungwatch.training.fit.network import CHANNELS, Member
from lungwatch.training.fit.svm import check_agreement


class _Embeddings(nn.Module):
    def __init__(self, members: Sequence[Member]) -> None:
        super().__init__()
        self.parts = nn.ModuleList(member.embedding for member in members)

    def forward(self, frames: Tensor) -> Tensor:
        return torch.cat([part(frames[None]) for part in self.parts], dim=1)[0, :, 0].transpose(0, 1)


class _MeanContext(nn.Module):
    def __init__(self, members: Sequence[Member]) -> None:
        super().__init__()
        self.parts = nn.ModuleList(member.context for member in members)

    def forward(self, embedded: Tensor) -> Tensor:
        states = torch.split(embedded.transpose(0, 1)[None, :, None], CHANNELS, dim=1)
        heads = torch.cat([part(state) for part, state in zip(self.parts, states, strict=True)])
        return heads.mean(dim=0)[:, 0].transpose(0, 1)


def export_networks(weights: Sequence[bytes]) -> dict[str, bytes]:
    """From what `learn` returned for each network to the ONNX files by name, checked against PyTorch."""
    members = [Member().eval() for _ in weights]
    for member, saved in zip(members, weights, strict=True):
        member.load_state_dict(torch.load(io.BytesIO(saved), weights_only=True))
    files = {
        EMBEDDING_FILE: _to_onnx(_Embeddings(members), WIDTH),
        CONTEXT_FILE: _to_onnx(_MeanContext(members), CHANNELS * len(members)),
    }
    frames, network = np.random.default_rng(0).standard_normal((300, WIDTH), np.float32), Network(files)
    with torch.no_grad():
        fitted = np.mean([member(torch.from_numpy(frames)[None])[0].numpy() for member in members], axis=0)
    check_agreement("network", network.heads(network.embed(frames)), fitted)
    return files


def _to_onnx(module: nn.Module, width: int) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter is deprecated; its successor needs onnxscript.
        torch.onnx.export(
            module.eval(),
            (torch.zeros(64, width),),
            file,  # type: ignore[arg-type]
            input_names=["features"],
            output_names=["answer"],
            dynamic_axes={"features": {0: "rows"}, "answer": {0: "steps"}},
            opset_version=OPSET,
            dynamo=False,
        )
    return file.getvalue()
