"""From members' beliefs to quantiles, in cases that can be worked by hand."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose
from scipy.stats import norm

from skcee._forecaster.events.doubts import Alternative
from skcee._forecaster.events.effects import Outliers
from skcee._forecaster.mixing.alternatives import with_alternative, with_zeros
from skcee._forecaster.mixing.coverage import changed_seasons, coverage_of
from skcee._forecaster.mixing.quantiles import held_down, in_data_units, quantiles, weighted
from skcee._forecaster.mixing.tails import with_wild_values
from skcee._forecaster.mixing.version2 import median_quantiles
from tests.forecaster.parts import bare_members, beliefs_of, stack_of


def test_a_member_with_no_value_leaves_its_weight_to_the_others():
    members = bare_members([0, 0, 0, 1], weight=[0.5, 0.3, 0.2, 1])
    values = np.array([[10, nan, nan], [20, 20, nan], [30, 30, nan], [7, 8, 9]])
    assert_allclose(weighted(members, values), [[17, 24, nan], [7, 8, 9]])


def test_a_logarithm_is_held_to_four_times_the_rest_and_sits_out_after_a_zero():
    recipes = bare_members([0, 0, 1, 1, 2, 2, 3], is_log=[0, 1, 0, 1, 0, 1, 1]).recipes
    values = np.c_[[10, 9, 10, 9, 10, 2, 9.0]]
    beliefs = beliefs_of(values, n_series=4, latest=[1, 1, 0, 0], peak=[5, 30, 5, 5])
    found, grown = in_data_units(recipes, values, beliefs)
    assert_allclose(found.ravel(), [10, 40, 10, 120, 10, nan, np.exp(9)])
    assert_allclose(grown.ravel(), [nan, 40, nan, 120, nan, nan, np.exp(9)])


def test_only_logarithms_are_held_to_twenty_times_the_forecast_or_the_peak():
    recipes = bare_members([0, 0, 1, 2, 3], is_log=[0, 1, 1, 1, 1]).recipes
    upper, forecast = np.c_[[900.0, 900, 900, 30]], np.c_[[2.0, 2, 5, 2]]
    assert_allclose(
        held_down(recipes, upper, forecast, np.full((4, 1), 3)).ravel(), [900, 60, 100, 30]
    )


def test_members_that_disagree_are_each_less_sure():
    members, beliefs = bare_members([0, 0], weight=[0.75, 0.25]), beliefs_of([7, 19], [16, 144])
    # They lie 3 and 9 from their mean, so their deviations are 5 and 15.
    assert_allclose(np.ravel(quantiles(members, beliefs, [-2, 0, 1])), [-5, 10, 17.5])


@pytest.mark.parametrize(("centre", "apart"), [(20, np.log(1.5)), (190, 1)])
def test_a_logarithm_disagrees_on_its_own_scale_and_by_one_at_most(centre, apart):
    members, beliefs = (
        bare_members([0, 0], [0, 1], 0.5),
        beliefs_of([centre, np.log(10)], [9, 0.04]),
    )
    plain = centre + np.hypot(3, centre / 2 - 5)
    expected = (plain + 10 * np.exp(np.hypot(0.2, apart))) / 2
    assert_allclose(quantiles(members, beliefs, [1.0]), expected)


def test_beside_a_logarithm_positive_data_count_as_no_less_than_zero():
    members = bare_members([0, 0, 1, 1], [0, 1, 0, 1], [0.75, 0.25] * 2)
    beliefs = beliefs_of([-4, np.log(8)] * 2, n_series=2, low=[0.5, -1])
    assert_allclose(np.ravel(quantiles(members, beliefs, [0.0])), [2, -1])


@pytest.mark.parametrize(
    ("lean", "variance", "share"),
    [(0.05, 0.25, 0.8), (0.05, 1, 0.9), (0.05, 0.16, 0.8), (0.4, 0.25, 0.5), (-0.05, 0.25, 1)],
)
def test_a_logarithm_that_leans_has_a_shorter_upper_tail_until_errors_add_up(lean, variance, share):
    members = bare_members([0, 1], [1, 0], lean=lean, noise_variance=0.25)
    found = np.hstack(quantiles(members, beliefs_of([1, 1], variance, 2), [-2.0, 2.0]))
    reach = 2 * np.sqrt(variance)
    assert_allclose(found, [np.exp([1 - reach, 1 + share * reach]), [1 - reach, 1 + reach]])


def test_an_older_model_takes_the_median_and_is_drawn_to_its_anchor():
    recipes = bare_members([0, 0, 0, 0, 1], is_anchor=[False, False, False, True, False]).recipes
    beliefs, ahead = beliefs_of([10, 11, 30, 23, 5], [4, 9, 1, 1, 4], 2), np.full((5, 1), 4)
    assert_allclose(np.hstack(median_quantiles(recipes, beliefs, [0, 2], None)), [[11, 17], [5, 9]])
    # Four rows on, it has gone three quarters of two thirds of the way.
    assert_allclose(
        np.hstack(median_quantiles(recipes, beliefs, [0, 2], ahead)), [[17, 23], [5, 9]]
    )


def test_an_older_model_stays_over_half_its_least_logarithm():
    recipes = bare_members([0, 0, 0], [0, 0, 1]).recipes
    assert_allclose(median_quantiles(recipes, beliefs_of([-3, -4, np.log(6)]), [0], None), 3)


def normal(score):
    return 100 + 10 * score


@pytest.mark.parametrize("side", [-1, 1])
def test_another_outcome_takes_the_outermost_share_of_its_own_side(side):
    chance, offset = np.c_[[0.4, 0.1, 0.02, 0.4]], side * np.c_[[300, 300, 300, -300]]
    other, score = Alternative(chance, np.full((4, 1), 1.5), offset), side * norm.isf(0.05)
    found = with_alternative(np.full((4, 1), normal(score)), score, other, normal).ravel()
    # A twentieth of all is an eighth, or half, of the other outcome, which is 1.8 times as wide.
    assert_allclose(norm.sf(side * (found[:2] - 150 - side * 300), scale=27), [1 / 8, 1 / 2])
    assert_allclose(found[2:], normal(score))


@pytest.mark.parametrize("level", [0.02, 0.3, 0.5, 0.9, 0.9999])
def test_a_chance_of_zero_gives_the_quantiles_of_the_mixture(level):
    chances, score = np.array([[0, 6e-4, 0.01, 0.25, 0.6, 1]]), norm.ppf(level)
    found = with_zeros(np.full((1, 6), normal(score)), score, chances, normal)
    reached = chances + (1 - chances) * norm.cdf(found, 100, 10)
    assert_allclose(reached, np.maximum(level, chances), rtol=1e-10)
    assert not found[chances > level].any()


def test_a_quantile_beyond_the_rounding_of_its_level_stays_finite():
    found = with_zeros(np.array([[np.inf]]), 9.0, np.array([[0.3]]), normal)
    assert normal(7.9) < found < normal(9)


def with_wild(effects, tail, n_observed=100, ratio=0.0):
    """Return a quantile of N(50, 2²) with these wild values, in a second series."""
    rows = [(1, 5 * k, 0.0, effect, ratio * effect) for k, effect in enumerate(effects)]
    members, beliefs = bare_members([0, 1]), beliefs_of([50, 50], 4, 2)
    score, sizes = np.sign(tail) * norm.isf(abs(tail)), np.array([77, n_observed])
    (found,) = with_wild_values(members, beliefs, [score], stack_of(Outliers, *rows), sizes)
    assert found[0] == pytest.approx(50 + 2 * score)
    return found[1, 0]


@pytest.mark.parametrize("side", [-1, 1])
def test_wild_values_that_keep_coming_fill_their_tail(side):
    # Three quarters of five in a hundred rows are expected again.
    effects, rate = side * np.array([20.0, 30, 40, 50, 60]), 0.0375
    assert with_wild(effects, side * rate / 4) == pytest.approx(50 + side * 50)
    assert with_wild(effects, side * rate / 4, ratio=0.01) == pytest.approx(50 + side * 25)
    assert with_wild(effects, -side * 0.01) == pytest.approx(50 - side * 2 * norm.isf(0.01))
    assert with_wild(effects / 100, side * 0.01) == pytest.approx(50 + side * 2 * norm.isf(0.01))
    assert with_wild(effects, side / 8, n_observed=10) == pytest.approx(50 + side * 40)
    distance = side * (with_wild(effects, side * 0.1) - 50)
    assert rate + (1 - 2 * rate) * norm.sf(distance, scale=2) == pytest.approx(0.1)
    assert with_wild(effects * 0.14, side * 0.1) == pytest.approx(50 + side * 2.8)


def test_two_wild_values_may_be_accidents():
    assert with_wild([30.0, 40], 0.001) == pytest.approx(50 + 2 * norm.isf(0.001))


def test_coverage_is_far_too_low_only_beyond_chance_in_some_latest_rows():
    white = np.full((7, 340), 0.5)
    white[:, 320:] = white[6] = nan
    white[0, :320:20] = 3  # One in twenty.
    white[1, :320:6] = -3  # Too many, but not far too many.
    white[2, 315:320] = 3  # A quarter of the last twenty, which may be chance.
    white[3, 312:320] = 4
    white[4, 240:320:2] = -5
    white[5, :200], white[5, 240:260], white[5, 310:320] = 9, 6, 3
    found = coverage_of(white)
    assert_allclose(found.share, 1 - np.array([16, 54, 5, 8, 40, 230, nan]) / 320)
    assert_allclose(found.lowest, [1, 1, 1, 0.6, 0.5, 90 / 320, 1])
    assert_allclose(found.widening, [1, 1, 1, *np.array([4, 5, 9]) / norm.isf(0.05), 1])


def test_seven_misses_in_twenty_are_just_within_chance():
    white = np.zeros((1, 320))
    white[0, -7:] = 5
    assert coverage_of(white).widening == 1


@pytest.mark.parametrize(
    ("errors", "cycle", "age"),
    [
        ({0: 4, 70: 4, 140: 4}, 70, 0),
        ({69: -4, 139: -9, 209: -np.inf}, 70, 69),
        ({5: nan, 75: 4, 145: nan, 215: 4, 285: 4}, 70, 5),
        ({5: 4, 76: 4, 146: 4}, 70.6, 5),
        ({5: nan, 75: nan, 145: nan, 215: 4, 285: 4, 355: 4}, 70, None),
        ({70: 4, 140: 4, 210: 4}, 70, None),
        ({0: 4, 70: -4, 140: 4}, 70, None),
        ({0: 4, 70: 2.9, 140: 4}, 70, None),
        ({0: 4, 71: 4, 140: 4}, 70, None),
        ({0: 4, 60: 4, 120: 4}, 60, None),
        ({0: 4, 200: 4, 399: 4}, 200, None),
        ({0: 4, 190: 4, 380: 4}, 190, 0),
        ({0: 4}, 1e12, None),
    ],
)
def test_a_long_season_has_changed_if_its_last_three_cycles_miss_alike(errors, cycle, age):
    white = np.zeros((3, 430))
    white[1, 1:15] = white[1, 400:] = nan
    white[1:, 399 - np.array(list(errors))] = list(errors.values())
    found = changed_seasons(white, np.array([[7, cycle], [7, cycle], [7, 0]]))
    assert found.tolist() == [[0, 0], [0, 0] if age is None else [cycle, age], [0, 0]]


@pytest.mark.parametrize(
    ("spread", "miss", "day", "expected"),
    [(4, 11, 7, [0, 0]), (4, 13, 7, [70, 5]), (0.2, 2, 7, [0, 0]), (4, 11, 7.5, [70, 5])],
)
def test_a_noisy_phase_of_a_shorter_cycle_must_miss_by_more(spread, miss, day, expected):
    white = np.zeros((1, 400))
    white[0, 2::7] = np.resize([1, -1], 57) * norm.ppf(0.75, scale=spread)
    white[0, [254, 324, 394]] = miss
    assert changed_seasons(white, np.array([[day, 70]])).tolist() == [expected]
