import numpy as np
import pytest

from lungwatch.detect.runtime import Model
from lungwatch.errors import ModelError
from lungwatch.training.fit.mahalanobis import fit_mahalanobis
from lungwatch.training.fit.svm import check_agreement, fit_svm


def test_the_exported_svm_gives_calibrated_probabilities_and_ignores_what_it_is_told_to():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((2000, 2))
    truths = rng.random(2000) < 1 / (1 + np.exp(-2 * rows[:, 0]))
    rows[:, 1] = truths
    svm = fit_svm(rows, truths, np.ones(2000), np.ones(2000), gamma=0.01, ignored=[1])
    slope, offset = svm.calibration
    odds = slope * Model(svm.onnx).margins(np.array([[-1, 1], [0, 0], [0, 1], [1, 0]])) + offset
    assert odds == pytest.approx([-2, 0, 0, 2], abs=0.3)


def test_the_exported_distances_are_mahalanobis_distances():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((400, 3)) @ rng.standard_normal((3, 3)) + np.repeat([[0], [5]], 200, axis=0)
    classifier = fit_mahalanobis(rows, np.repeat([0, 1], 200), pooling=0, ridge=0)
    centred = rows - rows[200:].mean(axis=0)
    direct = (centred @ np.linalg.inv(np.cov(rows[200:].T)) * centred).sum(axis=1)
    np.testing.assert_allclose(Model(classifier.to_onnx().SerializeToString())(rows)[:, 1], direct, rtol=1e-3)


def test_fewer_examples_than_bins_still_classify():
    rows = np.random.default_rng(0).dirichlet(np.ones(26), 8) + np.repeat(np.eye(26)[:2], 4, axis=0)
    classes = np.repeat([0, 1], 4)
    assert fit_mahalanobis(rows, classes).distances(rows).argmin(axis=1).tolist() == classes.tolist()


def test_an_export_that_disagrees_is_refused():
    with pytest.raises(ModelError, match=r"differs from the fitted one by 0\.5"):
        check_agreement("SVM", np.array([1.0]), np.array([1.5]))
