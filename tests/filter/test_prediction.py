import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.integrate import trapezoid
from statsmodels.stats.diagnostic import acorr_ljungbox

from skcee import CovarianceExtensionFilter
from tests import oracles
from tests.processes import KNOWN, order_of, pair, simulate, with_gaps
from tests.strategies import seeds, systems

NOTCH = KNOWN["notch22"]
CASES = {
    **{name: (truth, order_of(truth), truth.zeros) for name, truth in KNOWN.items()},
    "autoregression": (NOTCH, 3, ()),
    "slow transient": (NOTCH, 3, pair(0.999, 1.6)),
    "longer than a block": (NOTCH, 52, NOTCH.zeros),
}


def fit_with_true_zeros(truth, x):
    return CovarianceExtensionFilter(order_of(truth), truth.zeros).fit(x)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(("truth", "order", "zeros"), CASES.values(), ids=CASES)
def test_everything_equals_the_kalman_filter(truth, order, zeros, has_gaps):
    x = simulate(truth, 500) + 7
    if has_gaps:
        x = with_gaps(x)
        x[[0, -1, *range(200, 270)]] = np.nan
    model = CovarianceExtensionFilter(order, zeros).fit(x)
    kalman = oracles.kalman_filter(model.filters_[0], x, model.mean_)
    close = {"atol": 1e-8, "rtol": 0}

    mean, std = model.predict(x, return_std=True)
    assert mean[0] == model.mean_
    assert_allclose(mean, kalman.fittedvalues + model.mean_, **close)
    assert_allclose(std, kalman.get_prediction().se_mean, **close)
    assert_allclose(model.score_samples(x), kalman.llf_obs, **close)
    assert_allclose(model.score(x), kalman.llf / np.isfinite(x).sum(), **close)
    assert_allclose(model.transform(x), kalman.resid / std, **close)
    assert model.summary()["log_likelihood"].item() == pytest.approx(kalman.llf)

    expected = kalman.get_forecast(70)
    mean, std = model.forecast(70, return_std=True)
    assert_allclose(mean, expected.predicted_mean + model.mean_, **close)
    assert_allclose(std, expected.se_mean, **close)
    bounds = np.transpose(model.forecast_interval(70, coverage=0.8))
    assert_allclose(bounds, expected.conf_int(alpha=0.2) + model.mean_, **close)


def test_a_record_longer_than_a_chunk():
    x = simulate(NOTCH, 70_000)
    x[[30_000, 65_535, 65_536]] = np.nan
    model = fit_with_true_zeros(NOTCH, x)
    kalman = oracles.kalman_filter(model.filters_[0], x, model.mean_)
    assert_allclose(model.predict(x), kalman.fittedvalues + model.mean_, atol=1e-8)
    assert_allclose(model.forecast(3), kalman.forecast(3) + model.mean_, atol=1e-8)


def test_order_zero_predicts_the_mean():
    model = CovarianceExtensionFilter(0).fit([1, 2, 6])
    x = np.array([5, np.nan, 0, 1])
    assert_allclose(model.predict(x, return_std=True), [[3] * 4, [np.sqrt(14 / 3)] * 4])
    assert_allclose(model.update(x).forecast(2), 3)
    assert_allclose(model.inverse_transform(model.transform(x)), x, atol=1e-14)


@given(systems(), seeds, st.integers(1, 99), st.sampled_from([0, 0.2]))
def test_predict_forecast_and_update_agree(truth, seed, cut, share):
    x = simulate(truth, 200, seed)
    model = fit_with_true_zeros(truth, x[:100])
    x[100:] = with_gaps(x[100:], share, seed)
    end = 100 + cut
    predicted = np.array(model.predict(np.r_[x[:end], [np.nan] * 3], return_std=True))[:, end:]
    assert_allclose(model.forecast(3, x[:end], return_std=True), predicted, atol=1e-8)
    assert_allclose(model.update(x[100:end]).forecast(3, return_std=True), predicted, atol=1e-8)


@given(systems(), seeds, st.sampled_from([0, 0.2]))
def test_colouring_undoes_whitening(truth, seed, share):
    x = simulate(truth, 150, seed)
    model = fit_with_true_zeros(truth, x)
    x = with_gaps(x, share, seed)
    assert_allclose(model.inverse_transform(model.transform(x)), x, atol=1e-8)


def test_intervals_cover():
    X = np.column_stack([simulate(NOTCH, 1005, seed) for seed in range(400)])
    lower, upper = CovarianceExtensionFilter(2).fit(X[:1000]).forecast_interval(5)
    assert 0.93 < ((lower < X[1000:]) & (X[1000:] < upper)).mean() < 0.97


def test_samples_are_stationary_from_the_first_row_and_seeded():
    model = fit_with_true_zeros(NOTCH, simulate(NOTCH, 500) + 10)
    rng = np.random.default_rng(0)
    draws = np.array([model.sample(3, rng) for _ in range(2000)])
    assert_allclose(draws.mean(axis=0), model.mean_, atol=0.2)
    assert_allclose(np.cov(draws.T)[0], model.covariances_, atol=0.1 * model.covariances_[0])
    assert_array_equal(model.sample(5, random_state=1), model.sample(5, random_state=1))


@pytest.mark.parametrize("onesided", [True, False])
def test_the_density_is_level_with_welch(onesided):
    x = simulate(KNOWN["close44"], 50_000)
    model = CovarianceExtensionFilter().fit(x)
    frequencies, welch = signal.welch(x, fs=50, nperseg=512, return_onesided=onesided)
    density = model.spectral_density(frequencies, fs=50, onesided=onesided)[1]
    assert np.median(density / welch) == pytest.approx(1, abs=0.03)
    assert_allclose(density[2:256], welch[2:256], rtol=0.35)
    frequencies, density = model.spectral_density(fs=50, onesided=onesided)
    assert trapezoid(density, frequencies) == pytest.approx(x.var())


def test_summary_tests_the_innovations_for_whiteness():
    x = simulate(NOTCH, 1000)
    for zeros, n_parameters, is_white in (("auto", 4, True), ((), 2, False)):
        model = CovarianceExtensionFilter(2, zeros).fit(x)
        (row,) = model.summary().itertuples()
        expected = acorr_ljungbox(model.transform(x), [row.ljung_box_lags], model_df=n_parameters)
        assert_allclose([row.ljung_box_statistic, row.ljung_box_pvalue], expected.to_numpy()[0])
        assert (row.ljung_box_pvalue > 0.01) == is_white
        assert (row.order, row.n_observed, row.converged) == (2, 1000, True)
        assert row.variance == pytest.approx(x.var())


def test_columns_are_independent_models_with_padded_attributes():
    X = np.column_stack([simulate(KNOWN[name], 1500) for name in ("arma11", "close44")])
    both = CovarianceExtensionFilter().fit(X)
    singles = [CovarianceExtensionFilter().fit(x) for x in X.T]
    assert both.filters_ == [single.filters_[0] for single in singles]
    assert both.order_.tolist() == [1, 4]
    assert both.zeros_.shape == both.poles_.shape == (2, 4)
    assert_allclose(both.denominator_[0], np.r_[singles[0].denominator_, 0, 0, 0])
    assert_allclose(both.covariances_[0], oracles.true_covariances(both.filters_[0], 4))
    assert_allclose(both.spectral_density()[1], [s.spectral_density()[1] for s in singles])
    assert_allclose(both.forecast(4).T, [s.forecast(4) for s in singles])
    assert_allclose(both.score_samples(X), sum(s.score_samples(x) for s, x in zip(singles, X.T)))
    assert both.score(X) == pytest.approx(both.score_samples(X).sum() / X.size)
    assert both.sample(7).shape == (7, 2)
    assert set(both.search_results_["series"]) == {0, 1}
