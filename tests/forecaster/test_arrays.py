"""The forecaster's statistics of stacks, against plain loops over one series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.linalg import solve_toeplitz, toeplitz

from skcee._forecaster.arrays import robust, statistics
from skcee._forecaster.members.moving_average import _lowest, _Phases, plain_zero, seasonal_zero
from skcee._forecaster.seasons.line_periods import _summit
from skcee._forecaster.seasons.lines import Lines
from tests.forecaster.data import noise

seeds = st.integers(0, 999)
pytestmark = pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")


def gappy(seed, length=60):
    """Return three walks: one whole, one with gaps, and one that ends early too."""
    X = noise((3, length), seed).cumsum(axis=1)
    X[1:][noise((2, length), seed + 1) > 1] = np.nan
    X[2, -9:] = np.nan
    return X


@given(seeds, st.floats(0, 1))
def test_quantiles_and_running_medians_are_numpys(seed, share):
    X = gappy(seed)
    assert_allclose(robust.quantile(X, share), np.nanquantile(X, share, axis=1), atol=1e-12)
    expected = pd.DataFrame(X.T).rolling(5, center=True, min_periods=1).median().T
    assert_allclose(robust.running_median(X, 5), expected, atol=1e-12)


@given(seeds, st.integers(10, 70))
def test_taming_holds_the_largest_to_the_next(seed, length):
    for x, found in zip(X := gappy(seed, length), robust.tamed(X)):
        centred = x - np.nanmedian(x)
        sizes = np.sort(np.abs(centred[~np.isnan(x)]))[::-1]
        limit = sizes[min(4, len(sizes) // 12)] if sizes.size else 0
        assert_allclose(found, centred.clip(-limit, limit), atol=1e-12)


def test_taming_spares_a_row_that_is_flat_but_for_a_few():
    x = np.zeros((1, 60))
    x[0, [5, 30]] = 3, -7
    assert_array_equal(robust.tamed(x), x)


@given(seeds, st.integers(2, 12))
def test_the_usual_season_is_the_median_of_the_nearby_cycles(seed, lag):
    for x, found in zip(X := gappy(seed), robust.usual_season(X, lag)):
        level = x - np.nanmedian(x[lag:] - x[:-lag]) / lag * np.arange(60)
        last_start = np.flatnonzero(~np.isnan(x))[-1] + 1 - lag
        starts = np.clip(np.arange(60) - lag // 2, 0, last_start)
        left = level - [np.nanmean(level[start : start + lag]) for start in starts]
        others = [
            [left[s] for s in range(t - 3 * lag, t + 3 * lag + 1, lag) if s != t and 0 <= s < 60]
            for t in range(60)
        ]
        assert_allclose(found, [np.nanmedian(own) for own in others], atol=1e-10)


def test_a_bridge_is_a_straight_line_plus_the_season():
    x = np.arange(48) / 2 + np.resize([3.0, -1, 0, -2], 48)
    holed = x.copy()
    holed[[20, 21, 22, 23, 24, 25, 26, 27]] = np.nan
    assert_allclose(robust.bridged(holed[None], 4)[0], x, atol=0.4)
    assert_allclose(robust.bridged(holed[None], 0)[0], pd.Series(holed).interpolate())


@given(seeds)
def test_the_test_for_a_season_is_an_f_test_of_two_autoregressions(seed):
    X = statistics.differenced(gappy(seed), 1) + np.resize([1, 0, 0, -1], 60)

    def left_by(x, period):
        means = pd.Series(x).groupby(np.arange(60) % period).transform("mean")
        residuals = np.nan_to_num(x - means)
        lags = np.correlate(residuals, residuals, "full")[59:62]
        return lags[0] - lags[1:] @ solve_toeplitz(lags[:2], lags[1:])

    gains, pvalues = statistics.season_test(X, np.array([[4, 20]]))
    for i, x in enumerate(X):
        seen = np.flatnonzero(~np.isnan(x))
        for k, period in enumerate((4, 20)):
            ratio, phases = max(left_by(x, 1) / left_by(x, period), 1), len(set(seen % period))
            spare = len(seen) - phases - 2
            assert gains[i, k] == pytest.approx(len(seen) * np.log(ratio))
            expected = stats.f.sf((ratio - 1) * spare / (phases - 1), phases - 1, spare)
            assert pvalues[i, k] == pytest.approx(expected if spare > 0 else 1)


def whitened(x, lag, theta):
    """Return the innovations of the observed values of an MA at one lag, and log det."""
    lags, seen = np.zeros(len(x)), ~np.isnan(x)
    lags[[0, lag]] = 1 + theta**2, theta
    root = np.linalg.cholesky(toeplitz(lags)[seen][:, seen])
    return np.linalg.solve(root, x[seen]), 2 * np.log(root.diagonal()).sum()


def deviance(x, theta):
    white, log_determinant = whitened(x, 1, theta)
    return len(white) * np.log(np.mean(white**2)) + log_determinant


@given(seeds, st.sampled_from([1, 4, 7]), st.floats(-0.97, 0.97))
def test_one_zero_whitens_as_a_cholesky_factor_does(seed, lag, theta):
    X, thetas = gappy(seed), np.array([[theta, 0, -theta / 2]])
    white, roots = _Phases(X, lag).whiten(thetas)
    for i, x in enumerate(X):
        expected, log_determinant = whitened(x, lag, thetas[0, i])
        assert_allclose(white[0, i, ~np.isnan(x)], expected, atol=1e-9)
        assert not white[0, i, np.isnan(x)].any()
        assert 2 * np.log(roots[0, i]).sum() == pytest.approx(log_determinant, abs=1e-9)


@pytest.mark.parametrize("theta", [-0.8, 0, 0.5])
def test_a_zero_lies_at_the_top_of_the_likelihood(theta):
    e = noise((3, 204), 0)
    X = e[:, 1:201] + theta * e[:, :200] + 0 * gappy(0, 200)
    for x, found, least in zip(X, *plain_zero(X)):
        best = optimize.minimize_scalar(lambda t, x=x: deviance(x, t), bounds=(-0.97, 0.88))
        assert least == pytest.approx(deviance(x, found))
        assert least < best.fun + 1  # Within a standard error.
    e = noise((3, 2004), 0)
    found, left = seasonal_zero(e[:, 4:] + min(theta, 0.1) * e[:, :-4], 4)
    assert_allclose(found, min(theta, 0.1), atol=0.06)
    assert np.std(left - e[:, 4:]) < 0.1


def test_the_lowest_point_is_a_parabolas_or_an_end():
    grid = np.linspace(-1, 1, 5)
    values = np.array([(grid - 0.3) ** 2, (grid + 0.9) ** 2, (grid - 4) ** 2, -((grid - 0.1) ** 2)])
    assert_allclose(_lowest(grid, values), [0.3, -0.9, 1, -1])


@given(st.floats(0.05, 0.45), seeds)
def test_a_lines_summit_is_the_top_of_the_tapered_periodogram(frequency, seed):
    times = np.arange(300)
    x = np.sin(2 * np.pi * frequency * times + seed) + 0.5 * noise(300, seed)
    start = round(600 * frequency)
    places = np.linspace(start - 1, start + 1, 801)
    heights = np.abs(np.exp(-1j * np.pi / 300 * np.outer(places, times)) @ (x * np.hanning(300)))
    assert _summit(x, start) == pytest.approx(places[heights.argmax()], abs=0.002)


def test_a_seasons_gain_sums_its_own_harmonics_over_the_median_beside_them():
    x = noise(840, 0) + np.resize(0.5 * noise(28, 1), 840)
    power = np.abs(np.fft.fft(x)) ** 2

    def gain(period):
        bins = [840 * k // period for k in range(1, period // 2 + 1) if 7 * k % period]
        heights = [power[b] * np.log(2) / np.median(power[b - 20 : b + 21]) for b in bins]
        return max(np.cumsum(np.minimum(heights, 30) - 2).max(), 0)

    expected = [gain(period) for period in (14, 21, 28)]
    assert_allclose(Lines(x).gains_of_multiples(7, [14, 21, 28]), expected, rtol=1e-3)
    assert Lines(x).support(28, (7,)).gain == pytest.approx(expected[2], rel=1e-3)
    assert 1 / 14 not in Lines(x).support(28, (7,), np.array([1 / 14])).frequencies
