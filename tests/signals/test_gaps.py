"""The steps of expectation–maximisation over gaps, against dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, toeplitz

from skcee import ShapingFilter
from skcee._realization.polynomials import step_up
from skcee._signals import gaps, tridiagonal
from tests.oracles import true_covariances
from tests.processes import simulate, system, with_gaps


def test_the_e_step_conditions_each_record_alone_even_one_shorter_than_the_model():
    reflections, pieces = np.array([-0.7, 0.5, 0.4, -0.6]), [3, 200]
    model = ShapingFilter([1], step_up(reflections), 1)
    x = with_gaps(simulate(model, 203), 0.5)
    x[:3] = 1, np.nan, -2
    lost, lags = np.isnan(x), true_covariances(model, 199)
    precision = np.linalg.inv(block_diag(*(toeplitz(lags[:n]) for n in pieces)))
    posterior, filled = np.zeros_like(precision), np.nan_to_num(x)
    posterior[np.ix_(lost, lost)] = np.linalg.inv(precision[np.ix_(lost, lost)])
    patterns = {
        (0, 3): gaps.GapPattern(np.array([1]), 3, 2),
        (3, 203): gaps.GapPattern(np.flatnonzero(lost[3:]), 200, 4),
    }
    values, uncertainty = gaps._expect(filled, patterns, reflections, 4)
    assert_allclose(values, filled - posterior @ precision @ filled, atol=1e-9)
    assert_allclose(uncertainty, [np.trace(posterior, k) for k in range(5)])


@pytest.mark.parametrize("order", [1, 30, 70])
def test_blocks_cover_the_gaps_and_only_neighbours_are_within_reach(order):
    times = np.flatnonzero(np.random.default_rng(0).random(600) < 0.6)
    spans = tridiagonal.cut_into_blocks(times, order)
    blocks = [times[own] for own, _ in spans]
    assert np.concatenate(blocks).tolist() == times.tolist()
    assert len(blocks) > 5
    assert all(later[0] - early[-1] > order for early, later in zip(blocks, blocks[2:]))


def test_a_pivot_that_is_not_definite_is_still_inverted():
    assert_allclose(tridiagonal._inverse(np.array([[1.0, 2], [2, 1]])) * 3, [[-1, 2], [2, -1]])


def test_luck_is_the_inverse_square_of_the_share_that_is_seen():
    assert_allclose(gaps._luck(np.ones(1), np.array([0.2, 0])), 1 / 0.8**2)
    # Both spectra are 0.1 × |1 + z/2|², which runs from 0.025 through 0.125 to 0.225.
    for a, unseen in (([1], [0.125, 0.05]), ([1, 0.5], [0.1, 0])):
        assert_allclose(gaps._luck(np.array(a), np.array(unseen)), np.power([0.875, 0.775], -2))


def test_the_change_to_come_is_the_sum_of_a_geometric_series():
    for ratio, counted in ((0.5, 0.5), (0.8, 0.8), (3, 0.9)):
        distance = (0.01 * counted ** np.arange(500)).sum()
        assert gaps.change_to_come(0.01, 0.01 / ratio, 700) == pytest.approx(700 * distance**2)


def test_mixing_finds_the_fixed_point_of_a_slow_linear_map_in_a_few_steps():
    mixer, goal = gaps._Mixer(2), np.array([0.7, -0.4, 1.1])
    reflections, variance = mixer.next(np.array([0.1, 0.2]), 3.0)
    assert_allclose([*reflections, variance], [0.1, 0.2, 3])
    for _ in range(6):
        point = goal + [0.9, 0.8, 0.6] * (np.r_[np.arctanh(reflections), np.log(variance)] - goal)
        reflections, variance = mixer.next(np.tanh(point[:2]), np.exp(point[2]))
    assert_allclose([*np.arctanh(reflections), np.log(variance)], goal, atol=1e-6)


def test_after_a_step_that_more_than_doubles_mixing_starts_afresh():
    for last, is_kept in ((0.035, True), (0.025, False)):
        mixer = gaps._Mixer(1)
        found = [mixer.next(np.array([k]), 1.0)[0][0] for k in (0, 0.01, last)]
        assert (found[-1] == pytest.approx(last)) == is_kept


def test_in_white_noise_each_gap_adds_the_variance_of_the_observed_samples():
    x = 3 * with_gaps(np.random.default_rng(0).standard_normal(200), 0.3)
    for floor in (0, 0.1):
        done = gaps.complete(x, 0, start_floor=floor)
        # Each gap's variance is that of the completed record, plus the floor.
        expected = np.nansum(x**2) / (1 - 0.3 * (1 + floor))
        assert done.products.sums[0, 0] == pytest.approx(expected, rel=0.01 if floor else 1e-9)
        assert_allclose(done.luck, 1 / 0.7**2)


@pytest.mark.parametrize("long_record", [100, 10_000])
def test_em_ends_near_the_maximum_of_the_likelihood(long_record, monkeypatch):
    monkeypatch.setattr(gaps, "_LONG_RECORD", long_record)
    x = 5 * with_gaps(simulate(system([0.8], [0]), 400), 0.5)
    times = np.flatnonzero(~np.isnan(x))
    grid = np.linspace(0.5, 0.95, 451)[:, None]
    decays = grid ** np.diff(times, prepend=-np.inf)  # The samples left are a Markov chain.
    squares = ((x[times] - decays * np.roll(x[times], 1)) ** 2 / (1 - decays**2)).mean(axis=1)
    best = (np.log(squares) + np.log(1 - decays**2).mean(axis=1)).argmin()
    done = gaps.complete(x, 1)
    power, first = done.products.sums[0] / 400
    assert done.unsettled == 0
    assert first / power == pytest.approx(grid[best, 0], abs=0.01)
    assert power == pytest.approx(squares[best], rel=0.02)


def test_a_pooled_record_is_completed_alike_wherever_it_lies():
    x = with_gaps(simulate(system([0.8, -0.5, 0.3], [0]), 204), 0.1)
    x[:4] = 1, np.nan, -2, 1
    first = gaps.complete(x, 6, np.array([4, 120, 80]))
    last = gaps.complete(np.roll(x, -4), 6, np.array([120, 80, 4]))
    assert_allclose(np.roll(last.values, 4), first.values)
    assert_allclose(last.products.sums, first.products.sums)


@pytest.mark.parametrize("fault", ["no uncertainty", "indefinite lags"])
def test_em_that_rounding_spoils_starts_again_under_a_safe_floor(fault, monkeypatch):
    def spoilt_once(*arguments):
        values, uncertainty = real(*arguments)
        return values, faults.pop() if faults else uncertainty

    x, real = with_gaps(simulate(system([0.8], [0]), 100)), gaps._expect
    expected = gaps.complete(x, 1, start_floor=1e-7).products.sums
    faults = [np.array([-1.0, 0] if fault == "no uncertainty" else [1, 1e3])]
    monkeypatch.setattr(gaps, "_expect", spoilt_once)
    assert_allclose(gaps.complete(x, 1).products.sums, expected, rtol=1e-12)
