"""Steps in the zeros, against a general optimiser and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from skcee._selection import reduction, refinement
from skcee._selection.candidates import FREE, SHADOW, Batch
from skcee._selection.refinement import refine
from tests.processes import KNOWN, pair, simulate, system
from tests.selection.test_proposals import records_of, structures_of
from tests.selection.test_reduction import pilot_of

TRUTH = system(pair(0.8, 1), pair(0.7, 2))
TWO, ONE = (0, FREE, 2, 2, 0), (0, FREE, 2, 1, 0)


@pytest.fixture(scope="module")
def records():
    return records_of(simulate(TRUTH, 1000), top=2)


def refined(records, rows, starts, to_beat=np.inf):
    batch = Batch(records, structures_of(*rows), np.array(starts, float))
    refine(batch, np.ones(len(rows), bool), lambda: np.full(len(rows), to_beat))
    return batch


def test_only_free_zeros_with_fifty_samples_a_parameter_are_refined(records):
    rows = (0, FREE, 10, 10, 0), (0, FREE, 11, 10, 0), (0, SHADOW, 2, 2, 0.5)
    assert structures_of(*rows).is_refined(records).tolist() == [True, False, False]


def test_from_any_start_the_zeros_end_near_the_least_deviance(records):
    def deviance(tail):
        sigma = np.r_[1, tail, 0][None, :3]
        return Batch(records, structures_of(TWO), sigma).deviance[0]

    rows = [TWO, TWO, TWO, ONE, ONE]
    starts = [[1, 0, 0], [1, -0.5, 0.9], [1, 1.5, 0.7], [1, -0.8, 0], [1, 0.9, 0]]
    batch = refined(records, rows, starts)
    least = [
        minimize(deviance, x, method="Nelder-Mead", tol=0.01).fun for x in ([0.58, 0.5], [0.3])
    ]
    assert_allclose(batch.deviance, np.repeat(least, [3, 2]), atol=0.3, rtol=0)
    assert not batch.sigma[3:, 2].any()
    assert_allclose(Batch(records, batch.structures, batch.sigma).x, batch.x, atol=1e-6)


def test_a_candidate_gives_up_only_if_twice_a_small_promised_gain_would_not_win(records):
    best = refined(records, [TWO], [TRUTH.numerator])
    near, least = best.sigma + np.array([0, 0.08, 0]), best.deviance[0]
    start = Batch(records, best.structures, near.copy()).deviance[0]
    gain = start - least
    assert 3 < gain < 30
    assert refined(records, [TWO], near, least - 1.5 * gain).deviance[0] == start
    assert refined(records, [TWO], near, least - 0.5 * gain).deviance[0] < least + 0.3 * gain
    assert refined(records, [TWO], [[1, 0, 0]], -np.inf).deviance[0] < least + 60


def test_steps_are_counted_and_never_take_a_zero_to_the_circle(records, monkeypatch):
    noise = np.diff(np.random.default_rng(0).standard_normal(5001))
    batch = refined(records_of(noise, top=1), [(0, FREE, 1, 1, 0)] * 2, [[1, -0.5], [1, -0.97]])
    assert np.all((-batch.sigma[:, 1] > 0.98) & (-batch.sigma[:, 1] < 0.999))
    monkeypatch.setattr(refinement, "_MAX_STEPS", 1)
    batch, row = Batch(records, structures_of(TWO), np.array([[1, 0.3, 0.2]])), np.zeros(1, int)
    expected = batch.sigma + refinement._direction(batch, row, batch.evaluation, row)[0]
    assert_allclose(refined(records, [TWO], batch.sigma).sigma, expected)


def test_the_reductions_slopes_are_half_those_of_its_log_determinant():
    truth = system([*pair(0.8, 1), 0.5], [*pair(0.7, 2), -0.4], 5)
    search = reduction._ZeroSearch(pilot_of(truth, 60), 1000, lambda n: 0.0)
    best, moves = np.array([pair(0.7, 2)[0], -0.4]), 1e-4 * np.array([[1, 0], [0, 1], [1j, 0]])

    def slope(zeros):
        ends = [[search.fit(zeros + m).log_determinant for m in (-move, move)] for move in moves]
        return np.diff(ends)[:, 0] / 2e-4

    off = best + np.array([0.1j, 0.2])
    assert_allclose(2 * search._slopes(search.fit(off))[0], slope(off), atol=1e-6)
    curvature = [(slope(best + move) - slope(best - move)) / 2e-4 for move in moves]
    assert_allclose(2 * search._slopes(search.fit(best))[1], curvature, atol=1e-4)
    assert search.least_deviance == pytest.approx(1000 * np.log(5))
    # The pilot resolves no zero nearer to the circle than 0.7 over its order.
    assert_allclose(search.fit(np.array([2j, 0.5])).zeros, [1j * (1 - 0.7 / 60), 0.5])


def test_leading_directions_are_the_eigenvectors_of_the_largest_values_in_order():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 40)))[0]
    found = reduction._leading_directions(vectors * 0.7 ** np.arange(40) @ vectors.T, 12)
    assert_allclose(np.abs(vectors[:, :12].T @ found), np.eye(12), atol=1e-3)


def test_truncation_goes_on_past_sizes_that_gain_nothing():
    truth = system([0] * 6, 0.8 * np.exp(1j * np.pi * np.arange(1, 12, 2) / 6), 5)
    found = reduction.reduce_pilot(pilot_of(truth, 60), 1000, lambda n: 8.0 * n, np.inf)
    assert found.n_zeros == 6
    assert_allclose(found.sigma[:7], truth.numerator, atol=1e-3)
    assert reduction.reduce_pilot(pilot_of(KNOWN["close44"], 7), 1e6, float, np.inf).n_zeros == 3
