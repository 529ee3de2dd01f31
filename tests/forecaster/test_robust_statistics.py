"""Medians, slopes and scales of stacks with gaps, against pandas and values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import solve_toeplitz

from skcee._forecaster.arrays import robust, statistics
from tests.forecaster.data import noise


def test_a_quantile_lies_between_the_observed_values():
    X = np.array([[40, nan, 10, 20, 80], [3, 1, nan, nan, 2], [nan] * 5])
    assert_allclose(robust.quantile(X), [30, 2, nan])
    assert_allclose(robust.quantile(X, 0.75), [50, 2.5, nan])


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9])
def test_the_deviation_of_normal_values_is_their_standard_one(share):
    x = stats.norm(0, 3).ppf(np.arange(0.5, 2000) / 2000)
    assert robust.deviation(x[None], share) == pytest.approx(3, rel=0.01)


def test_taming_centres_and_holds_one_value_in_twelve():
    x = np.r_[-90.0, -5:6, 40]
    assert_allclose(robust.tamed(x[None] + 7)[0], np.r_[-40, -5:6, 40])


def test_the_median_of_each_group_leaves_out_gaps():
    values, groups = noise(40, 0) + 5, np.random.default_rng(0).choice([0, 1, 3, 4, 6], 40)
    values[::7] = nan
    expected = pd.Series(values).groupby(groups).median().reindex(range(8))
    assert_allclose(robust.group_medians(values, groups, 8), expected)


def test_the_median_of_each_owner_leaves_out_gaps():
    values, owners = noise((9, 4), 0), np.repeat([0, 1, 2], [4, 2, 3])
    values[[0, 4, 5], [1, 2, 2]] = nan
    assert_allclose(
        statistics.medians(values, owners), pd.DataFrame(values).groupby(owners).median()
    )


def test_the_median_of_layers_leaves_out_gaps():
    layers = noise((6, 1, 50), 0)
    layers[noise((6, 1, 50), 1) > 0] = nan
    expected = pd.DataFrame(layers[:, 0]).median()
    assert_allclose(robust._median_of(list(layers))[0], expected)


def test_the_usual_season_of_an_exact_one_on_a_slope_is_that_season():
    season = np.resize([3.0, -1, 0, 2, -4], 43)
    assert_allclose(
        robust.usual_season((season + 0.7 * np.arange(43))[None], 5, 1)[0], season, atol=1e-9
    )


def test_the_usual_season_reaches_as_far_on_either_side():
    x = np.zeros((1, 60))
    x[0, 30:33] = 1, -2, 1
    seen = robust.usual_season(x, 3, n_cycles=1)[0]
    assert_allclose(seen[[25, 28, 31, 34, 37]], [0, -1, 0, -1, 0], atol=1e-12)


def test_an_autoregression_leaves_what_the_yule_walker_equations_say():
    x = noise(50, 0).cumsum() + np.resize([2, -2], 50)
    lags = np.correlate(x, x, "full")[49:52]
    expected = lags[0] - lags[1:] @ solve_toeplitz(lags[:2], lags[1:])
    assert_allclose(statistics.unexplained(np.array([x, 0 * x])), [expected, 0])


def test_the_p_value_of_a_season_counts_the_values_and_phases_that_were_seen():
    X = noise((2, 30), 0) + np.resize([1.0, 0, 0, -1, 0], 30) + 3
    X[1, 2::5] = X[1, 3] = nan
    gains, pvalues = statistics.season_test(X, np.array([[3, 5], [5, 3]]))
    for x, gain, pvalue, phases in zip(X, gains[[0, 1], [1, 0]], pvalues[[0, 1], [1, 0]], (5, 4)):
        own, n = pd.Series(x), np.isfinite(x).sum()
        left = [own - own.mean(), own - own.groupby(own.index % 5).transform("mean")]
        one, each = statistics.unexplained(np.nan_to_num(left))
        assert gain == pytest.approx(n * np.log(one / each))
        spare = n - phases - 2
        ratio = (one - each) / (phases - 1) / (each / spare)
        assert pvalue == pytest.approx(stats.f.sf(ratio, phases - 1, spare))


def test_rows_are_aligned_at_their_starts():
    X = np.arange(8.0).reshape(2, 4)
    assert_array_equal(statistics.left_aligned(X, np.array([0, 2])), [X[0], [6, 7, nan, nan]])
    assert_array_equal(statistics.left_aligned(X, np.array([1, 2])), [[1, 2, 3], [6, 7, nan]])
