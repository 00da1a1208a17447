"""The trained models: ONNX files, and the manifest that ties them to this release's features."""

import hashlib
import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from lungwatch.arrays import Floats
from lungwatch.detect.findings import Family, OperatingPoint
from lungwatch.detect.manifest import MANIFEST, Manifest, parse_manifest
from lungwatch.errors import ModelError

_MAX_FILE_BYTES = 50_000_000


class Model:
    """One ONNX graph on one thread. Its input is `features`, and its last output is the answer."""

    def __init__(self, content: bytes) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # Both grow with each new shape.
        options.log_severity_level = 4
        self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        self._outputs = [self._session.get_outputs()[-1].name]

    def __call__(self, features: Floats) -> Floats:
        answer: Floats = self._session.run(self._outputs, {"features": np.asarray(features, np.float32)})[0]
        return answer

    def heads(self, frames: Floats) -> Floats:
        return np.asarray(self(frames[None])[0])

    def margins(self, rows: Floats) -> Floats:
        return self(rows)[:, 0]


class Models:
    """Get one from `load_models`. `version` changes with any file and any threshold."""

    def __init__(self, manifest: Manifest, files: Mapping[str, bytes]) -> None:
        self.manifest = manifest
        self.version = hashlib.sha256(json.dumps(manifest.to_json(), sort_keys=True).encode()).hexdigest()[
            :12
        ]
        loaded = {name: _open(name, files[name]) for name in manifest.files}
        self._networks = [loaded[name] for name in manifest.networks]
        self._svms = {name: loaded[f"{name}.onnx"] for name in ("wheeze", "crackle", "breath")}
        self.interval_distances = loaded["intervals.onnx"]

    def false_alarms_per_hour(self, point: OperatingPoint) -> float:
        """Events per hour of normal breathing, on patients that were held out in training."""
        return self.manifest.false_alarms_per_hour[point]

    def heads(self, frames: Floats) -> Floats:
        return np.asarray(sum(network.heads(frames) for network in self._networks) / len(self._networks))

    def breath_margins(self, rows: Floats) -> Floats:
        return self._svms["breath"].margins(rows)

    def scores(self, family: Family, rows: Floats) -> Floats:
        slope, offset = self.manifest.calibration[family]
        return np.asarray(0.5 + 0.5 * np.tanh((slope * self._svms[family].margins(rows) + offset) / 2))


def load_models(folder: str | os.PathLike[str] | None = None) -> Models:
    """The shipped models, or those that `lungwatch train` wrote to `folder`. Raises ModelError."""
    return _shipped() if folder is None else _load(Path(folder))


@cache
def _shipped() -> Models:
    package = Path(__file__).parents[1]
    in_wheel = package / "models"
    return _load(in_wheel if (in_wheel / MANIFEST).exists() else package.parents[1] / "models")


def _load(folder: Path) -> Models:
    try:
        manifest = parse_manifest(_read(folder / MANIFEST))
        files = {name: _read(folder / name) for name in manifest.files}
        for name, content in files.items():
            if hashlib.sha256(content).hexdigest() != manifest.files[name]:
                raise ModelError(f"{name} is damaged, or is not the file that {MANIFEST} lists")
        return Models(manifest, files)
    except ModelError as error:
        raise ModelError(f"models in {folder}: {error}. Install lungwatch again, or train again") from None


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ModelError(f"{path.name} is missing")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise ModelError(f"{path.name} is larger than {_MAX_FILE_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path.name} cannot be read: {error.strerror}") from None


def _open(name: str, content: bytes) -> Model:
    try:
        return Model(content)
    except Exception as error:  # onnxruntime's errors share no narrower base.
        raise ModelError(f"onnxruntime cannot load {name}: {error}") from None
