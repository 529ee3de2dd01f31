"""The distribution of a series that is often zero, by its moments and against SciPy."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skcee._forecaster.mixing.counts import Counts, _quantile, _rounded, fit_counts, with_counts
from tests.forecaster.parts import bare_members, beliefs_of, stack_of

LEVELS = np.arange(0.5, 2000) / 2000


def values_of(mu, variance, rate, level, is_whole):
    """Return evenly spread quantiles."""
    counts, ones = stack_of(Counts, (1.0, rate, is_whole)), np.ones((1, len(LEVELS)))
    scores = stats.norm.ppf(LEVELS)[None]
    return _quantile(counts, np.array([level]), mu * ones, variance * ones, scores)[0]


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize(("mu", "variance", "rate", "level"), [(3, 14, 0.4, 2), (1.5, 12, 0.3, 4)])
def test_it_keeps_the_mean_and_a_variance_in_proportion_to_it(mu, variance, rate, level, is_whole):
    values = values_of(mu, variance, rate, level, is_whole)
    assert np.mean(values == 0) == pytest.approx(np.exp(-rate * mu), abs=1e-3)
    assert values.mean() == pytest.approx(mu, rel=0.005)
    assert values.var() == pytest.approx(variance * mu / level, rel=0.015)
    assert (values % 1 == 0).all() == is_whole


def test_a_sale_of_whole_things_is_no_likelier_than_its_mean():
    assert values_of(0.2, 0.1, 9, 0.3, True).mean() == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(("variance", "spread"), [(1, 0.1), (9, 0.2)])
def test_sales_keep_some_spread_where_zeros_would_use_it_up(variance, spread):
    values = values_of(10, variance, 0.1, 10, False)
    assert stats.variation(values[values > 0]) == pytest.approx(spread, rel=0.01)


@pytest.mark.parametrize(("shape", "mean"), [(0.6, 0.4), (3, 2.5)])
def test_rounding_at_random_is_adding_a_uniform_value_and_cutting(shape, mean):
    gamma, places = stats.gamma(shape, scale=mean / shape), np.arange(0.013, 1, 0.02)
    reached = gamma.cdf(np.arange(30)[:, None] + LEVELS).mean(axis=1)
    assert_array_equal(
        _rounded(gamma.ppf(places), shape, mean, places), reached.searchsorted(places)
    )


def test_its_share_grows_with_the_zeros_and_only_whole_sales_are_whole():
    x = np.full((7, 110), 3.0)
    x[np.arange(110) < np.c_[[4, 8, 12, 40, 40, 40, 40]]] = 0
    x[:, 100:], x[4, 50], x[6] = nan, 2.5, -x[6]
    found = fit_counts(x, np.ones(x.shape), np.arange(7) != 5)
    assert_allclose(found.share, [0, 0.3, 0.7, 1, 1, 0, 0])
    assert_array_equal(found.is_whole, np.arange(7) == 3)


def test_the_rate_is_the_likeliest():
    rng = np.random.default_rng(0)
    expected = np.c_[[0.5, 20]] * rng.uniform(0.2, 2, (2, 400))
    is_sale = rng.random((2, 400)) > np.exp(-np.c_[[0.7, 0.08]] * expected)
    x = is_sale * expected * np.c_[[3, 1.4]]
    x[:, :150], expected[:, :150] = 0, nan
    rates = fit_counts(x, expected, np.ones(2, bool)).rate
    for rate, mu, sales in zip(rates, expected[:, 150:], is_sale[:, 150:]):

        def cost(log, mu=mu, sales=sales):
            return -stats.bernoulli.logpmf(sales, 1 - np.exp(-np.exp(log) * mu)).sum()

        best = optimize.minimize_scalar(cost, bounds=(-5, 0)).x
        assert abs(np.log(rate) - best) < np.log(2) / 7  # There are four to an octave.


def test_it_has_its_share_of_each_quantile_until_a_value_is_negative():
    counts = Counts(np.array([0, 1, 0.25, 0.25, 0.25]), np.full(5, 0.5), np.zeros(5, bool))
    members, beliefs = bare_members(range(5)), beliefs_of([2] * 5, 9, 5, low=[0, 0, 0, 0, -1])
    normal, level = np.c_[[-4.0, 8, 8, -4, -4]], np.full(5, 2.0)
    (found,) = with_counts([normal], [1.0], members, beliefs, counts, level, True)
    sale = 1 - np.exp(-1)
    size, variance = 2 / sale, 13 / sale - (2 / sale) ** 2
    own = stats.gamma.isf(stats.norm.sf(1) / sale, size**2 / variance, scale=variance / size)
    assert_allclose(found.ravel(), [-4, own, own / 4 + 6, own / 4, -4])


def test_an_older_model_rounds_its_sales_to_one_at_least():
    scores = stats.norm.ppf(LEVELS)[None]
    beliefs = beliefs_of([2], 9)
    beliefs = beliefs._replace(centre=2 + 0 * scores, variance=9 + 0 * scores)
    counts, level = stack_of(Counts, (1.0, 0.5, True)), np.array([2.0])
    (found,) = with_counts([scores], [scores], bare_members([0]), beliefs, counts, level, False)
    plain = values_of(2, 9, 0.5, 2, False)
    assert_array_equal(found[0], [max(round(value), 1) if value else 0 for value in plain])


def test_sales_that_are_not_whole_do_not_depend_on_their_units():
    assert_allclose(
        values_of(3e-6, 14e-12, 4e5, 2e-6, False), values_of(3, 14, 0.4, 2, False) / 1e6
    )


def test_each_series_is_whole_or_not_and_finite_however_far_out():
    counts, ones = Counts(np.ones(2), np.ones(2), np.array([True, False])), np.ones((2, 2))
    found = _quantile(counts, np.full(2, 2.0), 2 * ones, 9 * ones, ones * [1, 9])
    assert np.isfinite(found).all()
    assert_array_equal(found % 1 == 0, [[1, 1], [0, 0]])
