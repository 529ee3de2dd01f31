"""Passes of a fitted forecaster over new rows, with members that are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import CovarianceExtensionRegressor as Regressor
from skcee._base.estimator import Trained
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._forecaster.tables.event_table import event_rows
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.wide import ends_of, read_wide
from tests.forecaster.data import daily, noise
from tests.forecaster.parts import ensemble_of, events_of, members_of, recipes_of

NAN = np.nan
QUICK = {"period": 1, "differences": 1, "log": False, "order": 0}


def forecaster_of(X, members=None, regressors=(), **fields):
    """Return an estimator that has these members, as if from a fit on X."""
    data = read_wide(X, None, regressors)
    block, catalog = data.parts[0].block, data.catalog
    model = ensemble_of(block.X, members, block.regressors, **fields)
    fitted = Fitted(model, catalog.regressors, event_rows(model, data), ends_of(block.X), None)
    return Forecaster(regressors=regressors)._adopt(Trained(fitted, catalog.labels))


def test_the_score_is_the_mean_over_the_series_that_have_errors_of_their_scaled_errors():
    members = members_of(recipes_of(range(3), differences=1), coef=np.zeros((3, 2)))
    model = forecaster_of(np.array([[0, 0, 0, 1, 1], [2, 4, 1, 1, 1]]), members, (3, 4))
    later = [[3, 16, NAN, 0, 0], [5, NAN, NAN, 0, 0], [99, 99, 99, NAN, 0]]
    assert model.score(later) == pytest.approx(-(2 / 2 + 12 / 4) / 2)
    with pytest.raises(ValueError, match="all NaN"):
        model.score(later[2:])


def test_rows_to_score_may_start_after_a_gap():
    members = members_of(recipes_of([0], differences=1), drift=[1.0])
    x = daily(np.arange(10.0))
    assert forecaster_of(x[:4], members).score(x[7:] + 0.5) == pytest.approx(-0.5)


def test_predict_warns_of_rows_that_the_members_differences_use_up_on_average():
    recipes = recipes_of([0, 0, 1], differences=1, lag=[0, 4, 0])
    model = forecaster_of(noise((9, 2), 0), members_of(recipes, weight=[1.5, 1, 1]))
    model.predict(noise((4, 2), 1))
    for n_rows in (1, 3):
        with pytest.warns(UserWarning, match="^Column 0 has only start-up rows.*training data.$"):
            model.predict(noise((n_rows, 2), 1))


def test_a_record_too_short_to_forecast_from_names_its_longest_start_up():
    recipes = recipes_of([0, 1, 1], lag=[6, 3, 4])
    model = forecaster_of(noise((9, 2), 0), members_of(recipes))
    X = noise((6, 2), 1)
    X[2:, 1] = NAN
    with pytest.raises(ValueError, match=r"Column 1 is too short.* need 4 observed"):
        model.forecast(1, X)


def test_only_a_series_that_has_only_logarithms_loses_its_zeros():
    members = members_of(recipes_of([0, 1, 1, 2], differences=1, is_log=[1, 0, 1, 1]))
    with pytest.warns(UserWarning, match="^Column 2 is modelled by its logarithm.*log=False.$"):
        forecaster_of(np.ones((3, 3)), members).predict([[1, 1, 1], [1, 0, 0]])


def test_rows_that_nothing_places_warn_only_if_a_season_has_a_phase():
    x, waves = noise(20, 0), Harmonics(*np.array([[[0.1, 0]], [[1, 0]], [[0, 0]]]))
    forecaster_of(x).predict(x + 1)
    model = forecaster_of(x, members_of(recipes_of([0]), harmonics=waves))
    assert_allclose(model.predict(x[12:]), np.cos(0.2 * np.pi * np.arange(12, 20)))
    for rows in (x + 1, x[3:9]):
        with pytest.warns(UserWarning, match="no labels that place it"):
            model.predict(rows)


def test_reports_hold_each_members_filter_and_coefficients_in_the_units_of_the_data():
    recipes = recipes_of([0, 0, 1], is_log=[0, 1, 1], differences=1)
    sigma, a = [[1, 0, 0.5], [1, 0, 0], [1, 0, 0]], [[1, 0.2], [1, 0.3], [1, 0]]
    waves = Harmonics(*np.array([[[0.1, 0.2], [0.1, 0], [0, 0]]] * 3))
    members = members_of(recipes, sigma=sigma, a=a, coef=[[4], [0.2], [0.3]], harmonics=waves)
    X = np.array([[5, 5, 0], [15, 15, 0]])
    model = forecaster_of(X, members, (2,), periods=[(), (7, 30.5)])
    assert_allclose(model.coef_, [[3], [0.3]])
    assert model.period_.tolist() == [1, (7, 30.5)]
    assert model.members_["n_harmonics"].tolist() == [2, 1, 0]
    filters = [(f.numerator.tolist(), f.denominator.tolist()) for f in model.members_["filter"]]
    assert filters == [([1, 0, 0.5], [1, 0.2, 0]), ([1, 0], [1, 0.3]), ([1], [1])]
    assert model.summary()[["n_members", "converged"]].to_numpy().tolist() == [[2, True], [1, True]]


def test_a_table_of_one_column_has_attributes_with_a_row():
    model = forecaster_of(np.ones((3, 1)))
    assert (np.shape(model.period_), model.coef_.shape) == ((1,), (1, 0))


def test_the_period_follows_an_update_that_fits_a_constant_series_again():
    with pytest.warns(UserWarning, match="constant"):
        model = Forecaster(differences=0, seasonal_differences=0, log=False).fit(np.ones(5))
    model.update(np.resize([1, 9, 4, 2], 60) + 0.1 * noise(60, 0))
    assert model.period_ == 4


def test_a_long_tables_later_rows_and_future_go_to_their_own_series_and_steps():
    def table(name, days, z):
        level = {"a": 10, "b": 50}[name]
        columns = {"unique_id": name, "ds": days, "z": z, "x": level + 2 * z, "y": level - z}
        return pd.DataFrame(columns)

    z = noise(20, 0)
    seen = pd.concat([table("a", range(12), z[:12]), table("b", range(3, 14), z[3:14])])
    model = Forecaster(regressors=["z"], shocks=False, **QUICK).fit(seen)
    future = pd.concat([table(name, range(20), z) for name in "ab"])[::-1]
    expected = pd.concat([table("a", [12, 13], z[12:14]), table("b", [14, 15], z[14:16])])
    columns = ["ds", "x", "y"]
    assert_allclose(model.forecast(2, future=future)[columns], expected[columns])
    assert_allclose(model.forecast(2, seen[12:], future=future)[columns], expected[columns][2:])
    assert model.forecast_paths(2, 3, future=future).shape == (3, 4, 2)
    with pytest.raises(ValueError, match="no value of 'z' for the series 'b' at 15"):
        model.forecast(2, future=future[future["ds"] != 15])
    with pytest.raises(ValueError, match=r"'b' start at 13 .* end at 13\."):
        model.update(future[future["ds"] == 13])
    with pytest.raises(ValueError, match=r"no series 'c'\. Leave out the 1 new"):
        model.update(expected.assign(unique_id=[*"aacc"]))
    with pytest.raises(ValueError, match="as a long table with those columns"):
        model.forecast(2, future=future.drop(columns="z"))
    indexed = model.forecast(2, seen.set_index(["unique_id", "ds"]), future=future)
    assert indexed.index.tolist() == [("a", 12), ("a", 13), ("b", 14), ("b", 15)]
    after = model.update(expected[1:]).forecast(1, future=future)
    assert_allclose(after[["ds", "x"]], [[14, 10 + 2 * z[14]], [16, 50 + 2 * z[16]]])


def test_a_regressor_answers_for_old_and_new_rows_in_any_order():
    z = daily(noise(30, 0)).to_frame("z")
    y = 5 + 3 * z["z"]
    model = Regressor(shocks=False, **QUICK).fit(z[:20], y[:20])
    rows = z.iloc[[25, 7, 20, 19, 3]] + 1
    assert_allclose(model.predict(rows), 5 + 3 * rows["z"])
    assert_allclose(model.predict_interval(rows), [5 + 3 * rows["z"]] * 2, atol=1e-4)
    assert_allclose(model._training_table(), np.c_[y, z][:20])
    assert model._training_table().index.equals(z.index[:20])


def test_a_regressor_on_arrays_gives_its_rows_back_as_arrays():
    z, y = noise((9, 1), 0), noise(9, 1)
    model = Regressor(shocks=False, **QUICK).fit(z, y)
    assert_allclose(model._training_table(), np.c_[y, z])
    assert_allclose(model._as_future(z[:2]), z[:2])
    assert model._as_future(None) is None


def test_rows_past_those_seen_are_judged_if_they_bring_the_rows_that_an_update_has():
    X = pd.DataFrame(50 + 0.3 * noise((121, 2), 0).cumsum(axis=0))
    X.iloc[-1] += 30
    model = Forecaster(shocks=True, **QUICK).fit(X[:120])
    recent = model._model.recent._replace(n_rows=np.array([96, 0]))
    fitted = model._fitted.model._replace(ensemble=model._model._replace(recent=recent))
    model._adopt(model._fitted._replace(model=fitted))
    with pytest.warns(UserWarning, match="^Column 0 has a wild new value.*in its place.$"):
        assert_allclose(model.forecast(1, X[24:]), [[X.iloc[-2, 0], X.iloc[-1, 1]]], atol=1)
    assert_allclose(model.forecast(1, X[25:]), X[-1:], atol=1)


def test_an_update_lists_the_new_events_of_one_series_among_others():
    X = 50 + noise((140, 2), 0)
    X[125, 1], X[100:130, 0] = 90, 0
    model = Forecaster(1, differences=0, log=False, order=0).fit(X[:120])
    assert model.events_["name"].tolist() == ["closure"]
    assert model.update(X[120:130]).events_["name"].tolist() == ["closure", "spike"]
    assert model.update(X[130:]).events_["name"].tolist() == ["pause", "spike"]


def test_closed_phases_and_special_days_need_the_rows_place_too():
    x = noise(20, 0)
    events = events_of(closed=[(0, 2, [0, 1])], days=[(0, 1, [0] * 4, [0])])
    model = forecaster_of(x)
    fitted = model._fitted.model._replace(ensemble=model._model._replace(events=events), ends=None)
    # A model that keeps no ends takes a record as long as its own to start with it.
    model._adopt(model._fitted._replace(model=fitted)).predict(x)
    with pytest.warns(UserWarning, match="no labels that place it"):
        model.predict(x[1:])


def test_dates_that_leave_the_step_warn_only_if_a_season_has_a_phase():
    x, waves = daily(noise(20, 0)), Harmonics(*np.array([[[0.1]], [[1]], [[0]]]))
    forecaster_of(x).predict(x[::2])
    with pytest.warns(UserWarning, match="do not keep to a step"):
        forecaster_of(x, members_of(recipes_of([0]), harmonics=waves)).predict(x[::2])


def test_a_series_with_too_few_values_for_its_regressors_walks_on_beside_a_fitted_one():
    z = noise(7, 0)
    table = pd.DataFrame({"unique_id": [*"aaabbbb"], "ds": [0, 1, 2, 0, 1, 2, 3], "z": z})
    with pytest.warns(UserWarning, match="^Series 'a' has fewer than the 4 values"):
        model = Forecaster(regressors=["z"], **QUICK).fit(
            table.assign(y=5 + np.repeat([7, 2], [3, 4]) * z)
        )
    assert_allclose(model.coef_, [[0], [2]])


def test_a_regressor_drops_a_constant_column_without_a_word():
    z = np.c_[noise(9, 0), np.ones(9)]
    assert_allclose(Regressor(**QUICK).fit(z, z @ [2, 5]).coef_, [2, 0])


def test_an_update_lists_a_spike_though_the_other_series_needs_no_judging():
    X = 50 + noise((110, 2), 0)
    X[100:, 0], X[104, 1] = 50, 90
    model = Forecaster(1, differences=0, log=False, order=0).fit(X[:100]).update(X[100:])
    assert model.events_[["series", "start"]].to_numpy().tolist() == [[1, 104]]
