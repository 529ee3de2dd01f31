"""The stationary models of what the members' differences leave."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg

from skcee._forecaster.members import remainder
from skcee._forecaster.members.moving_average import plain_zero, seasonal_zero
from skcee._forecaster.members.remainder import _deviances, _families, _solved, fit_remainders
from skcee._signals.covariances import standardize
from tests.forecaster.data import ar1, noise
from tests.forecaster.parts import recipes_of, request_of


def fit(w, recipes=None, orders=0, **parameters):
    w, spec = np.array(w), request_of(**parameters).remainder
    return fit_remainders(w, recipes or recipes_of(range(len(w))), np.full(len(w), orders), spec)


def lags_of(sigma, a, n):
    response = lfilter(sigma, a, np.eye(1, 1000)[0])
    return np.array([response[k:] @ response[: 1000 - k] for k in range(n)])


def average(n, theta, seed=0):
    return lfilter([1, theta], [1], noise(n, seed))


def test_a_family_is_led_by_its_plain_member_with_a_drift_and_a_smoother_is_alone():
    recipes = recipes_of(
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1],
        differences=[0, 1, 1, 1, 1, 1, 0, 1, 2, 0, 1, 1],
        lag=[0, 0, 0, 0, 0, 0, 4, 4, 4, 0, 0, 0],
        is_log=[0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1],
        has_drift=[1, 1, 0, 1, 1, 0, 0, 0, 0, 1, 0, 1],
        is_smoothing=[0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0],
    )
    leaders, family = _families(recipes)
    assert leaders[family].tolist() == [0, 3, 3, 3, 4, 5, 6, 7, 8, 9, 11, 11]
    assert len(leaders) == 9


def test_a_smoother_has_its_pole_and_a_zero_that_smooths():
    w = [average(150, -0.6), average(150, 0.6), lfilter([1], [1, -0.85], average(150, -0.6))]
    found = fit(w, recipes_of([0] * 3, is_smoothing=1, pole=[0, 0, 0.85]))
    (theta,) = plain_zero(w[0][None])[0]
    assert_allclose(found.sigma[:, :2], [[1, theta], [1, 0], [1, theta]])
    assert_allclose(found.a[:, :2], [[1, 0], [1, 0], [1, -0.85]])
    assert found.n_parameters.tolist() == [1, 1, 1]


def test_small_models_match_their_lags_and_have_the_dense_likelihood():
    w = 5 * np.array([ar1(30), ar1(30, seed=1)])
    w[1, [4, 9]] = np.nan
    kinds, rows = np.tile(np.arange(7), 2), np.arange(2).repeat(7)
    models, converged = _solved(np.array([[1, 0.5, 0.4, 0.2]] * 14), kinds)
    assert converged.all()
    is_valid = np.arange(14) != 2
    found = _deviances(standardize(w, center=False), rows, models, is_valid)
    assert found[2] == np.inf
    for k in np.flatnonzero(is_valid):
        lags, order = lags_of(models.sigma[k], models.a[k], 30), [1, 2, 3, 1, 1, 1, 2][k % 7]
        assert_allclose(lags[1 : order + 1] / lags[0], [0.5, 0.4, 0.2][:order], atol=1e-3)
        assert models.b[k, 0] == pytest.approx(lags[0], rel=1e-3)
        is_seen = ~np.isnan(w[rows[k]])
        x, covariance = w[rows[k], is_seen], toeplitz(lags)[np.ix_(is_seen, is_seen)]
        expected = len(x) * np.log(x @ np.linalg.solve(covariance, x) / len(x))
        assert found[k] == pytest.approx(expected + np.linalg.slogdet(covariance)[1], abs=0.3)


def test_a_short_member_takes_the_small_model_with_the_least_aicc(monkeypatch):
    deviances, original = [], remainder._deviances

    def recorded(*arguments):
        deviances.append(original(*arguments))
        return deviances[-1]

    monkeypatch.setattr(remainder, "_deviances", recorded)
    w = lfilter([1], [1, -0.7, 0.4], noise((40, 14), 0))
    w /= np.sqrt(np.mean(w**2, axis=1, keepdims=True))
    found, k = fit(w), np.array([1, 1, 2, 3, 2, 2, 2, 3])
    aicc = np.c_[plain_zero(w)[1], deviances[0].reshape(40, 7)] + 2 * k + 2 * k * (k + 1) / (13 - k)
    assert_array_equal(found.n_parameters, k[aicc.argmin(axis=1)])
    assert_array_equal(found.a[:, 1] == 0, aicc.argmin(axis=1) == 0)
    assert_allclose(fit(w[:5]).a, found.a[:5], atol=1e-4)


def test_too_few_values_get_white_noise_or_a_bare_zero():
    w = np.array([np.r_[0.9 ** np.arange(n), np.full(12 - n, np.nan)] for n in (3, 4, 9, 12, 12)])
    found = fit(w * np.c_[[1, 1, 1, 1, 0]])
    assert (found.n_parameters > 0).tolist() == [False, True, True, True, False]
    assert (found.a[:, 1] != 0).tolist() == [False, False, False, True, False]
    assert not found.shortfall.any()
    assert fit(w[:1], recipes_of([0], lag=2)).sigma.tolist() == [[1]]
    with pytest.raises(ValueError, match="leaves 3 values, and this model of them needs 4"):
        fit(w, order=3)


def test_a_seasonal_zero_multiplies_the_numerator_and_counts_as_a_parameter():
    w = 7 * np.array([ar1(60), ar1(60, seed=1)])
    found = fit(w, recipes_of([0, 1], lag=[4, 0]), order=1, zeros=[-0.5])
    (theta,) = seasonal_zero(w[:1], 4)[0]
    assert_allclose(found.sigma, [np.convolve([1, 0.5], [1, 0, 0, 0, theta]), [1, 0.5, 0, 0, 0, 0]])
    assert found.n_parameters[0] == found.n_parameters[1] + 1


def test_long_members_keep_their_leaders_form_and_match_their_own_lags():
    w = [ar1(600, 0.8), ar1(600, 0.3, 1), average(600, -0.8), average(600, 0.4, 1)]
    found = fit(w, recipes_of([0, 0, 1, 1], has_drift=[1, 0, 1, 0]))
    assert found.n_parameters.tolist() == [1, 1, 1, 1]
    poles = [burg(x, 1, demean=False)[0][0] for x in w[:2]]
    assert_allclose(-found.a[:, 1], [*poles, 0, 0], atol=1e-6)
    assert_allclose(found.sigma[:, 1], [0, 0, *plain_zero(np.array(w[2:]))[0]], atol=1e-6)
    assert not found.shortfall.any()


def test_a_search_that_must_reach_a_season_does_so_on_a_short_record():
    w = lfilter([1], np.r_[1, np.zeros(5), -0.85], noise((1, 150), 0))
    assert fit(w, orders=14).a[0, 6] == pytest.approx(-0.85, abs=0.15)
    assert fit(w).a.shape[1] <= 4


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_models_are_the_same_in_any_units(unit):
    w, recipes = np.array([ar1(40), average(40, -0.7)]), recipes_of([0, 1], lag=[4, 0])
    assert_allclose(
        np.hstack(fit(unit * w, recipes)[:2]), np.hstack(fit(w, recipes)[:2]), atol=1e-6
    )


def test_a_remainder_of_zeros_keeps_the_zeros_that_are_given():
    found = fit(np.zeros((1, 9)), order=1, zeros=[-0.5])
    assert (found.sigma.tolist(), found.a.tolist()) == ([[1, 0.5]], [[1, 0]])


def test_a_bare_zero_must_pay_for_itself_on_white_noise():
    assert fit(noise((8, 300), 0)).n_parameters.tolist().count(0) >= 7


def test_a_member_whose_leader_falls_short_gets_a_search_of_its_own():
    w = [np.cos(0.7 * np.arange(300)), ar1(300), average(300, -0.8)]
    found = fit(w, recipes_of([0, 0, 1], has_drift=[1, 0, 0]))
    assert (found.shortfall > 0).tolist() == [True, False, False]
    assert found.n_parameters[1:].tolist() == [1, 1]
    assert_allclose(-found.a[1:, 1], [burg(w[1], 1, demean=False)[0][0], 0], atol=1e-6)
