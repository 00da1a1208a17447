"""A trained network as two ONNX graphs, so that a live stream embeds each step once."""

import io
import warnings

import numpy as np
import torch
from torch import Tensor, nn

from lungwatch.detect.frames import WIDTH
from lungwatch.detect.network_stream import NetworkStream
from lungwatch.detect.runtime import CONTEXT_FILE, EMBEDDING_FILE, Network
from lungwatch.training.fit.mahalanobis import OPSET
from lungwatch.training.fit.network import CHANNELS, STATE_ROWS, TrainableNetwork
from lungwatch.training.fit.svm import check_agreement


class _Unbatched(nn.Module):
    def __init__(self, embedding: nn.Module) -> None:
        super().__init__()
        self.embedding = embedding

    def forward(self, frames: Tensor) -> Tensor:
        rows: Tensor = self.embedding(frames[None])[0]
        return rows


def export_network(weights: bytes) -> dict[str, bytes]:
    """From what `train_network` returned to the ONNX files by name, checked against PyTorch."""
    network = TrainableNetwork().eval()
    network.load_state_dict(torch.load(io.BytesIO(weights), weights_only=True))
    context_inputs = {"features": torch.zeros(64, CHANNELS), "state": torch.zeros(STATE_ROWS, CHANNELS)}
    files = {
        EMBEDDING_FILE: _to_onnx(_Unbatched(network.embedding), {"features": torch.zeros(64, WIDTH)}),
        CONTEXT_FILE: _to_onnx(network.context, context_inputs),
    }
    frames = np.random.default_rng(0).standard_normal((300, WIDTH), np.float32)
    with torch.no_grad():
        fitted = network(torch.from_numpy(frames)[None])[0].numpy()
    check_agreement("network", NetworkStream(Network(files)).feed(frames, last=True), fitted)
    return files


def _to_onnx(module: nn.Module, inputs: dict[str, Tensor]) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter is deprecated; its successor needs onnxscript.
        torch.onnx.export(
            module.eval(),
            tuple(inputs.values()),
            file,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=["answer", "next_state"][: len(inputs)],
            dynamic_axes={"features": {0: "rows"}, "answer": {0: "steps"}},
            opset_version=OPSET,
            dynamo=False,
        )
    return file.getvalue()
