"""Each route that a size or a shape selects, against the same plain answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter

from skcee import CovarianceExtensionFilter
from skcee._realization.levinson import autoregression_covariances, levinson
from skcee._realization.polynomials import step_up
from skcee._signals.burg import autoregression
from skcee._signals.kalman import State
from skcee._signals.lag_products import LagProducts
from skcee._signals.recursions import divide, multiply
from skcee._signals.stretches import Filters
from tests.oracles import burg_reflections, kalman_filter, true_covariances
from tests.processes import KNOWN, simulate


def stable(count, order, seed=0, size=0.6):
    return step_up(np.random.default_rng(seed).uniform(-size, size, (count, order)))


@given(
    st.integers(0, 99),
    st.sampled_from([0, 1, 3, 5, 6, 10, 11, 12, 40, 70]),
    st.sampled_from([1, 2, 5, 12, 41, 201, 701, 2501]),
    st.sampled_from([(1,), (3,), (2, 3)]),
)
def test_products_and_quotients_are_those_of_lfilter(seed, order, length, lead):
    p = stable(lead[-1], order, seed, 0.2)
    x = np.random.default_rng(seed).standard_normal((*lead, length))
    product, quotient = multiply(p, x), divide(x, p)
    for i, own in enumerate(p):
        assert_allclose(product[..., i, :], lfilter(own, [1, 0], x[..., i, :]), atol=1e-10)
        assert_allclose(quotient[..., i, :], lfilter([1], [*own, 0], x[..., i, :]), atol=1e-10)


@pytest.mark.parametrize("count", [1, 3, 4])
@pytest.mark.parametrize("method", ["burg", "biased"])
def test_burgs_recursion_alone_and_stacked_is_the_lattice_on_the_data(count, method):
    X = np.array([simulate(KNOWN["sharp44"], 60, seed) for seed in range(count)])
    found = autoregression(LagProducts.of(X, 9), method)
    for i, x in enumerate(X):
        reflections = burg_reflections(np.pad(x, 9 * (method == "biased")), 9)
        assert_allclose(found.reflections[i], reflections, atol=1e-8)
        assert_allclose(found.errors[i, 1:], np.cumprod(1 - reflections**2), rtol=1e-7)
        solved = toeplitz(found.correlations[i]) @ found.polynomial[i]
        assert_allclose(solved, found.errors[i, -1] * np.eye(10)[0], atol=1e-10)


@given(st.integers(0, 99), st.integers(1, 8))
def test_levinson_and_its_inverse_give_the_true_lags(seed, order):
    a = stable(2, order, seed, 0.9)
    models = [
        SimpleNamespace(numerator=np.eye(order + 1)[0], denominator=p, noise_variance=1) for p in a
    ]
    lags = np.array([true_covariances(model) for model in models])
    assert_allclose(autoregression_covariances(a), lags, atol=1e-8 * lags.max())
    found, variance = levinson(lags / lags[:, :1])
    assert_allclose(found, a, atol=1e-7)
    assert_allclose(variance, 1 / lags[:, 0], rtol=1e-7)


def test_an_unstable_autoregression_has_no_lags():
    assert np.isnan(autoregression_covariances(np.array([[1, -2.5, 1.5], [1, 0, 1.0]]))).all()


@pytest.mark.parametrize("noise", [1, 1e-3, 1e-5])
def test_many_frames_match_their_lags_and_predict_as_the_kalman_filter_does(noise):
    rng = np.random.default_rng(0)
    X = np.sin(np.arange(120)[:, None] * rng.uniform(0.1, 3, 20)) + noise * rng.normal(
        size=(120, 20)
    )
    model = CovarianceExtensionFilter(12, ()).fit(X)
    misses = model.summary()["covariance_error"]
    for i in (0, 19):
        own, lags = model.filters_[i], model.covariances_[i]
        miss = np.abs(true_covariances(own) - lags).max() / lags[0]
        assert miss < max(10 * misses[i], 1e-13) < 1e-6
    if noise == 1:
        assert_allclose(own.denominator[1:], -solve_toeplitz(lags[:-1], lags[1:]), atol=1e-12)
        expected = kalman_filter(own, X[:, 19], model.mean_[19])
        assert model.summary()["log_likelihood"][19] == pytest.approx(expected.llf)
        assert_allclose(model.forecast(3)[:, 19] - model.mean_[19], expected.forecast(3), atol=1e-9)


def conditioned(sigma, a, P, x):
    """Return each sample's mean and variance given those before it, by dense algebra."""
    n, impulse = len(a) - 1, np.eye(len(x))
    loads = np.c_[
        lfilter([1], a, impulse[:n]).T @ np.linalg.cholesky(P), lfilter(sigma, a, impulse).T
    ]
    found = []
    for t in range(len(x)):
        seen = np.flatnonzero(~np.isnan(x[:t]))
        gain = np.linalg.lstsq(loads[seen].T, loads[t], rcond=None)[0]
        found.append((gain @ x[seen], np.sum((loads[t] - gain @ loads[seen]) ** 2)))
    return np.transpose(found)


GAPS = {
    "none": [],
    "scattered": [12, 13, 30, 37, 58, 59],
    "in the start-up": [1, 3, 30],
    "a phase seen late": [1, 5, 9, 13, 17],
    "too long for the band": range(10, 55),
}


@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("zero", [0.5, 0.999])
def test_a_rough_pass_keeps_six_digits_wherever_the_gaps_lie(gaps, zero):
    sigma = np.array([np.convolve([1, -z], [1, 0, 0, 0, -z]) for z in (zero, 0.2)])
    a, P = np.tile([1.0, -1, 0, 0, -1, 1], (2, 1)), 1e6 * np.eye(5)
    x = 1000 * np.arange(63.0) + np.random.default_rng(0).standard_normal((2, 63))
    x[0, list(gaps)] = x[0, 60:] = x[1, 50:] = x[1, 20] = np.nan
    filters, lengths = Filters(sigma, a), np.array([60, 50])
    start = State(np.zeros((1, 2, 5)), np.array([P, P]))
    mean, variance, end = filters.run_roughly(x[None, :, :60], start, lengths)
    later = filters.run(np.full((1, 2, 3), np.nan), end)
    for i, length in enumerate(lengths):
        expected = conditioned(sigma[i], a[i], P, x[i, : length + 3])
        assert_allclose(np.r_[variance[i, :length], later.variance[i]], expected[1], rtol=3e-6)
        errors = np.r_[mean[0, i, :length], later.mean[0, i]] - expected[0]
        assert_allclose(errors / np.sqrt(expected[1]), 0, atol=1e-4)


@pytest.mark.parametrize("lag", [4, 40])
def test_zeros_are_delicate_by_their_own_gain_beside_any_others(lag):
    sigma = np.zeros((4, lag + 2))
    sigma[:, 0] = 1
    for row, zero in enumerate((0.5, 0.9, 0.999), 1):
        sigma[row] = np.convolve([1, -zero], np.r_[1, np.zeros(lag - 1), -zero])
    gains = [np.sum(lfilter([1], p, np.eye(1, 300_000)[0]) ** 2) * (p @ p) for p in sigma]
    assert Filters(sigma, sigma)._is_delicate.tolist() == [gain > 1e5 for gain in gains]
    assert gains[3] > 1e5 > gains[2]
