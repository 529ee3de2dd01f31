"""The parts of forecasts from members that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._forecaster.components import components_of
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.seasons.harmonics import Harmonics
from tests.forecaster.parts import ensemble_of, events_of, members_of, recipes_of, rows_after

SWING = np.array([3.0, -1, 0, -2])


def test_a_season_is_the_weighted_swing_of_its_members_and_no_other_series_has_it():
    recipes = recipes_of([0, 0, 1], differences=[1, 0, 0], lag=[0, 4, 4])
    members = members_of(recipes, weight=[0.25, 0.75, 1])
    model = ensemble_of([20 + SWING] * 2, members, periods=[(4,), ()])
    found = components_of(model, rows_after(model, 4))
    assert_allclose(found.seasons[4], [0.75 * SWING, 0 * SWING], atol=1e-6)
    assert_allclose(found.trend[0], 0.25 * 18 + 0.75 * 20)


@pytest.mark.parametrize(
    ("periods", "has_waves", "lag", "filtered"),
    [
        ((4,), False, 0, 4),
        ((4, 8), False, 0, 4),
        ((4,), True, 0, None),
        ((4.5,), False, 0, None),
        ((64,), False, 0, None),
        ((4, 8), True, 4, 4),
        ((2.5, 4), True, 4, 4),
        ((2, 4), False, 4, 4),
    ],
)
def test_what_a_filter_repeats_goes_to_the_season_that_it_serves(periods, has_waves, lag, filtered):
    # The first member has the season in its poles, unless the second takes its difference.
    recipes = recipes_of([0, 0], lag=[0, lag])
    a = [[1, 0, 0, 0, -0.99999], [1, 0, 0, 0, 0 if lag else -0.99999]]
    waves = Harmonics(*np.array([has_waves / periods[0], 0, 0])[:, None, None].repeat(2, axis=1))
    members = members_of(recipes, a=a, harmonics=waves)
    model = ensemble_of(np.tile(SWING, 2), members, periods=[periods])
    for period, season in components_of(model, rows_after(model, 4)).seasons.items():
        assert_allclose(season[0], SWING * (period == filtered), atol=1e-3)


def test_a_closure_belongs_to_its_own_season_and_leaves_the_trend():
    events = events_of(closed=[(0, 4, [0, 1, 0, 0, 0]), (0, 5, [0, 0, 0, 1, 0])])
    members = members_of(recipes_of([0]), drift=[10.0], coef=[[2.0]])
    model = ensemble_of(np.full(20, 10), members, np.zeros((1, 1, 20)), events=events)
    found = components_of(model, rows_after(model, 4, np.ones((1, 1, 4))))
    assert_allclose(found.trend[0], 10)
    assert_allclose(found.regressors[0][0], 2)
    assert_allclose([found.seasons[4][0], found.seasons[5][0]], [[0, -12, 0, 0], [0, 0, 0, -12]])


def test_the_parts_of_sparse_counts_shrink_together_to_the_sum_of_their_medians():
    members = members_of(recipes_of([0]), drift=[1.5], coef=[[1.0]], noise_variance=[3.0])
    counts = Counts(np.ones(1), np.ones(1), np.zeros(1, bool))
    model = ensemble_of([0, 3], members, np.zeros((1, 1, 2)), counts=counts)
    future = rows_after(model, 2, np.full((1, 1, 2), 0.5))
    found, (median,) = components_of(model, future), model.forecast(future, [0.0])
    assert 1 < median[0, 0] < 1.99
    assert_allclose([found.trend, found.regressors[0]], [0.75 * median, 0.25 * median])
