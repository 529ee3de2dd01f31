"""Steps in the zeros, against a general optimiser and finite differences."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from skcee import ShapingFilter
from skcee._selection import refinement
from skcee._selection.candidates import FREE, SHADOW, Batch
from skcee._selection.refinement import refine
from tests.oracles import kalman_filter
from tests.processes import pair, simulate, system
from tests.selection.test_proposals import records_of, structures_of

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


def test_a_candidates_deviance_is_its_likelihood_with_a_tenth_of_its_wrong_noise_variance():
    x = simulate(TRUTH, 30)
    x = (x - x.mean()) / x.std()
    batch = Batch(records_of(x, top=2), structures_of(TWO), np.array([[1, -0.5, 0.6]]))
    sigma, root = batch.sigma[0], batch.x[0]
    own, best = (
        -2 * kalman_filter(ShapingFilter(sigma, root / root[0], variance), x).llf
        for variance in (root[0] ** -2, batch.evaluation.variance[0])
    )
    assert batch.deviance[0] + 30 * (1 + np.log(2 * np.pi)) == pytest.approx(0.9 * best + 0.1 * own)


def test_only_wanted_candidates_move_and_none_past_the_largest_radius(records, monkeypatch):
    monkeypatch.setattr(refinement, "LARGEST_RADIUS", 0.5)
    monkeypatch.setattr(refinement, "MOST_FREE_ZEROS", 2)
    starts = np.array([[1, 0.2, 0.2], [1, 0.2, 0.2], [1, 0, 0]])
    batch = Batch(records, structures_of(TWO, TWO, ONE), starts.copy())
    refine(batch, np.array([False, True, True]), lambda: np.full(3, np.inf))
    assert (batch.sigma != starts).any(axis=1).tolist() == [False, True, True]
    assert max(np.abs(np.roots(sigma)).max() for sigma in batch.sigma) < 0.5


def test_the_poles_of_each_trial_start_most_of_the_way_to_their_root(records, monkeypatch):
    def watched(M, sigma, guess, **options):
        found = real(M, sigma, guess, **options)
        shares.append(np.linalg.norm(found[0] - guess) / np.linalg.norm(found[0] - batch.x))
        return found

    real, shares = refinement.find_root, []
    monkeypatch.setattr(refinement, "find_root", watched)
    batch = Batch(records, structures_of(TWO), np.array([[1, 0.5, 0.4]]))
    refine(batch, np.ones(1, bool), lambda: np.full(1, np.inf))
    assert max(shares) < 0.2


def test_a_step_is_newtons_on_the_likelihood_plus_the_charge_for_the_noise_variance(records):
    def total(s):
        """A likelihood of slope 0.4 and curvature 0.5, whose variance is thrice the model's."""
        ratio = 3 * np.exp((0.4 + 2 * lead_slope) * s)
        return 0.4 * s + 0.25 * s**2 + 0.1 * (ratio - 1 - np.log(ratio))

    sigma = np.array([[1, s, 0] for s in (0.3, 0.299, 0.301)])
    batch, row = Batch(records, structures_of(ONE, ONE, ONE), sigma), np.zeros(1, int)
    lead_slope = np.log(batch.x[2, 0] / batch.x[1, 0]) / 0.002
    planted = SimpleNamespace(
        variance=3 / batch.x[:, 0] ** 2,
        derivatives=lambda *_: (np.full((1, 1), 0.4), np.full((1, 1, 1), 0.5)),
    )
    before, at, after = total(np.array([-1e-3, 0, 1e-3]))
    expected = -5e-4 * (after - before) / (after - 2 * at + before)
    assert refinement._direction(batch, row, planted, row)[0][0, 1] == pytest.approx(expected, 1e-4)
