"""Burg's recursion from lag products, against dense algebra and the lattice on the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from skcee._signals import burg
from skcee._signals.lag_products import LagProducts, lag_sums
from tests.oracles import true_covariances
from tests.processes import KNOWN, simulate


def test_error_variances_are_those_of_dense_regressions():
    lags = true_covariances(KNOWN["close44"], 8)
    lags /= lags[0]
    expected = [1 / np.linalg.inv(toeplitz(lags[: n + 1]))[0, 0] for n in range(9)]
    assert_allclose(burg.error_variances(lags), expected)


def test_error_variances_stop_falling_where_the_lags_turn_singular():
    assert_allclose(burg.error_variances(np.array([1, 0.5, 1, 0.5, 1])), [1, *[0.75] * 4])


@pytest.mark.parametrize("count", [1, 5])
def test_lags_that_are_not_positive_get_the_least_power_of_ten_of_noise_that_mends_them(count):
    sums = np.tile([2, 2.004], (count, 1))
    fit = burg.autoregression(LagProducts(sums, np.zeros((count, 2, 2))), "biased")
    assert_allclose(fit.noise_floor, 0.01)
    assert_allclose(fit.correlations[:, 1], 1.002 / 1.01)
    with pytest.raises(FloatingPointError, match="not finite"):
        burg.autoregression(LagProducts(sums * np.nan, np.zeros((count, 2, 2))), "biased")


def test_an_error_is_resolved_only_above_the_rounding_that_the_coefficients_amplify():
    errors = np.array([[1, 1e-9], [1, 1e-9], [1, 1e-13]])
    fit = burg.Autoregression(None, np.array([[1, 10], [1, 100], [1, 0]]), None, errors, None)
    assert burg._is_resolved(fit).tolist() == [True, False, False]


def test_pooled_records_go_through_one_lattice_even_past_the_shortest():
    pieces = np.array([3, 30, 1, 5, 12])
    x = simulate(KNOWN["notch22"], pieces.sum())
    pairs, expected = [(own, own) for own in np.split(x, np.cumsum(pieces)[:-1])], []
    for _ in range(8):
        pairs = [(f[1:], b[:-1]) for f, b in pairs]
        k = -2 * sum(f @ b for f, b in pairs) / sum(f @ f + b @ b for f, b in pairs)
        pairs = [(f + k * b, b + k * f) for f, b in pairs]
        expected.append(k)
    found = burg.autoregression(LagProducts.pooled(x, 8, pieces), "burg")
    assert_allclose(found.reflections[0], expected, atol=1e-10)


@pytest.mark.parametrize(("length", "last"), [(5, 9), (20_000, 4), (50, 120), (140_000, 100)])
def test_lag_sums_are_dot_products(length, last):
    X = np.random.default_rng(0).standard_normal((2, length))
    expected = [[x[: max(length - k, 0)] @ x[k:] for k in range(last + 1)] for x in X]
    assert_allclose(lag_sums(X, last), expected, atol=1e-8)


def test_the_edges_of_a_record_are_its_own_first_and_last_samples():
    records = np.array([[1.0, 2, 3, 4], [5, 6, 0, 0]])
    edges = LagProducts.of(records, 2, np.array([4, 2])).edges
    assert edges.tolist() == [[[1, 2, 3], [4, 3, 2]], [[5, 6, 0], [6, 5, 0]]]
