"""The steps from a block of series to an ensemble."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster import fitting
from skcee._forecaster.ensemble import Origin
from skcee._forecaster.events.effects import NEVER, Events
from skcee._forecaster.events.search import BothScales
from skcee._forecaster.fitting import (
    _borne_out,
    _facts,
    _naive_scale,
    _no_rows_yet,
    _one_step,
    _seasons,
    _weighed,
    _with_outliers,
    _without_events,
    fit_ensemble,
)
from skcee._forecaster.members.least_squares import Estimate
from skcee._forecaster.members.remainder import Remainders
from skcee._forecaster.mixing.coverage import Coverage
from skcee._forecaster.seasons.harmonics import Harmonics
from tests.forecaster.data import ar1, noise
from tests.forecaster.parts import block_of, events_of, members_of, recipes_of, request_of

WEEK = np.resize([0.0, 3, 5, 4, 12, 25, -20], 140)
SETTLED = {"differences": 0, "seasonal_differences": 0, "log": False}


def test_the_naive_scale_is_the_change_over_a_season_or_else_over_a_row():
    x = np.array([[0, 3, 1, 4], [0, 3, 1, 4], [0, 3, 1, 4], [0, 3, 0, 3 + 1e-12], [5, 5, 5, 5]])
    for unit in (1, 1e-12, 1e12):
        found = _naive_scale(unit * x, [(), (2, 3), (2.6,), (2,), (2,)])
        assert_allclose(found, [*unit * np.array([8 / 3, 1, 4, 3]), 1])


def test_new_rows_are_judged_on_a_scale_that_has_members_and_young_models_await_a_refit():
    recipes = recipes_of([0, 1, 2, 2, 3, 3], is_log=[0, 1, 0, 1, 0, 1])
    block = block_of([np.ones(100), *noise((3, 100), 0)])
    origin = Origin.before_data(np.zeros(4, bool)).after(block, block)
    shifts = [(1, 60, 1, 1, 1, 0, 0), (2, 40, 1, 1, 1, 0, 0), (3, 90, 1, 1, 0, 0, 0)]
    found = _no_rows_yet(recipes, events_of(shifts=shifts), origin, np.array([1, 0, 0, 1], bool))
    assert found.on_log.tolist() == [False, True, False, True]
    assert found.refit_until.tolist() == [NEVER, 108, 0, 0]


def test_seasons_are_looked_for_again_only_where_events_were_taken_out():
    block = block_of(np.outer([1, 1, 0, 0], WEEK) + noise((4, 140), 0))
    events = events_of(outliers=[(i, 5, 0, 9, 0) for i in (1, 2)], closed=[(3, 5, [1, 0, 0, 0, 0])])
    given = block, BothScales.of(block, Events()), events, [(5,)] * 4
    assert _without_events(*given, request_of())[1] == [(5,), (7,), (), (5,)]
    assert _without_events(*given, request_of(period=5))[1] == [(5,)] * 4


def seasons_of(X, periods, **parameters):
    scales = BothScales.of(block_of(X), Events())
    return _seasons(scales, np.zeros(len(X), int), periods, request_of(**parameters))


def test_a_season_is_differenced_if_the_record_holds_it_and_tested_on_its_better_scale():
    X = np.array([WEEK, WEEK, WEEK, 0 * WEEK]) + noise((4, 140), 0)
    X[1, 10:] = X[2, 11:] = np.nan
    found = seasons_of(X, [(7,)] * 4)
    assert found.lags.tolist() == [7, 0, 7, 7]
    assert found.pvalues[0] < 1e-20
    assert found.pvalues[3] > 0.01
    assert not found.harmonics.sines.size
    assert seasons_of(X, [(7,)] * 4, seasonal_differences=1).lags.tolist() == [7] * 4
    with pytest.raises(ValueError, match="the data show none"):
        seasons_of(X, [(7,), (), (7,), (7,)], seasonal_differences=1)
    growth = np.exp(WEEK / 100 + np.arange(140) ** 3 / 1e5 + noise((1, 140), 0) / 100)
    assert seasons_of(growth, [(7,)]).pvalues[0] < 1e-20


@pytest.mark.parametrize(("choice", "lags"), [("auto", [7, 0]), (0, [0, 0]), (1, [7, 7])])
def test_beside_a_long_season_the_short_one_is_differenced_or_gets_harmonics(choice, lags):
    slow = 20 * np.cos(2 * np.pi * np.arange(140) / 30.5)
    X = np.array([WEEK + 1000, 0 * WEEK]) + slow + noise((2, 140), 0)
    found = seasons_of(X, [(7, 30.5)] * 2, seasonal_differences=choice)
    assert found.lags.tolist() == lags
    assert found.pvalues.tolist() == [lag == 0 for lag in lags]
    assert (1 / 7 in found.harmonics.frequencies[0]) == (choice == 0)
    slowest = found.harmonics.cosines[found.harmonics.frequencies == 1 / 30.5]
    assert_allclose(slowest, [20, 20, 0.02], rtol=0.05)


def test_a_mix_allows_for_the_error_in_its_parameters_and_one_given_member_does_not():
    members = members_of(
        recipes_of([0, 0]), noise_variance=[2.0, 3], n_parameters=[1, 4], n_used=[24, 0]
    )
    found, weights = Estimate(members, None, noise((2, 30), 0), np.ones((2, 30)), None), np.ones(2)
    assert_allclose(_weighed(found, weights, request_of()).members.noise_variance, [3, 48])
    assert_allclose(_weighed(found, weights, request_of(**SETTLED)).members.noise_variance, [2, 3])


def test_training_predictions_are_the_data_less_the_errors_on_each_members_scale():
    members = members_of(recipes_of([0, 0], is_log=[0, 1]), weight=[0.75, 0.25])
    found = SimpleNamespace(members=members, errors=np.array([[4, -4], np.log([2, 0.5])]))
    assert_allclose(_one_step(found, np.array([[8.0, 12]])), [[4, 18]])


def test_a_season_is_reported_if_any_member_takes_it_up():
    frequencies = np.zeros((6, 2))
    frequencies[2, 0] = 0.1
    recipes = recipes_of([0, 0, 1, 1, 2, 3], lag=[0, 7, 0, 0, 0, 0])
    members = members_of(recipes)._replace(harmonics=Harmonics(*[frequencies] * 3))
    found = _borne_out([(7,)] * 4, SimpleNamespace(members=members), np.arange(4) == 3)
    assert found == [(7,), (7,), (), (7,)]


def test_the_facts_hold_the_worst_shortfall_and_the_test_of_the_smallest_member():
    white, x = noise((1, 100), 0), np.array([[1, 3, np.nan, 8]])
    remainders = Remainders(None, None, np.array([3, 1]), np.array([0.1, 0.2]))
    found = Estimate(members_of(recipes_of([0, 0])), None, None, None, remainders)
    facts = _facts(np.ones((1, 4)), x, x + np.array([1, -5, 0, 1]), found, white, None, None)
    assert_allclose(
        [facts.mean, facts.n_observed, facts.rmse, facts.shortfall], np.c_[[4, 4, 3, 0.2]]
    )
    test = acorr_ljungbox(white[0], facts.ljung_box_lags.tolist(), model_df=1)
    assert facts.ljung_box_pvalue[0] == pytest.approx(test["lb_pvalue"].iloc[0], abs=0.02)


def test_only_series_that_are_checked_and_not_sparse_have_their_intervals_widened(monkeypatch):
    block = block_of([10 + ar1(40), np.random.default_rng(0).poisson(0.7, 40)])
    for shocks, widened in [(True, [True, False]), (False, [False, False])]:
        request, variances = request_of(period=1, shocks=shocks, **SETTLED), []
        for widening in (1, 3):
            coverage = Coverage(np.ones(2), np.full(2, 0.5), np.full(2, widening))
            monkeypatch.setattr(fitting, "coverage_of", lambda _, own=coverage: own)
            model, misfits = fit_ensemble(block, request)
            variances.append(model.members.noise_variance)
        assert_allclose(variances[1] / variances[0], np.where(widened, 9, 1))
        assert_allclose(misfits.coverage, np.where(widened, 0.5, 1))


def test_an_outlier_among_the_rows_has_its_effect_as_an_error_and_at_least_a_shocks():
    rows = [(0, 9, 0, 1, 0), (0, 11, 0, -1, 0), (1, 20, 0, 30, 0), (1, 23, 0, 1, 0)]
    outliers, rmse = events_of(outliers=rows).outliers, np.array([1.0, 3])
    found = _with_outliers(np.zeros((2, 3)), outliers, np.array([10, 20]), rmse)
    assert_allclose(found, [[0, -np.sqrt(22), 0], [10, 0, 0]])


def test_zeros_are_counts_only_above_a_floor_of_zero():
    x = np.random.default_rng(0).poisson(0.7, 40)
    block = block_of([x, np.r_[x[1:], -1]])
    for limits, shares in [("auto", [1, 0]), ((0, 9), [1, 0]), ((-5, 9), [0, 0])]:
        request = request_of(period=1, shocks=False, limits=limits, **SETTLED)
        assert fit_ensemble(block, request)[0].counts.share.tolist() == shares


def test_leading_gaps_change_no_forecast():
    t = np.arange(90)
    x = 50 + 0.3 * t + 5 * np.cos(2 * np.pi * t / 9.5) + ar1(90)
    model = Forecaster(9.5, differences=1, log=False, shocks=False)
    expected = model.fit(x).forecast_interval(5)
    assert_allclose(model.fit(np.r_[np.full(7, np.nan), x]).forecast_interval(5), expected, 1e-5)


def test_a_season_that_only_closes_a_series_is_still_its_period():
    x = (50 + noise(140, 0)) * (np.arange(140) % 7 > 0)
    assert Forecaster(differences=0, log=False).fit(x).period_ == 7
