"""Records that go through different forms of the Kalman filter, against dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._signals import stretches
from skcee._signals.kalman import State
from skcee._signals.stretches import Filters
from tests.forecaster.data import noise
from tests.signals.test_kalman_forms import one_step_ahead

NONE, MILD, DELICATE = [1, 0, 0], np.poly([0.5, 0.5]), np.poly([0.98, 0.98])


def stack(*sigma):
    count, n = len(sigma), len(sigma[0]) - 1
    a = np.eye(1, n + 1) + np.outer(np.arange(count) / 10, np.eye(n + 1)[1])
    state = State(np.zeros((1, count, n)), np.tile(np.eye(n), (count, 1, 1)))
    return Filters(np.array(sigma, float), a), state


def assert_dense(found, filters, state, x, lengths, tolerance):
    for i, n in lengths.items():
        given = filters.sigma[i], filters.a[i], state.mean[0, i], state.covariance[i], x[0, i, :n]
        own = found.mean[0, i, :n], found.variance[i, :n]
        assert_allclose(own, one_step_ahead(*given), tolerance, tolerance)


def test_zeros_are_delicate_from_a_gain_of_a_hundred_thousand():
    # A double zero at r has the gain (1 + 4r² + r⁴) (1 + r²) / (1 − r²)³: 5e4 and 2e5.
    assert stack(np.poly([0.97, 0.97]), DELICATE)[0]._is_delicate.tolist() == [False, True]


def test_states_that_settle_at_different_times_are_each_followed_to_the_end(monkeypatch):
    monkeypatch.setattr(stretches, "_FIRST_BLOCK", 32)
    filters, state = stack(MILD, MILD, DELICATE, np.poly([0.995, 0]), NONE)
    state.covariance[0], x = 0, noise((1, 5, 200), 0)
    assert_dense(filters.run(x, state), filters, state, x, dict.fromkeys(range(5), 200), 1e-8)


def test_a_record_whose_band_fails_does_not_spoil_the_others():
    (filters, state), x = stack(MILD, MILD, MILD), noise((1, 3, 20), 0)
    state.covariance[1] *= -2
    assert_dense(filters.run(x, state), filters, state, x, {0: 20, 2: 20}, 1e-12)


@pytest.mark.parametrize("order", [2, 20])
def test_a_few_gaps_beside_many(order):
    filters, state = stack(*[np.r_[1, 0.5, np.zeros(order - 1)]] * 2)
    x = noise((1, 2, 250), 0)
    x[0, 0, [10, 11, 200]] = x[0, 1, 100:199:2] = np.nan
    assert_dense(filters.run(x, state), filters, state, x, {0: 250, 1: 250}, 1e-9)


@pytest.mark.parametrize("start", [1, 1e4, 1e7])
def test_a_rough_pass_keeps_five_digits_across_gaps_however_vague_the_start(start):
    filters, state = stack(MILD, MILD, MILD, DELICATE)
    state.covariance[:3] *= start
    x, lengths = noise((1, 4, 30), 0), np.array([30, 30, 30, 25])
    x[0, 0, 20] = x[0, 1, [1, 20]] = x[0, 3, 25:] = np.nan
    found = filters.run_roughly(x, state, lengths)
    assert_dense(found, filters, state, x, dict(enumerate(lengths)), 1e-5)


def test_a_covariance_is_dropped_only_if_all_of_it_is_rounding_beside_the_zeros():
    covariance = np.array([np.diag([size, 0]) for size in (1e-13, 1e-11)])
    stretches._forget_rounding(covariance, np.array([[1, 10]] * 2), 1e-16)
    assert covariance[:, 0, 0].tolist() == [0, 1e-11]


def test_a_rough_pass_gives_each_record_the_route_that_keeps_its_digits():
    # With unit roots, a long gap is as vague as the start.
    zeros = [np.poly([0.9995] * 3)] + [np.poly([0.5] * 3)] * 5
    filters = Filters(np.array(zeros), np.tile(np.poly([1, 1, 0.5]), (6, 1)))
    state = State(np.zeros((1, 6, 3)), np.tile(1e4 * np.eye(3), (6, 1, 1)))
    x, lengths = noise((1, 6, 90), 0), np.array([90, 90, 90, 90, 5, 6])
    x[0, 2, 30:70] = x[0, 3, 1] = x[0, 3, 30:70] = x[0, 4:, 1] = np.nan
    x[0, np.arange(90) >= lengths[:, None]] = np.nan
    found, exact = (run(x, state, lengths=lengths) for run in (filters.run_roughly, filters.run))
    assert_dense(found, filters, state, x, {i: lengths[i] for i in range(1, 6)}, 1e-5)
    assert_allclose(found.mean[0, 0], exact.mean[0, 0], 1e-9, 1e-9)
    assert_allclose(found.state.mean, exact.state.mean, 1e-5, 1e-5)
