"""Each route of the joint predictor, against the dense Gaussian and the plain recursion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import VectorShapingFilter
from skcee._joint import predictor
from skcee._joint.predictor import Dynamics, VectorPredictor
from skcee._joint.recursions import run_filter
from tests.joint.data import noise
from tests.joint.oracles import block_toeplitz
from tests.vector_processes import KNOWN_VECTORS, filtered


def predictor_of(model):
    dynamics = Dynamics(model._model, model.covariances(len(model.denominator) - 1))
    return VectorPredictor(dynamics, np.zeros(2), dynamics.start())


def assert_dense(model, y):
    """Check the mean and deviation of every entry of (R, T, 2), given the rows before it."""
    length, seen = y.shape[1], ~np.isnan(y[0]).ravel()
    covariance = block_toeplitz(model.covariances(length - 1), length)
    root, times = np.linalg.cholesky(covariance[seen][:, seen]), np.arange(2 * length) // 2
    loads = np.linalg.solve(root, covariance[seen]) * (times[seen, None] < times)
    mean = np.linalg.solve(root, y.reshape(len(y), -1)[:, seen].T).T @ loads
    std = np.sqrt(covariance.diagonal() - (loads**2).sum(axis=0))
    for X in (y[0].T, y.swapaxes(1, 2)):
        found = predictor_of(model).run(X, "mean", "std")
        for ours, dense in ((found.mean, mean), (found.std, np.tile(std, (len(y), 1)))):
            ours = ours.swapaxes(-1, -2).reshape(-1, 2 * length)
            assert_allclose(ours, dense[: len(ours)], atol=1e-6)


@pytest.mark.parametrize("stretch", [60, 1 << 19])
def test_gaps_between_settled_stretches_are_predicted_with_their_deviations(stretch, monkeypatch):
    monkeypatch.setattr(predictor, "_STRETCH_ENTRIES", stretch)
    model = VectorShapingFilter(np.eye(2)[None], KNOWN_VECTORS["notch2"].denominator, np.eye(2) + 1)
    y = noise((2, 170, 2))
    y[:, [0, 1, 23, 24, 100, 169], 0] = y[:, [1, 24, 25, 101], 1] = np.nan
    assert_dense(model, y)


@pytest.mark.parametrize("gap", [1, 2, 3, 4, 51, 52])
def test_poles_are_taken_out_only_when_no_gap_is_left_in_their_reach(gap):
    A, S = np.zeros((2, 53, 2, 2))
    A[0], A[1], A[52] = np.eye(2), [[-0.4, 0.2], [0, 0.3]], [[0.3, 0], [0.1, -0.2]]
    S[0], S[1] = np.eye(2), [[-0.9, 0], [0.2, 0.8]]
    y = noise((2, 70, 2))
    y[:, gap, 0] = np.nan
    assert_dense(VectorShapingFilter(S, A, [[1, 0.3], [0.3, 2]]), y)


@pytest.mark.parametrize("cut", [1, 2, 7])
def test_a_filter_goes_on_from_its_state(cut):
    model, x = KNOWN_VECTORS["notch2"], noise((12, 2))
    first, state = run_filter(model.numerator, model.denominator, x[:cut], np.zeros((2, 2)))
    rest, _ = run_filter(model.numerator, model.denominator, x[cut:], state)
    assert_allclose(np.r_[first, rest], filtered(model.numerator, model.denominator, x))
