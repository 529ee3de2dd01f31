"""Records of shape (records, channels, samples), for both filters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.model_selection import GridSearchCV
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skcee import CovarianceExtensionFilter as Filter
from skcee import ForecastDisplay, ResidualDisplay, SpectrumDisplay
from skcee import VectorCovarianceExtensionFilter as Joint
from skcee._signals.gains import luck_of_gains
from skcee._signals.trials import TrialLikelihood, canonical
from tests.processes import KNOWN, excess_error, simulate
from tests.signals.test_likelihood import evaluate
from tests.vector_processes import KNOWN_VECTORS, as_trials, excess_log_determinant, simulate_vector

both = pytest.mark.parametrize("make", [Filter, Joint])
TRIALS = as_trials(simulate_vector(KNOWN_VECTORS["full2"], 3000), 50, 25) + 7
RAGGED = np.where(np.arange(50) < np.arange(11, 51)[:, None, None], TRIALS, np.nan)


def test_short_trials_pool_into_the_true_model():
    truth = KNOWN["notch22"]
    model = Filter().fit(as_trials(simulate(truth, 20_000)[:, None], 40, 60)).filters_[0]
    assert excess_error(truth, model.numerator, model.denominator) < 0.01
    truth = KNOWN_VECTORS["full2"]
    model = Joint().fit(as_trials(simulate_vector(truth, 20_000), 40, 60)).filter_
    assert excess_log_determinant(truth, model.numerator, model.denominator) < 0.01


def test_the_score_is_the_exact_likelihood_of_separate_records():
    X = RAGGED[:, :1]
    model = Filter(2).fit(X)
    w, total = model.filters_[0], 0
    for record in X[:, 0] - model.summary()["mean"].item():
        parameters = np.r_[-w.denominator[1:], w.numerator[1:], w.noise_variance]
        total += SARIMAX(record, order=(2, 0, 2)).loglike(parameters)
    assert model.score(X) == pytest.approx(total / np.isfinite(X).sum(), rel=1e-6)


@both
@settings(max_examples=4)
@given(order=st.permutations(range(40)))
def test_no_lag_crosses_from_one_record_to_the_next(make, order):
    assert_allclose(make(2).fit(RAGGED[order]).predict(TRIALS), make(2).fit(RAGGED).predict(TRIALS))


@both
def test_each_record_starts_afresh_and_ends_at_its_own_last_sample(make):
    model = make().fit(RAGGED)
    predicted, forecast = model.predict(RAGGED), model.forecast(4, RAGGED)
    upper = model.forecast_interval(4, RAGGED)[1]
    assert predicted.shape == RAGGED.shape
    for i in (0, 17, 39):
        own = RAGGED[i, :, : 11 + i].T
        assert_allclose(predicted[i, :, : 11 + i].T, model.predict(own))
        assert_allclose(forecast[i].T, model.forecast(4, own))
        assert_allclose(upper[i].T, model.forecast_interval(4, own)[1])
    assert_allclose(model.inverse_transform(model.transform(RAGGED)), RAGGED)
    with pytest.raises(ValueError, match="X"):
        model.forecast(4)


@both
def test_quantiles_are_those_of_the_forecasts_normal(make):
    model = make().fit(TRIALS[0].T)
    low, middle, high = model.forecast_quantiles(3, [0.025, 0.5, 0.9])
    assert_allclose([middle, low], [model.forecast(3), model.forecast_interval(3)[0]])
    assert_allclose((high - middle) / (middle - low), norm.ppf(0.9) / norm.ppf(0.975))


@both
def test_a_grid_search_splits_by_record(make):
    search = GridSearchCV(make(zeros=()), {"order": [0, 3]}, cv=3).fit(TRIALS)
    assert search.best_params_ == {"order": 3}


def test_swapped_axes_warn():
    with pytest.warns(UserWarning, match=r"X.transpose\(0, 2, 1\)"):
        Filter(1).fit(TRIALS.transpose(0, 2, 1))


def test_displays():
    model = Filter().fit(RAGGED)
    shown = SpectrumDisplay.from_estimator(model, RAGGED, column=1)
    assert shown.periodogram[1].mean() == pytest.approx(shown.density.mean(), rel=0.35)
    assert (
        np.abs(ResidualDisplay.from_estimator(model, TRIALS, n_lags=9).autocorrelation).max() < 0.1
    )
    shown = ForecastDisplay.from_estimator(model, RAGGED, 3)
    assert_allclose(shown.history, RAGGED[0, 0, :11])
    assert_allclose(shown.forecast, model.forecast(3, RAGGED)[0, 0])


@both
def test_records_with_unlike_gaps_come_back_in_their_order(make):
    X = TRIALS[:7].copy()
    for record, row in zip(X, [9, 3, 30, 9, 20, 3, 14]):
        record[:, row] = np.nan
    model = make(2).fit(TRIALS)
    assert_allclose(model.predict(X), [model.predict(record.T).T for record in X])


def test_the_test_of_whiteness_pairs_no_samples_of_different_records():
    # A record ends as the next one starts, which only a lag across them would see.
    X = np.random.default_rng(0).standard_normal((400, 1, 12))
    X[:, 0, [0, -1]] = 3 * X[:, 0, [0, -1]]
    X = canonical(X)
    X[:-1, 0, -1] = X[1:, 0, 0]
    assert Filter(0).fit(X).summary()["ljung_box_pvalue"].item() > 1e-3
    assert Filter(0).fit(X.ravel()).summary()["ljung_box_pvalue"].item() < 1e-50
    shown = ResidualDisplay.from_estimator(Filter(0).fit(X), X, n_lags=2)
    assert np.abs(shown.autocorrelation).max() < 0.05


def test_the_luck_of_unequal_gains_is_their_variances_second_moment():
    gains = np.resize([1.0, 3], 40)
    records = np.random.default_rng(0).standard_normal((40, 2000, 2))
    lengths = np.full(40, 2000)
    assert luck_of_gains(records, lengths) == pytest.approx(1, abs=0.005)
    for unit in (1e-8, 1e140):
        found = luck_of_gains(unit * records * gains[:, None, None], lengths)
        assert found == pytest.approx(np.mean(gains**4) / np.mean(gains**2) ** 2, rel=0.02)
    assert luck_of_gains(records[:, :16, :1], lengths * 0 + 16) < 1.1


@pytest.mark.parametrize("gappy", [0, 5, 30])
def test_the_slope_over_trials_is_that_of_their_likelihood(gappy):
    truth, pieces = KNOWN["notch22"], np.resize([40, 25], 30) * (1 + 5 * bool(gappy))
    records = [simulate(truth, length, seed) for seed, length in enumerate(pieces)]
    for x in records[:gappy]:
        x[[5, 11]] = np.nan
    likelihood = TrialLikelihood(np.concatenate(records), pieces)
    sigma, a, da = (
        np.array([1, 0.3, 0.6]),
        truth.denominator,
        np.array([[0, 0], [0.5, -0.2], [0.1, 0.3]]),
    )

    def at(step):
        return evaluate(likelihood, sigma + np.r_[0, step], a + da @ step)

    expected = [
        (at(d).deviance - at(-d).deviance)[0] / 2e-5 / likelihood.count for d in 1e-5 * np.eye(2)
    ]
    gradient, hessian = at(np.zeros(2)).derivatives(np.zeros(1, int), da[None])
    assert_allclose(gradient[0], expected, atol=0.03 if gappy else 1e-4)
    whole = TrialLikelihood(np.nan_to_num(np.concatenate(records)), pieces)
    assert_allclose(
        hessian, evaluate(whole, sigma, a).derivatives(np.zeros(1, int), da[None])[1], rtol=0.25
    )
