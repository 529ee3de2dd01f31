"""A member's known part, its filter's first state, and its runs over new rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from skcee._forecaster.members.fresh_run import FreshRun
from skcee._forecaster.members.model import (
    _lags,
    _positive_real_numerators,
    integrated_groups,
    seeded,
    state_sizes,
)
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._realization.polynomials import LARGE
from tests.forecaster.data import noise
from tests.forecaster.parts import members_of, recipes_of

NAN = np.nan


@pytest.mark.parametrize("n_tables", [1, 2])
def test_the_known_part_is_a_level_a_trend_the_regressors_and_the_waves(n_tables):
    recipes = recipes_of([0, 1, 1], differences=[0, 1, 0], lag=[0, 0, 4])
    coef, t = [[2, NAN], [-1, 3], [NAN, 0.5]], np.arange(5, 11)
    members = members_of(recipes, level=[0, 10, 20], drift=[7, 2, 8], coef=coef)
    waves = Harmonics(*np.array([[[0.1], [0], [0]], [[3], [0], [0]], [[4], [0], [0]]]))
    z = noise((n_tables, 2, 6), 0)
    expected = [
        7 + 2 * z[0, 0] + 3 * np.cos(0.2 * np.pi * t) + 4 * np.sin(0.2 * np.pi * t),
        10 + 2 * t - z[-1, 0] + 3 * z[-1, 1],
        20 + 2 * t + z[-1, 1] / 2,
    ]
    assert_allclose(members._replace(harmonics=waves).known_part(t[None], z), expected)


def test_the_error_of_a_drift_adds_up_once_a_step_or_once_a_season():
    recipes = recipes_of(
        [0] * 4, differences=[1, 0, 1, 0], lag=[0, 2, 0, 0], has_drift=[1, 1, 0, 1]
    )
    members = members_of(recipes, sigma=[[1, 0.5]] * 4, a=[[1, -0.5]] * 4, n_used=[9, 18, 9, 9])
    expected = [[1, 4, 9], [0.5, 0.5, 2], [0, 0, 0], [0, 0, 0]]
    assert_allclose(members.drift_variance(np.array([[1, 2, 3]])), expected)


def lags_of(sigma, a, n_terms):
    response = lfilter(sigma, a, np.eye(1, n_terms)[0])
    return np.array([response[k:] @ response[: n_terms - k] for k in range(len(a))])


@pytest.mark.parametrize("n", [3, LARGE - 1, LARGE + 6])
@pytest.mark.parametrize("has_long_pole", [False, True])
def test_the_first_state_has_the_lags_of_the_impulse_response(n, has_long_pole):
    sigma, a = np.zeros((2, 3, n + 1))
    sigma[:, 0], sigma[:, 1], sigma[:, n] = 1, [0.3, 0, 0.2], [-0.6, 0.4, 0.1]
    a[:, :3] = [[1, -0.5, 0], [1, -1, 0.5], np.poly([0.98, 0.97])]
    a[0, n] += 0.2 * has_long_pole
    expected = np.array([lags_of(*pair, 4000) for pair in zip(sigma, a)])
    assert_allclose(_lags(sigma, a), expected, rtol=1e-6, atol=1e-8)
    # Over a(z), the numerator expands to c0 + 2 c1 / z + ...
    for b, own, lags in zip(_positive_real_numerators(sigma, a), a, expected):
        series = lfilter(b, own, np.eye(1, n + 1)[0])
        assert_allclose(series, np.r_[lags[0], 2 * lags[1:]], rtol=1e-6, atol=1e-8)


def test_a_state_holds_the_filter_in_steps_of_five_past_the_season():
    cases = [(0, 0, 0, 0, 5), (5, 0, 0, 0, 5), (6, 0, 0, 0, 10), (1, 4, 2, 0, 10)]
    cases += [(12, 0, 0, 12, 17), (13, 4, 1, 12, 17), (18, 1, 0, 12, 22), (0, 5, 1, 12, 22)]
    zeros, poles, differences, lags, expected = np.transpose(cases)
    sigma, a = (1.0 * (np.arange(20) <= degree[:, None]) for degree in (zeros, poles))
    recipes = recipes_of([0] * len(cases), differences=differences, lag=lags)
    assert_array_equal(state_sizes(recipes, sigma, a), expected)


def test_only_a_phase_that_is_never_seen_is_seeded():
    x = np.array(
        [
            [1, 2, NAN, NAN, 5, 6, NAN, NAN],
            [1, NAN, 3, NAN, 5, 6, 7, NAN],
            [1, NAN, 3, NAN, 5, NAN, 7, 8],
            [1, 2, NAN, NAN, NAN, NAN, NAN, NAN],
            [1, NAN, NAN, 4, 5, 6, NAN, 8],
            [NAN, 2, 3, 4, NAN, 6, 7, 8],
        ]
    )
    expected = x.copy()
    expected[0, 2:4], expected[1, 3], expected[4, 2] = 2, 3, 1
    lags, lengths = np.array([4, 4, 0, 4, 4, 4]), np.array([8, 8, 8, 2, 8, 8])
    assert_array_equal(seeded(x, lags, lengths), expected)
    assert_array_equal(seeded(np.array([2 * x, x]), lags, lengths), [2 * expected, expected])


def test_a_fresh_run_starts_each_member_at_its_first_value():
    recipes = recipes_of([0, 1, 2], differences=[1, 0, 1])
    members = members_of(recipes, level=[1.0, 2, 3], a=[[1, 0], [1, -0.5], [1, 0]])
    x = np.array([[NAN, NAN, 1e6, 1e6 + 2, 1e6 + 5], [NAN, 4, 8, 2, 6], [7, 9, 8, NAN, NAN]])
    run = FreshRun.of(members, x, np.array([5, 5, 3]), "mean", "std")
    predicted = run.in_rows(run.found.mean) + (run.members.level - members.level)[:, None]
    expected = [[NAN, NAN, NAN, 1e6, 1e6 + 2], [NAN, 0, 2, 4, 1]]
    assert_allclose(predicted[:2], expected, rtol=0, atol=1e-6)
    assert run.n_observed.tolist() == [3, 4, 3]
    centre, std = run.found.after.forecast(1, True)
    assert_allclose(centre[:, 0] + run.members.level, [1e6 + 6, 5, 11], rtol=0, atol=1e-6)
    assert_allclose(std, 1, rtol=1e-6)


def test_poles_near_the_circle_lose_no_digits_of_the_variance():
    poles = 1 - 2.0**-9
    sigma, a = np.eye(1, 4), np.poly([poles] * 3)[None]
    steps = np.arange(40_000.0)
    response = (steps + 1) * (steps + 2) / 2 * poles**steps
    assert _positive_real_numerators(sigma, a)[0, 0] == pytest.approx(response @ response, rel=1e-7)


def test_the_first_rows_of_a_member_with_differences_are_all_but_unknown():
    recipes = recipes_of([0, 0, 1], differences=[1, 2, 0], lag=[3, 0, 0])
    run = FreshRun.of(members_of(recipes), noise((3, 6), 0), np.full(3, 6), "std")
    assert_array_equal(run.found.std > 1e3, np.arange(6) < np.c_[[4, 2, 0]])
    assert recipes.longest_lags.tolist() == [3, 0]


def test_the_first_state_is_unknown_in_one_direction_for_each_row_of_the_start_up():
    recipes = recipes_of([0, 0], differences=[1, 2], lag=[3, 0])
    for group in integrated_groups(recipes, np.array([[1, 0.4]] * 2), np.array([[1, -0.5]] * 2)):
        variances = np.linalg.eigvalsh(group.prior)
        assert variances.min() > -1e-6
        assert_array_equal((variances > 1e6).sum(axis=1), recipes.start_up[group.rows])
