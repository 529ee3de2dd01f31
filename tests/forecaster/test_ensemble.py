"""Ensembles of random walks, whose forecasts can be worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster import ensemble
from skcee._forecaster.ensemble import Ensemble, Origin
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.events.recent import Recent
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.plain import plain_ensemble
from skcee._forecaster.request import Settings
from tests.forecaster.data import holidays
from tests.forecaster.parts import (
    block_of,
    ensemble_of,
    events_of,
    members_of,
    recipes_of,
    rows_after,
)

NAN = np.nan
FREE = Settings((-np.inf, np.inf), False, keeps_means=True)
DOUBTING = Settings(None, False, holds_doubts=True)


def test_a_series_too_short_for_a_model_walks_on_from_its_last_value():
    X = [[8, 9, NAN], [1, 4, 0], [0, NAN, NAN], [NAN, NAN, NAN]]
    model = plain_ensemble(block_of(X), FREE)
    median, upper = model.forecast(rows_after(model, 2), [0.0, 1.0])
    assert_allclose(median, [[9, 9], [0, 0], [0, 0], [NAN, NAN]], atol=1e-6)
    variances = np.c_[[(8.5 / 4) ** 2, 12.5, 1 / 16]] * [[2, 3], [1, 2], [3, 4]]
    assert_allclose((upper - median)[:3] ** 2, variances, rtol=1e-6)
    assert_allclose(model.facts.scale, [1, 3.5, 1, 1])
    assert model.members.weight.tolist() == [1] * 4


def test_the_origin_keeps_the_last_value_the_gap_since_and_the_extremes():
    origin = Origin.before_data(np.zeros(2, bool))
    for start, X in [(0, [[3, 7, NAN], [1, 2, 5]]), (3, [[NAN, NAN], [0, NAN]])]:
        origin = origin.after(*[block_of(X, start=start)] * 2)
    assert_array_equal(origin, [[7, 0], [3, 1], [7, 5], [3, 0], [5, 5], [0, 0], [0, 0]])


def test_series_are_taken_in_the_order_given():
    model = ensemble_of([[1, 10], [1, 20], [1, 30]])
    for rows in ([0, 1, 2], [0, 2, 1], [1], [2, 0]):
        some = model.take(np.array(rows))
        assert_allclose(
            some.forecast(rows_after(some, 1), [0.0])[0][:, 0], 10 + 10 * np.array(rows)
        )
    assert model.take(np.arange(3)) is model
    assert not model.needs_calendar
    assert model._replace(origin=model.origin._replace(on_wall=np.arange(3) == 1)).needs_calendar


@pytest.mark.parametrize("limit", [3, 7, 12, 25, 1000])
def test_a_walks_variance_grows_with_its_noise_its_drift_and_its_jumps(limit, monkeypatch):
    X = np.tile(np.arange(100.0, 200), (3, 1))
    X[1, -2:] = NAN
    recipes = recipes_of(range(3), differences=1, has_drift=[1, 1, 0])
    members = members_of(recipes, drift=[1, 1, 0], noise_variance=[4, 9, 1], lean=[0, 0.5, 0])
    events = events_of(shifts=[(2, time, 10, 0.1, 0, 0, 0) for time in (5, 10, 15)])
    model, sizes, original = ensemble_of(X, members, events=events), [], Ensemble._forecast

    def recorded(self, grid, *arguments):
        sizes.append(grid.X.size)
        return original(self, grid, *arguments)

    monkeypatch.setattr(ensemble, "_VALUES_AT_ONCE", limit)
    monkeypatch.setattr(Ensemble, "_forecast", recorded)
    median, upper = model.forecast(rows_after(model, 10), [0.0, 1.0])
    h = np.arange(1, 11)
    assert_allclose(median, [199 + h, 199.5 + h, 199 + 0 * h])
    # Half of three jumps of 10 are expected again in 100 rows.
    expected = [4 * (h + h**2 / 100), 9 * (h + 2 + (h + 2) ** 2 / 100), h + 1.5 * h]
    assert_allclose((upper - median) ** 2, expected, rtol=1e-5)
    assert max(sizes) == min(limit if limit < 10 else limit // 10 * 10, 30)


def test_a_new_shift_leaves_its_own_level_unsure_but_not_for_rows_that_lie_anywhere():
    events = events_of(shifts=[(1, 99, 9, 0, 0, 0, 5)])
    model = ensemble_of(np.full((2, 100), 50), events=events, settings=DOUBTING)
    future = rows_after(model, 2)
    assert_allclose(model.outlook(future, True).beliefs.variance, [[1, 2], [6, 7]], rtol=1e-3)
    outlook = model.outlook(future._replace(is_placed=False), True)
    assert_allclose(outlook.beliefs.variance, [[1, 2], [1, 2]], rtol=1e-3)
    assert outlook.others == []


def test_events_at_the_origin_are_read_on_the_wall_clock():
    events = events_of(
        outliers=[(0, 100, 80, 30, 0)],
        pauses=[(1, 10 * k, 10 * k + 5, 0) for k in (1, 2)] + [(1, 95, 100, 0)],
    )
    model = ensemble_of(np.full((2, 100), 50), settings=DOUBTING)._replace(events=events)
    ones = np.ones(2, int)
    model = model._replace(origin=model.origin._replace(lead=ones, gap=ones))
    assert model.open_events.time.tolist() == [100, NEVER]
    assert_allclose(model.outlook(rows_after(model, 1), True).zeros, [[0], [15 / 100 / 2]])


def test_one_step_quantiles_have_the_lean_and_widen_after_a_gap():
    members = members_of(recipes_of([0], differences=1), noise_variance=[4], lean=[0.5])
    model = ensemble_of([10, 30], members)
    median, upper = model.predict(block_of([40, 42, NAN, NAN, 45]), [0.0, 1.0])
    assert_allclose(median[0], [20, 40.5, 42.5, 42.5, 42.5])
    assert_allclose((upper - median)[0] ** 2, [0, 4, 4, 8, 12], atol=1e-5)


def test_one_step_bounds_follow_the_extremes_so_far():
    (lower,) = ensemble_of([1, 3]).predict(block_of([1, 1, -1, 1, 1]), [-2.0])
    assert_allclose(lower[0], [2, 0, 0, -3, -1], atol=1e-6)
    logarithm = members_of(recipes_of([0], differences=1, is_log=1), noise_variance=[100])
    (upper,) = ensemble_of([1, 3], logarithm).predict(block_of([1, 8, 1, 1]), [1.0])
    assert_allclose(upper[0], 20 * np.array([0.1, 3, 8, 8]))


def test_the_first_rows_before_a_rescaling_shift_keep_their_own_level():
    members = members_of(recipes_of([0], lag=3))
    events = events_of(shifts=[(0, 6, 10, np.log(2), 0, 1, 0)])
    x = [10, 11, 12] * 2 + [20, 22, 24]
    (median,) = ensemble_of(x, members, events=events).predict(block_of(x), [0.0])
    assert_allclose(median[0, 1:], [10, 11, 10, 11, 12, 20, 22, 24])


def test_a_pause_is_expected_to_go_on_from_its_third_row_but_may_end():
    x = [50] * 5 + [0] * 5 + [50] * 3
    model = ensemble_of(x, events=events_of(pauses=[(0, 5, 10, -50)]))
    median, upper = model.predict(block_of(x), [0.0, norm.ppf(0.8)])
    assert np.flatnonzero(median[0] == 0).tolist() == [7, 8, 9, 10]
    assert_allclose(upper[0, 7:11], 50)


def test_a_missing_regressor_keeps_its_last_value_or_starts_at_its_mean():
    members = members_of(recipes_of([0]), coef=[[2.0]], drift=[1.0])
    model = ensemble_of([3, 11], members, [[[1, 5]]])
    (median,) = model.predict(block_of([0, 0, 0], regressors=[[[NAN, 7, NAN]]]), [0.0])
    assert_allclose(median[0], [7, 15, 15])


def test_only_series_that_are_judged_or_await_a_refit_keep_their_rows():
    model, grid = ensemble_of(np.ones((3, 2))), block_of(np.ones((3, 5)))
    model = model._replace(facts=model.facts._replace(rmse=np.array([1, NAN, NAN])))
    earlier = Recent.empty(3)._replace(refit_until=np.array([0, 0, 9]))
    for holds_doubts, n_rows in [(False, [0, 0, 5]), (True, [5, 0, 5])]:
        own = model._replace(settings=Settings(None, False, holds_doubts=holds_doubts))
        assert own.keeping(grid, earlier).recent.n_rows.tolist() == n_rows


def test_what_is_explained_is_the_mean_of_the_members_on_the_searched_scale():
    recipes = recipes_of([0, 0, 0, 1, 1], differences=1, is_log=[0, 0, 1, 0, 1])
    coef, weight = np.c_[[1.0, 5, 0.1, 7, 0.2]], [0.3, 0.1, 0.6, 0.5, 0.5]
    members = members_of(recipes, coef=coef, weight=weight, drift=weight)
    model = ensemble_of(np.ones((2, 2)), members, [[[1, 2]]])
    model = model._replace(recent=model.recent._replace(on_log=np.array([False, True])))
    assert_allclose(
        model.explained(block_of(np.ones((2, 2)), regressors=[[[1, 2]]])), [[2, 4], [0.2, 0.4]]
    )
    assert ensemble_of([1, 2]).explained(block_of([1, 2])) is None


def test_the_rows_that_are_kept_know_their_special_days():
    x = holidays("2016-01-01", "2018-12-28")[0]
    recent = Forecaster(7, log=False, differences=0).fit(x)._model.recent
    assert_allclose(recent.explained[0, :6], [0, 0, 0, -60, 0, 0], atol=6)


def test_the_lean_of_a_logarithm_shortens_its_upper_tail_only_where_means_are_kept():
    members = members_of(recipes_of([0], differences=1, is_log=1), lean=[0.1])
    for keeps_means, reach in [(True, 0.8), (False, 1)]:
        model = ensemble_of(
            [5, 5], members, settings=Settings(None, False, keeps_means=keeps_means)
        )
        (upper,) = model.forecast(rows_after(model, 1), [1.0])
        assert np.log(upper[0, 0] / 5) == pytest.approx(0.1 + reach)


def test_a_logarithm_keeps_its_mix_positive_unless_the_limits_let_it_fall():
    recipes = recipes_of([0, 0], differences=1, is_log=[0, 1])
    members = members_of(recipes, drift=[-30.0, 0], weight=[0.5, 0.5])
    for limits, expected in [(None, 5), ((0, 99), 5), ((-99, 99), -5)]:
        model = ensemble_of([10, 10], members, settings=Settings(limits, False))
        assert model.forecast(rows_after(model, 1), [0.0])[0][0, 0] == pytest.approx(expected)


def test_a_sparse_series_has_the_median_of_its_counts_beside_one_that_is_not():
    members = members_of(recipes_of([0, 1]), drift=[0.25, 0.25])
    counts = Counts(np.array([1.0, 0]), np.ones(2), np.array([True, False]))
    model = ensemble_of([[0, 1, 0, 0]] * 2, members, counts=counts)
    assert_allclose(model.forecast(rows_after(model, 1), [0.0])[0], [[0], [0.25]])
