import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skcee import (
    CovarianceExtensionFilter,
    CovarianceExtensionImputer,
    CovarianceExtensionRegressor,
    zero_grid,
)
from tests.estimators import ESTIMATORS
from tests.processes import KNOWN, pair, simulate

X = simulate(KNOWN["notch22"], 1200)[:, None]
ONE_SERIES = {"check_fit1d": "A 1-D array is one series."}
EXCUSED = {
    "CovarianceExtensionForecaster": {
        **ONE_SERIES,
        "check_methods_sample_order_invariance": "Rows are time.",
        "check_methods_subset_invariance": "Rows are time.",
    },
    "CovarianceExtensionRegressor": {
        "check_estimators_empty_data_messages": "X may have no columns.",
    },
}


@pytest.mark.filterwarnings("ignore:Column . (is|has no value):UserWarning", "ignore:y is not used")
@estimator_checks.parametrize_with_checks(
    [make() for make in (*ESTIMATORS, CovarianceExtensionRegressor, CovarianceExtensionImputer)],
    expected_failed_checks=lambda model: EXCUSED.get(type(model).__name__, ONE_SERIES),
)
def test_common_checks(estimator, check):
    np.random.seed(0)  # noqa: NPY002  One check shuffles the rows by the global generator.
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore:y is not used")
@pytest.mark.parametrize("kind", [CovarianceExtensionFilter, CovarianceExtensionImputer])
def test_feature_name_checks(check, kind):
    check(kind.__name__, kind())


def test_after_a_scaler():
    pipeline = make_pipeline(StandardScaler(), CovarianceExtensionFilter()).fit(X)
    alone = CovarianceExtensionFilter().fit(X)
    assert_allclose(pipeline[0].inverse_transform(pipeline.predict(X)), alone.predict(X), atol=1e-8)
    assert pipeline.score(X) == pytest.approx(alone.score(X) + np.log(X.std()))


def test_before_another_step():
    frame = pd.DataFrame({"a": X[:600, 0], "b": X[600:, 0]})
    pipeline = make_pipeline(CovarianceExtensionFilter(), PCA())
    assert_allclose(pipeline.fit_transform(frame).std(axis=0), 1, atol=0.1)
    assert_allclose(pipeline.inverse_transform(pipeline.transform(frame)), frame, atol=1e-8)


def test_cross_val_score_with_the_likelihood_and_with_a_regression_scorer():
    model, cv = CovarianceExtensionFilter(2), TimeSeriesSplit(3)
    entropy = np.log(2 * np.pi * np.e) / 2
    assert_allclose(cross_val_score(model, X[:, 0], cv=cv), -entropy, atol=0.1)
    assert_allclose(
        cross_val_score(model, X, X, cv=cv, scoring="neg_mean_squared_error"), -1, atol=0.2
    )


def test_a_grid_search_finds_the_planted_notch():
    grid = {"zeros": zero_grid(np.arange(0.4, 3, 0.4) / (2 * np.pi), [0.5, 0.95]), "order": [2, 6]}
    search = GridSearchCV(CovarianceExtensionFilter(), grid, cv=TimeSeriesSplit(3), n_jobs=2).fit(X)
    assert search.best_params_ == {"order": 2, "zeros": pytest.approx(pair(0.95, 1.6))}


def test_set_output_gives_frames():
    model = CovarianceExtensionFilter().set_output(transform="pandas")
    assert model.fit_transform(X).columns.tolist() == ["x0"]
    series = pd.Series(X[:, 0], index=np.arange(len(X)) + 5, name="level")
    white = model.fit_transform(series)
    assert white.columns.tolist() == ["level"]
    assert white.index.equals(series.index)


def test_an_unfitted_estimator_says_so(tmp_path):
    model = CovarianceExtensionFilter()
    for name, argument in [("forecast", 1), ("sample", 1), ("update", X), ("save", tmp_path / "m")]:
        with pytest.raises(NotFittedError):
            getattr(model, name)(argument)
    assert not hasattr(model, "poles_")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"order": -1}, "order must be an integer of at least 0"),
        ({"order": 2.0}, "order must be an integer"),
        ({"order": True}, "order must be an integer"),
        ({"order": "best"}, "order must be 'auto'"),
        ({"zeros": "grid"}, "zeros must be 'auto', 'cv'"),
        ({"zeros": None}, "zeros must be 'auto', 'cv'"),
        ({"zeros": [0.1, 0.2], "max_order": 1}, "2 zeros but max_order is 1"),
        ({"covariance": "unbiased"}, "covariance must be 'burg' or 'biased'"),
        ({"max_order": -1}, "max_order must be"),
        ({"cv": 1}, "cv must be"),
        ({"cv": "forward"}, "cv must be"),
        ({"center": "yes"}, "center must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"verbose": -1}, "verbose must be"),
    ],
    ids=str,
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        CovarianceExtensionFilter(**parameters).fit(X)


def test_bad_arguments_are_named():
    model = CovarianceExtensionFilter().fit(X)
    for call, message in [
        (lambda: model.forecast(0), "steps must be"),
        (lambda: model.forecast_interval(1, coverage=95), "coverage must be between 0 and 1"),
        (lambda: model.sample(-1), "n_samples must be"),
        (lambda: model.predict([]), "0 samples"),
        (lambda: model.score([np.nan]), "all NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
