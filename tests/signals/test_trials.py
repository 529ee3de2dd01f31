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
from skcee._signals.trials import canonical
from tests.processes import KNOWN, excess_error, simulate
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
