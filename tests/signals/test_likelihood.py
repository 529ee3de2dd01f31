"""The search's shortcuts against the Kalman filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import ShapingFilter
from skcee._signals.likelihood import CompleteLikelihood, GappyLikelihood, LongLikelihood, Model
from tests import oracles
from tests.processes import KNOWN, excess_error, order_of, simulate, with_gaps


def as_model(sigma, a):
    lags = oracles.true_covariances(ShapingFilter(sigma, a, 1))
    return Model(sigma, a, np.convolve(np.r_[lags[0], 2 * lags[1:]], a)[: len(a)])


@pytest.mark.parametrize("truth", KNOWN.values(), ids=KNOWN)
@pytest.mark.parametrize(("kind", "share"), [(CompleteLikelihood, 0), (GappyLikelihood, 0.2)])
def test_exact_likelihoods(truth, kind, share):
    x = with_gaps(simulate(truth, 600), share)
    found = kind(x)(as_model(truth.numerator, truth.denominator))
    best = ShapingFilter(truth.numerator, truth.denominator, found.variance)
    constant = np.isfinite(x).sum() * (1 + np.log(2 * np.pi))
    assert found.deviance + constant == pytest.approx(
        -2 * oracles.kalman_filter(best, x).llf, abs=1e-6
    )


def test_the_long_form_is_the_prediction_error_variance():
    truth, other = KNOWN["notch22"], KNOWN["close44"]
    found = LongLikelihood(truth.covariances(1024), 10**6)(
        as_model(other.numerator, other.denominator)
    )
    assert found.variance == pytest.approx(
        1 + excess_error(truth, other.numerator, other.denominator)
    )


@pytest.mark.parametrize("kind", ["complete", "gappy", "long"])
def test_gradients_equal_differences(kind):
    truth, count = KNOWN["notch22"], 4000
    x = simulate(truth, count)
    likelihood = {
        "complete": CompleteLikelihood(x),
        "gappy": GappyLikelihood(with_gaps(x)),
        "long": LongLikelihood(truth.covariances(1024), count),
    }[kind]
    sigma, a = np.array([1, 0.3, 0.6]), truth.denominator
    da = np.array([[0, 0], [0.5, -0.2], [0.1, 0.3]])
    at = likelihood(as_model(sigma, a))
    moved = [
        likelihood(as_model(sigma + 1e-6 * np.eye(3)[i + 1], a + 1e-6 * da[:, i])).deviance
        for i in range(order_of(truth))
    ]
    expected = (np.array(moved) - at.deviance) / 1e-6 / (0.9 * count if kind == "gappy" else count)
    assert_allclose(at.derivatives(da)[0], expected, atol=2e-3)
