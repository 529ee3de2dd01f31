"""The measure by which members are weighed, against loops over one member."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.arima_process import arma2ma

from skcee._forecaster.members.least_squares import Estimate
from skcee._forecaster.mixing.weights import _ahead, leans, log_errors, weigh
from tests.forecaster.data import noise
from tests.forecaster.parts import bare_members


def estimate_of(members, errors, zero=0.0, pole=0.0):
    ones = np.ones((len(errors), 1))
    filters = SimpleNamespace(sigma=ones * [1, zero], a=ones * [1, -pole])
    group = SimpleNamespace(rows=np.arange(len(errors)), filters=filters)
    return Estimate(members, SimpleNamespace(groups=[group]), errors, None, None)


@pytest.mark.parametrize("steps", [[3, 12], [5, 230]])
def test_errors_far_ahead_sum_the_impulse_response(steps):
    errors = noise((2, 300), 0)
    found = _ahead(estimate_of(None, errors, 0.4, 0.99), errors, np.array(steps))
    for own, e, n in zip(found, errors, steps):
        assert_allclose(own, np.convolve(e, arma2ma([1, -0.99], [1, 0.4], n))[:300], atol=1e-9)


@pytest.mark.parametrize(
    ("n", "lag", "far"), [(100, 0, 12), (100, 24, 24), (400, 7, 20), (18, 0, 6)]
)
def test_the_measure_blends_recent_errors_near_and_far_in_the_datas_units(n, lag, far):
    x, errors = 50 + noise((1, n), 0), noise((2, n), 1) * [[3], [0.1]]
    errors[0, :2] = errors[1, -3] = nan
    members = bare_members([0, 0], [0, 1], lag=[lag, 0])._replace(n_parameters=np.array([2, 5]))
    logs, n_rows = log_errors(estimate_of(members, errors, pole=1), x)
    shared = np.isfinite(errors).all(axis=0)
    for k, e in enumerate(np.nan_to_num(errors)):
        misses = np.array([[e[t], e[max(t + 1 - far, 0) : t + 1].sum()] for t in range(n)])
        if k:
            misses = x.T - np.exp(np.log(x.T) - misses)
        near, ahead = np.average(abs(misses), 0, shared * np.arange(1.0, n + 1) ** 7)
        expected = np.log(near * ahead**2) / 3 + 2.3 * (2, 5)[k] / n
        assert logs[k] == pytest.approx(expected, abs=1e-5)
    assert n_rows == n - 3


def test_no_member_is_better_below_the_rounding_of_the_data():
    errors, x = np.c_[[0, 1e-9]] * np.ones(50), 1e3 * np.arange(50.0)[None]
    assert_allclose(log_errors(estimate_of(bare_members([0, 0]), errors), x)[0], np.log(1e-3), 1e-6)


def test_a_lean_is_the_median_less_the_mean_as_far_as_the_signs_show_it():
    skewed, even = np.resize([0.0, 0, 0, 8], 64), np.resize([0.0, 8], 64)
    errors = np.c_[np.array([skewed, -skewed, even, skewed]) + 5, np.full((4, 9), nan)]
    found = leans(estimate_of(bare_members([0, 0, 0, 1], [0, 1, 0, 0]), errors))
    # The signs lie four standard errors from even, where two would count for nothing.
    assert_allclose(found, [-2 * 15 / 16, 2 * 15 / 16, 0, 0])


def test_weights_fall_from_the_priors_with_the_error_and_faster_for_a_wrong_drift():
    tolerance = 0.85 / 2  # With 300 rows.
    behind = np.array([0, 0, 0.5, 0.5, 1.65, 1.65, 4, 2, 0])
    drifts = np.array([0, 0, 0, 1, 0, 1, 0, 0, 0], bool)
    members = bare_members([0] * 7 + [1] * 2, has_drift=drifts)
    found = estimate_of(members, 3 * np.exp(tolerance * behind)[:, None] * np.ones(300))
    priors, x = np.array([4.0, 2, 4, 4, 4, 4, 4, 1, 1]), np.ones((2, 300))
    first = np.array([1, 0.5, *np.exp([-0.25, -0.25, -(1.65**2), -(1.65**2) - 1.5]), 0.01]) - 0.01
    second = np.array([np.exp(-4), 1]) - 0.01
    expected = np.r_[first / first.sum(), second / second.sum()]
    assert_allclose(weigh(found, priors, x, False), expected, atol=1e-9)
    assert_array_equal(weigh(found, priors, x, True), [1, 0, 0, 0, 0, 0, 0, 0, 1])
