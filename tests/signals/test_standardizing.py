"""From raw series to unit power, and from their lags back to the data's units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import estimate_covariances
from skcee._signals import covariances
from skcee._signals.covariances import standardize
from skcee._signals.gains import luck_of_gains
from skcee._signals.lag_products import LagProducts

NAN, EPS = np.nan, np.finfo(float).eps
X = np.array([[NAN, 1, NAN, 7, NAN], [3, -1, 4, 1, 5], [NAN, NAN, NAN, 2, 6], [8] * 5, [0] * 5])


def test_each_series_gets_its_own_mean_and_deviation_and_a_constant_its_rounding_error():
    centred, raw = standardize(X, True), standardize(X, False)
    assert_allclose(centred.mean, np.nanmean(X, axis=1))
    assert_allclose(centred.scale, [*np.nanstd(X[:3], axis=1), 8 * EPS, EPS])
    assert centred.is_constant.tolist() == [False, False, False, True, True]
    assert_allclose(raw.scale, [*np.sqrt(np.nanmean(X[:4] ** 2, axis=1)), EPS])
    assert raw.is_constant.tolist() == [False, False, False, False, True]


def test_some_of_the_series_keep_all_their_samples():
    some = standardize(X, True).take(np.array([0, 2]))
    assert_allclose(some.values, [[-1, NAN, 1], [-1, 1, 0]])
    assert some.longest == 3
    assert standardize(X[:3, None], True).longest == 5


def test_the_default_order_is_ten_times_the_logarithm_and_at_most_a_quarter_of_the_record():
    assert [covariances.default_max_order(n) for n in (8, 40, 101, 1001)] == [2, 10, 20, 30]


def test_gaps_do_not_count_as_samples():
    with pytest.raises(ValueError, match="has 3 samples, not counting NaN"):
        estimate_covariances([1, NAN, 2, NAN, 4], 3)


def test_the_noise_that_mends_the_lags_adds_to_the_variance():
    series = standardize(np.array([[3.0, -3]]), True)
    products = LagProducts(np.array([[2, 2.1]]), np.zeros((1, 2, 2)))
    summary = covariances.summarise(series, 1)._replace(products=products)
    found = covariances.estimate_lags(series, summary, "biased")[1]
    assert_allclose(found.variance * found.correlations[0], [9 * 1.1, 9 * 1.05])


def test_a_summary_of_trials_carries_the_luck_of_their_gains():
    trials = np.random.default_rng(0).standard_normal((4, 1, 2000)) * np.c_[[1, 3, 1, 3]][:, None]
    summary = covariances.summarise(standardize(trials, True), 2)
    assert_allclose(summary.luck, 41 / 25, rtol=0.05)


def test_a_trials_gain_is_read_alike_in_both_directions_and_beside_a_silent_one():
    records = np.random.default_rng(0).standard_normal((3, 40, 1)) * np.c_[[1, 3, 0]][:, None]
    lengths = np.full(3, 40)
    luck = luck_of_gains(records, lengths)
    assert 1.5 < luck < 3
    assert luck_of_gains(records[:, ::-1], lengths) == pytest.approx(luck)
    assert luck_of_gains(1e100 * records, lengths) == pytest.approx(luck)
