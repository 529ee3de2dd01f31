"""The steps of the search for shocks, on planted ones and on lists that are built by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events import shocks
from tests.forecaster.data import noise
from tests.forecaster.parts import shock


def spikes(*starts):
    return [shock(start, start + 1) for start in starts]


@pytest.mark.parametrize(
    ("found", "cycle", "expected"),
    [
        (spikes(20), 12, [0]),
        (spikes(20, 25, 32, 45), 12, [1, 0, 1, 0]),
        (spikes(20, 31), 12, [0, 0]),
        (spikes(20, 73), 52.18, [1, 1]),
        (spikes(20, 71), 52.18, [1, 1]),
        (spikes(20, 74), 52.18, [0, 0]),
        ([shock(20, 28), shock(52, 60)], 30, [1, 1]),
        ([shock(20, 28), shock(53, 61)], 30, [0, 0]),
        ([shock(20, 21, 10), shock(32, 33, 6)], 12, [1, 1]),
        ([shock(20, 21, 10), shock(32, 33, 4)], 12, [0, 1]),
        ([shock(20, 21, 10), shock(32, 33, -10)], 12, [0, 0]),
        ([shock(20, 21), shock(32)], 12, [0, 0]),
        ([shock(20), shock(32)], 12, [1, 1]),
        (spikes(20, 27), 7, [0, 0]),
        (spikes(20, 188), 168, [0, 0]),
        (spikes(20, 27, 34, 50, 57), 7, [1, 1, 1, 0, 0]),
    ],
)
def test_like_shocks_a_cycle_apart_are_a_season_and_a_week_needs_three(found, cycle, expected):
    assert_array_equal(shocks._are_seasonal(found, np.array([cycle, 999, 0])), expected)


@pytest.mark.parametrize(
    ("n_rows", "n_moves", "bar"),
    [
        (60, 0, 22),
        (128, 2, 22),
        (128, 6, 66),
        (128, 20, 150),
        (512, 0, 22 * 4**0.3),
        (2000, 8, 44 * (2000 / 128) ** 0.3),
    ],
)
def test_the_bar_for_more_than_a_row_rises_with_the_length_and_the_moves(n_rows, n_moves, bar):
    z = np.r_[np.zeros(n_rows), np.full(30, nan)]
    tried = [shock(9, 16, evidence=bar * k) for k in (0.99, 1.01)] + [shock(9, 10, evidence=1)]
    found = shocks._stand_out(tried + [shock(30, 38)] * n_moves, z)
    assert_array_equal(found[:3], [0, 1, 1])


def test_a_shift_is_as_long_as_it_has_lasted():
    z = np.r_[np.zeros(100), nan, nan]
    assert_array_equal(shocks._stand_out([shock(k, evidence=1) for k in (98, 99)], z), [0, 1])
    assert shocks._stand_out([shock(93, evidence=30)] * 4, z).all()
    assert not shocks._stand_out([shock(92, evidence=30)] * 4, z).any()


def test_the_cores_of_the_windows_share_out_each_series():
    lengths = np.array([20, 192, 193, 320, 321, 1000])
    owners, firsts, cores = shocks._windows(lengths)
    assert_array_equal(np.bincount(owners), [1, 1, 2, 2, 3, 8])
    for i, length in enumerate(lengths):
        own, (low, high) = firsts[owners == i], cores[owners == i].T
        assert_array_equal([*low, length], [0, *high])
        assert (own[0], own[-1]) == (0, max(length - 192, 0))
        assert (low[1:] - own[1:] == 32).all()


def test_a_gap_takes_the_last_value_of_its_phase():
    values = np.where(noise((2, 23), 0) > 0, nan, noise((2, 23), 1))
    expected = pd.DataFrame(values.T).groupby(np.arange(23) % 5).ffill().T
    assert_array_equal(shocks._as_last_seen(values, 5), expected)


def test_a_strong_season_is_taken_out_even_after_a_pause_and_noise_is_left_alone():
    season, e = np.resize([30.0, -10, 0, -20], 200), noise((3, 200), 0)
    z = e + np.outer([1, 1, 0], season)
    z[1, 150:197] = nan
    left = shocks._less_season(z, 4)
    assert_array_equal(np.isnan(left), np.isnan(z))
    assert np.nanmax(abs(left - e)[:2]) < 2.5
    assert np.std(left[2] - e[2]) < 0.15


@pytest.mark.parametrize(
    ("after", "stop"),
    [
        ([10, 6, 3, 1, 0, 0], 22),
        ([10, nan, 6, nan, 3, 0], 24),
        ([10, 0, 10, 10, 10, 10], None),
        ([10, 5, 5, 5, 5, 5], None),
        ([10] * 10 + [0] * 5, 30),
        ([10] * 11 + [0] * 5, None),
        ([10] * 10 + [0, 10], None),
        ([10] * 10 + [0, 0, 90], 30),
        ([10], None),
    ],
)
@pytest.mark.parametrize("unit", [1, -0.01])
def test_a_shift_ends_where_it_has_soon_come_most_of_the_way_back(after, stop, unit):
    x = unit * (50 + np.r_[np.full(16, -40), -3, nan, 0, 3, after])
    assert shocks._ended_if_ebbed(shock(20, size=10 * unit), x, 10).stop == stop


@pytest.mark.parametrize(
    ("box", "expected", "n_gaps"),
    [
        (shock(5, 15), [shock(5, 15)], 10),
        (shock(5, 16), [shock(5), shock(16, size=-10)], 0),
        (shock(3), [shock(3)], 0),
        (shock(2), [shock(0, 2, -10)], 2),
    ],
)
def test_a_short_box_is_a_gap_and_a_long_one_two_shifts(box, expected, n_gaps):
    left = np.zeros(30)
    left[box.start : box.stop] = 10
    assert shocks._taken_out(box, left, 10) == expected
    assert np.isnan(left).sum() == n_gaps
    assert np.nanmin(left) == np.nanmax(left)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (shock(50, size=3), [shock(50, size=13)]),
        (shock(60, size=-7), [shock(50, 60)]),
        (shock(60, size=-13), [shock(50, 60)]),
        (shock(61, size=-10), None),
        (shock(55, size=-5), None),
        (shock(55, size=10), None),
        (shock(55, 56, size=-10), None),
    ],
)
def test_a_shift_that_soon_undoes_another_ends_it(second, expected):
    assert shocks._with_shifts_paired([shock(50), second], 10) == (expected or [shock(50), second])


@pytest.mark.parametrize("lag", [0, 4])
def test_many_spikes_are_sized_again_by_the_level_and_the_season_beside_them(lag):
    left = np.tile(20 + np.resize([3.0, -1, 0, -2], 60) * (lag > 0), (2, 1))
    z = left + 50 * (np.arange(60) >= 25)
    z[:, [10, 31, 40, 45, 46]] += 9, 12, 1, 8, 8
    left[:, [10, 31, 40, 45, 46]] = nan
    found = [(0, s) for s in spikes(10, 31)]
    found += [(1, s) for s in [*spikes(10, 31, 40), shock(45, 47), shock(25, size=49)]]
    sizes = [s.size for _, s in shocks._measured_again(found, z, left, lag)]
    assert_allclose(sizes, [10, 10, 9, 12, 10, 10, 49])


def test_planted_shocks_are_found_once_each_across_the_windows():
    z = noise((4, 600), 0)
    planted = [(50, 51, 15), (180, None, 20), (310, 314, -25), (445, None, -30), (590, 591, 12)]
    for start, stop, size in planted:
        z[:3, start:stop] += size
    z[1] += np.resize([9, 0, -4, -5], 600)
    found = shocks.find_shocks(z, 0 * z, np.array([0, 4, -1, 0]), np.zeros((4, 1)))
    assert list(found) == [0, 1]
    for own in found.values():
        assert [s[:2] for s in own] == [p[:2] for p in planted]
        assert_allclose([s.size for s in own], [p[2] for p in planted], atol=3.5)


def test_a_box_is_let_off_at_the_end_and_after_a_gap():
    z = noise((3, 100), 1)
    z[0, 50] = z[1, 95] = z[2, 50] = 15
    z[2, 45:50] = nan
    found = shocks.find_shocks(z, 0 * z, np.zeros(3, int), np.zeros((3, 1)))
    gains = [found[i][0].evidence for i in range(3)] - shocks.best_boxes(z).evidence
    assert_allclose(gains, [0, 2, 2 * np.log(6)], atol=1e-9)


def test_a_change_may_pass_for_the_root_of_the_length_and_ten_rows_at_least():
    assert_array_equal(shocks.longest_passing(np.array([25, 100, 900])), [10, 10, 30])


def test_a_box_near_the_edge_of_two_windows_is_found_whole():
    spans = [(start, start + n) for start in range(125, 195, 7) for n in (1, 7, 15)]
    z = noise((len(spans), 320), 0)
    for row, (start, stop) in zip(z, spans):
        row[start:stop] += 40
    found = shocks.find_shocks(z, 0 * z, np.zeros(len(z), int), np.zeros((len(z), 0)))
    assert [max(found[i], key=lambda s: s.evidence)[:2] for i in range(len(z))] == spans


def test_taking_out_a_season_does_not_depend_on_the_units_or_on_zeros():
    z = np.round(2 * noise((1, 200), 0) + np.resize([3, -1, 0, -2], 200))
    z[0, 150:197], z[0, 198] = nan, 0
    assert_allclose(shocks._less_season(1024 * z, 4), 1024 * shocks._less_season(z, 4))


@pytest.mark.parametrize("lag", [20, 50, 168])
def test_a_spike_is_found_though_the_two_a_season_before_made_it_look_usual(lag):
    z, starts = noise((2, 7 * lag), 0) + np.resize(5 * noise(lag, 1), 7 * lag), lag * np.r_[4:7] + 9
    z[1, starts] += 40
    found = shocks.find_shocks(z, 0 * z, np.full(2, lag), np.zeros((2, 0)))
    assert list(found) == [1]
    assert [s.start for s in found[1] if s.size > 0] == starts.tolist()


def test_a_peak_that_comes_again_a_cycle_later_is_left_out():
    z = noise((1, 120), 0).repeat(2, axis=0)
    z[:, [20, 45, 72]] += 15
    found = shocks.find_shocks(z, 0 * z, np.zeros(2, int), np.array([[52.0], [0]]))
    assert [[s.start for s in own] for own in found.values()] == [[45], [20, 45, 72]]
