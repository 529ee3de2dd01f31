"""The search's shortcuts against the Kalman filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import ShapingFilter
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import CompleteLikelihood, LongLikelihood, Models
from tests import oracles
from tests.processes import KNOWN, excess_error, order_of, simulate, with_gaps

FIRST = np.zeros(1, int)


def evaluate(likelihood, sigma, a):
    lags = oracles.true_covariances(ShapingFilter(sigma, a, 1))
    b, order = np.convolve(np.r_[lags[0], 2 * lags[1:]], a)[: len(a)], np.array([len(a) - 1])
    return likelihood(FIRST, Models(sigma[None], a[None], b[None], order, order))


def of_record(kind, x):
    """Pad the record, as a longer neighbour in its stack would."""
    return kind(np.r_[x, np.zeros(7)][None], np.array([len(x)]))


def of_lags(truth, count):
    return LongLikelihood(truth.covariances(1024)[None], np.array([count]))


@pytest.mark.parametrize("truth", KNOWN.values(), ids=KNOWN)
@pytest.mark.parametrize(("kind", "share"), [(CompleteLikelihood, 0), (GappyLikelihood, 0.2)])
def test_exact_likelihoods(truth, kind, share):
    x = with_gaps(simulate(truth, 600), share)
    found = evaluate(of_record(kind, x), truth.numerator, truth.denominator)
    best = ShapingFilter(truth.numerator, truth.denominator, found.variance[0])
    constant = np.isfinite(x).sum() * (1 + np.log(2 * np.pi))
    assert found.deviance[0] + constant == pytest.approx(
        -2 * oracles.kalman_filter(best, x).llf, abs=1e-6
    )


@pytest.mark.parametrize("length", [10, 45, 1500])
def test_a_high_order_whose_start_outlasts_the_record(length):
    sigma = np.convolve([1, 0.5], np.r_[1, np.zeros(12), -0.9])
    a, x = np.r_[1, -0.6, np.zeros(12), 0.2], simulate(KNOWN["notch22"], length)
    found = evaluate(of_record(CompleteLikelihood, x), sigma, a)
    expected = oracles.kalman_filter(ShapingFilter(sigma, a, found.variance[0]), x).llf
    assert found.deviance[0] + length * (1 + np.log(2 * np.pi)) == pytest.approx(-2 * expected)


def test_the_long_form_is_the_prediction_error_variance():
    truth, other = KNOWN["notch22"], KNOWN["close44"]
    found = evaluate(of_lags(truth, 10**6), other.numerator, other.denominator)
    assert found.variance[0] == pytest.approx(
        1 + excess_error(truth, other.numerator, other.denominator)
    )


@pytest.mark.parametrize("kind", ["complete", "gappy", "long"])
def test_gradients_equal_differences(kind):
    truth, count = KNOWN["notch22"], 4000
    x = simulate(truth, count)
    likelihood = {
        "complete": of_record(CompleteLikelihood, x),
        "gappy": of_record(GappyLikelihood, with_gaps(x)),
        "long": of_lags(truth, count),
    }[kind]
    sigma, a = np.array([1, 0.3, 0.6]), truth.denominator
    da = np.array([[0, 0], [0.5, -0.2], [0.1, 0.3]])
    at = evaluate(likelihood, sigma, a)
    moved = [
        evaluate(likelihood, sigma + 1e-6 * np.eye(3)[i + 1], a + 1e-6 * da[:, i]).deviance[0]
        for i in range(order_of(truth))
    ]
    expected = (np.array(moved) - at.deviance) / 1e-6 / (0.9 * count if kind == "gappy" else count)
    assert_allclose(at.derivatives(FIRST, da[None])[0][0], expected, atol=2e-3)
