"""The diagnostics of innovations, against statsmodels and sums over every pair of samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2
from statsmodels.stats.diagnostic import acorr_ljungbox

from skcee._signals import whiteness
from skcee._signals.predictor import Pass
from skcee._signals.whiteness import Diagnostics


def diagnose(white, n_parameters):
    found = Pass(None, None, white, np.ones(white.shape[:-1]), None, None)
    return Diagnostics.of(found, np.array(n_parameters))


@pytest.mark.parametrize("length", [30, 200])
def test_each_series_gets_the_ljung_box_test_of_its_own_size(length):
    white = 2 + np.random.default_rng(0).standard_normal((2, length))
    found = diagnose(white, [1, 6])
    for i, k in enumerate([1, 6]):
        lags = min(k + 20, length // 2)
        expected = acorr_ljungbox(white[i], [lags], model_df=k).to_numpy()[0]
        assert_allclose([field[i] for field in found[2:5]], [lags, *expected])


def test_lags_with_no_observed_pair_are_no_degrees_of_freedom():
    white = 2 + np.random.default_rng(0).standard_normal((2, 200))
    white[0, ::2] = np.nan
    found = diagnose(white, [2, 2])
    for i, (x, lags) in enumerate([(white[0, 1::2], 11), (white[1], 22)]):
        statistic = acorr_ljungbox(x, [lags])["lb_stat"].item()
        assert found.ljung_box_statistic[i] == pytest.approx(statistic)
        assert found.ljung_box_pvalue[i] == pytest.approx(chi2.sf(statistic, lags - 2))


def test_the_autocorrelations_of_trials_pair_samples_within_each_only():
    white = np.random.default_rng(0).standard_normal((5, 2, 30))
    found = diagnose(white, [0, 9])
    centred = white[:, 1] - white[:, 1].mean()
    products = [centred[:, k:] * centred[:, :-k] for k in range(1, 30)]
    total = sum((p.sum() / (centred**2).sum()) ** 2 / p.size for p in products)
    assert found.ljung_box_statistic[1] == pytest.approx(150 * 152 * total)
    assert found.log_likelihood.tolist() == [5, 5]


@pytest.mark.parametrize("share", [0, 0.3])
def test_what_samples_are_worth_is_a_mean_over_the_pairs_in_each_block(share):
    rng, t = np.random.default_rng(0), np.arange(303)
    white = rng.standard_normal((2, 303)) * np.where(t < 50, 9, 3)
    white[0, rng.random(303) < share] = np.nan
    found = diagnose(white, [0, 0])
    for i, x in enumerate(white):
        powers = x**2 / np.nanmean(x**2)
        products = np.outer(powers, powers) + np.diag(t * np.nan)
        blocks = [products[t[:, None] // size == t // size] for size in whiteness.MEMORIES]
        assert_allclose(found.unevenness[i], [max(np.nanmean(block), 1) for block in blocks])
        assert found.kurtosis[i] == pytest.approx(np.nanmean(powers**2))
        neighbours = np.isfinite(blocks[0]).sum() / np.isfinite(x).sum()
        assert found.pair_share[i] == pytest.approx(neighbours / 3)


def test_unevenness_is_interpolated_on_logarithmic_axes_and_divides_the_paired_samples():
    found = diagnose(np.ones((2, 50)), [0, 0])._replace(
        n_observed=np.array([100, 400]),
        pair_share=np.array([0.8, 0.4]),
        unevenness=np.array([[64, 4, 1, 1], [4, 4, 1, 1]]),
    )
    assert_allclose(found.unevenness_at(np.array([0, 4, 128**0.5, 32, 1e5])), [16, 16, 8, 4, 1])
    assert found.burstiness == pytest.approx(4)
    assert found.n_paired(32) == pytest.approx(30)
