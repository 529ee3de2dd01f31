"""Filled gaps and drawn futures of both filters, against statsmodels and dense Gaussian algebra."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.linalg import toeplitz
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from skcee import CovarianceExtensionFilter as Filter
from skcee import CovarianceExtensionImputer as Imputer
from skcee import VectorCovarianceExtensionFilter as Joint
from tests.joint.oracles import block_toeplitz, varmax_filter
from tests.oracles import kalman_filter
from tests.processes import KNOWN, SIGNALS, butterworth, recorded, simulate, with_gaps
from tests.vector_processes import KNOWN_VECTORS, as_trials, simulate_vector

VECTOR = next(iter(KNOWN_VECTORS.values()))
GAPS = {
    "scattered": np.random.default_rng(0).choice(900, 200),
    "ends": np.r_[:7, 880:900],
    "a long one": np.r_[100:400],
    "far apart": [3, 450, 451, 870],
    "all": np.r_[:900],
}


def smoother_of(filtered):
    """Return statsmodels' smoothed values and their deviations, each (T, m)."""
    with warnings.catch_warnings(action="ignore"):
        found = filtered.model.smooth(filtered.params, cov_type="none").smoother_results
    design = found.design[:, :, 0]
    variances = np.einsum("ij,jkt,ik->ti", design, found.smoothed_state_cov, design)
    return (design @ found.smoothed_state).T, np.sqrt(variances.clip(0))


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize(
    ("name", "parameters"),
    [("notch22", {}), ("sharp44", {}), ("close44", {"order": 9, "zeros": ()})],
)
def test_one_series_is_filled_as_by_the_kalman_smoother(name, parameters, gaps):
    x = 5 + 3 * simulate(KNOWN[name], 900)
    model = Filter(**parameters).fit(x)
    x[GAPS[gaps]] = np.nan
    filled, std = model.fill_gaps(x, return_std=True)
    mean, deviation = smoother_of(kalman_filter(model.filters_[0], x, model.mean_))
    assert_allclose(filled, model.mean_ + mean[:, 0], atol=1e-6)
    assert_allclose(std[np.isnan(x)], deviation[np.isnan(x), 0], rtol=1e-6)
    assert_array_equal(filled[~np.isnan(x)], x[~np.isnan(x)])
    assert_array_equal(std[~np.isnan(x)], 0)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", list(KNOWN_VECTORS)[:3])
def test_channels_are_filled_as_by_the_kalman_smoother(name, gaps):
    X = 5 + simulate_vector(KNOWN_VECTORS[name], 900)
    model = Joint(2).fit(X)
    X[GAPS[gaps], 0], X[GAPS[gaps][::2]] = np.nan, np.nan
    filled, std = model.fill_gaps(X, return_std=True)
    mean, deviation = smoother_of(varmax_filter(model.filter_, X - model.mean_))
    assert_allclose(filled, model.mean_ + mean, atol=1e-6)
    assert_allclose(std[np.isnan(X)], deviation[np.isnan(X)], rtol=1e-6)
    assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])
    assert_array_equal(std[~np.isnan(X)], 0)


@settings(max_examples=30)
@given(st.sampled_from([0, 1, 3, 100]), st.integers(1, 250), st.floats(0, 0.9), st.integers(0, 99))
def test_any_order_and_length_is_gaussian_conditioning(order, n, share, seed):
    model = Filter(order, ()).fit(simulate(KNOWN["close44"], 600))
    x = with_gaps(simulate(KNOWN["close44"], n, seed), share, seed)
    C, gap = toeplitz(model.filters_[0].covariances(n - 1)), np.isnan(x)
    gain = np.linalg.solve(C[~gap][:, ~gap], C[~gap][:, gap]).T
    filled, std = model.fill_gaps(x, return_std=True)
    assert_allclose(filled[gap], model.mean_ + gain @ (x[~gap] - model.mean_), atol=1e-7)
    assert_allclose(std[gap] ** 2, (C[gap][:, gap] - gain @ C[~gap][:, gap]).diagonal(), rtol=1e-7)


def test_a_band_passed_record_is_filled_to_its_floor():
    x = recorded(SIGNALS["alpha"], butterworth, 4000)
    gappy = with_gaps(x, 0.05)
    filled, std = Filter().fit(x).fill_gaps(gappy, return_std=True)
    assert np.abs(filled - x).max() < 0.01 * x.std()
    assert np.mean(np.abs(filled - x)[np.isnan(gappy)] < 2 * std[np.isnan(gappy)]) > 0.9


@pytest.mark.parametrize("kind", [Filter, Joint])
def test_trials_are_filled_each_on_its_own_and_frames_keep_their_labels(kind):
    X = simulate_vector(VECTOR, 600)
    model = kind().fit(X)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    trials = as_trials(X, 100)
    filled, std = model.fill_gaps(trials, return_std=True)
    assert_allclose([filled[3].T, std[3].T], model.fill_gaps(trials[3].T, return_std=True))
    frame = pd.DataFrame(X, pd.date_range("2020", periods=600))
    assert_frame_equal(model.fill_gaps(frame), pd.DataFrame(model.fill_gaps(X), frame.index))
    assert np.isnan(X).any()


def test_each_column_has_its_own_model():
    X = np.c_[
        simulate(KNOWN["arma11"], 300), 7 + 9 * simulate(KNOWN["sharp44"], 300), np.arange(300) % 2
    ]
    X[40:50, :2] = np.nan
    with warnings.catch_warnings(action="ignore"):
        found = np.array(Filter().fit(X).fill_gaps(X, return_std=True))
        for k, x in enumerate(X.T):
            assert_allclose(
                found[:, :, k], Filter().fit(x).fill_gaps(x, return_std=True), rtol=1e-6
            )


@pytest.mark.parametrize("kind", [Filter, Joint])
def test_paths_have_the_exact_mean_and_covariance(kind):
    X = 3 + simulate_vector(VECTOR, 400)[:, : 1 if kind is Filter else None]
    model, past, m = kind().fit(X), X[:8].copy(), X.shape[1]
    past[-2:, 0] = np.nan
    lags = (
        model.filter_.covariances(11)
        if kind is Joint
        else model.filters_[0].covariances(11)[:, None, None]
    )
    C, seen = block_toeplitz(lags, 12), np.flatnonzero(~np.isnan(past.ravel()))
    gain = np.linalg.solve(C[seen][:, seen], C[seen, 8 * m :]).T
    covariance = C[8 * m :, 8 * m :] - gain @ C[seen, 8 * m :]
    paths = model.forecast_paths(4, 20_000, past, random_state=0)
    scale = np.sqrt(covariance.diagonal())
    assert paths.shape == (20_000, 4, m)
    assert np.abs((paths.mean(axis=0) - model.forecast(4, past)).ravel() / scale).max() < 0.03
    assert (
        np.abs((np.cov(paths.reshape(20_000, -1).T) - covariance) / np.outer(scale, scale)).max()
        < 0.04
    )


def test_paths_follow_an_update_a_seed_and_the_form_of_the_data():
    x = simulate(KNOWN["sharp44"], 500)
    model = Filter().fit(x[:400]).update(x[400:])
    paths = model.forecast_paths(6, 5, random_state=1)
    assert paths.shape == (5, 6)
    assert_allclose(paths, model.forecast_paths(6, 5, x, random_state=1), atol=1e-6)
    assert not np.allclose(paths, model.forecast_paths(6, 5, random_state=np.random.default_rng(1)))
    trials = as_trials(x[:, None], 100).copy()
    trials[2, :, 60:] = np.nan
    fitted = Filter().fit(trials)
    mean, std = fitted.forecast(3, trials, return_std=True)
    assert (
        np.abs(fitted.forecast_paths(3, X=trials, random_state=0).mean(axis=0) - mean) < 0.15 * std
    ).all()
    with pytest.raises(ValueError, match=r"forecast_paths\(steps, X=X\)"):
        fitted.forecast_paths(3)
    with pytest.raises(ValueError, match="n_paths must be"):
        model.forecast_paths(3, 0)
    with pytest.raises(ValueError, match="n_paths times steps"):
        model.forecast_paths(10**6, 10**6)


def features():
    X = pd.DataFrame(simulate_vector(VECTOR, 400)).add_prefix("x")
    return X.mask(np.random.default_rng(0).random(X.shape) < 0.1), X.sum(axis=1)


@pytest.mark.parametrize("given", [None, Joint(order=2, zeros=[0.5])])
def test_the_imputer_fills_as_its_filter_and_is_saved(given, tmp_path):
    X, _ = features()
    imputer = Imputer(given).set_output(transform="pandas").fit(X)
    assert not hasattr(given, "n_features_in_")
    expected = (Filter() if given is None else Joint(2, [0.5])).fit(X).fill_gaps(X)
    imputer.save(tmp_path / "imputer.json")
    for twin in (
        imputer,
        Imputer.load(tmp_path / "imputer.json"),
        pickle.loads(pickle.dumps(imputer)),
    ):
        assert repr(twin) == repr(imputer)
        assert_frame_equal(twin.transform(X), expected)
        assert twin.get_feature_names_out().tolist() == list(X)


def test_the_imputer_works_before_a_regressor_and_in_a_search():
    X, y = features()
    pipeline = make_pipeline(Imputer(Filter()), LinearRegression())
    grid = {"covarianceextensionimputer__estimator__order": [0, 2]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2)).fit(X, y)
    assert search.best_estimator_[0].estimator_.order == 2
    assert search.score(X, y) > 0.9


def test_a_failed_fit_leaves_the_imputer_as_it_was():
    X, _ = features()
    with pytest.raises(NotFittedError):
        Imputer().transform(X)
    imputer = Imputer().fit(X)
    before = imputer.transform(X)
    with pytest.raises(TypeError, match="one of the two filters"):
        imputer.set_params(estimator=LinearRegression()).fit(X)
    assert_frame_equal(imputer.transform(X), before)


def test_rows_with_another_step_are_named():
    x = pd.Series(simulate(KNOWN["arma11"], 300), pd.date_range("2021", periods=300, freq="h"))
    model = Filter().fit(x)
    assert model.fill_gaps(x[100:]).equals(x[100:])
    for method in (model.fill_gaps, model.predict):
        with pytest.warns(UserWarning, match="6 times as far apart"):
            method(x[::6])
