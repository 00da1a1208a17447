"""The nearest class by Mahalanobis distance (Orihashi, Shouno and Kido), and its ONNX form."""

from dataclasses import dataclass

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from lungwatch.arrays import Floats, Ints

OPSET = 17
IR_VERSION = 8


@dataclass(frozen=True)
class Mahalanobis:
    """Per class, a mean (classes, features) and a whitening matrix (classes, features, features)."""

    means: Floats
    whitening: Floats

    def distances(self, rows: Floats) -> Floats:
        """Squared distances, shape (rows, classes). The nearest class is the answer."""
        whitened = (rows[None] - self.means[:, None]) @ self.whitening
        return np.asarray((whitened**2).sum(axis=2).T)

    def to_onnx(self) -> onnx.ModelProto:
        classes, features = self.means.shape
        constants = {
            "means": self.means[:, None].astype(np.float32),
            "whitening": self.whitening.astype(np.float32),
        }
        graph = helper.make_graph(
            [
                helper.make_node("Sub", ["features", "means"], ["centred"]),
                helper.make_node("MatMul", ["centred", "whitening"], ["whitened"]),
                helper.make_node("ReduceSumSquare", ["whitened"], ["by_class"], axes=[2], keepdims=0),
                helper.make_node("Transpose", ["by_class"], ["distances"]),
            ],
            "mahalanobis",
            [helper.make_tensor_value_info("features", TensorProto.FLOAT, [None, features])],
            [helper.make_tensor_value_info("distances", TensorProto.FLOAT, [None, classes])],
            [numpy_helper.from_array(value, name) for name, value in constants.items()],
        )
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)


def fit_mahalanobis(rows: Floats, classes: Ints, *, pooling: float = 0.8, ridge: float = 0.05) -> Mahalanobis:
    """Classes are numbered from 0, and each needs two rows or more.

    A class with few examples has a singular covariance, and a wide class would win every distant point.
    So each covariance is mixed with the mean one by `pooling`, and with a sphere by `ridge`.
    """
    groups = [rows[classes == number].astype(float) for number in range(int(classes.max()) + 1)]
    own = np.array([np.atleast_2d(np.cov(group, rowvar=False)) for group in groups])
    pooled = own.mean(axis=0)
    sphere = np.eye(len(pooled)) * max(np.trace(pooled) / len(pooled), 1e-12)
    covariances = (1 - ridge) * ((1 - pooling) * own + pooling * pooled) + ridge * sphere
    whitening = np.linalg.cholesky(np.linalg.inv(covariances))
    return Mahalanobis(np.array([group.mean(axis=0) for group in groups]), whitening)
