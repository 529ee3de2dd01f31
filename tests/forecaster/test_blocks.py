"""Cutting a block of series, and moving it to the wall clock."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from skcee._forecaster.arrays.block import Block, in_rows
from skcee._labels.calendar import Calendar

X = np.array([[1.0, 2, 3, 4, 5], [6, 7, 8, nan, nan]])
REGRESSORS = np.array([[[10.0, 20, nan, 40, 50], [7, 7, 7, 7, 7]]])
BLOCK = Block(X, REGRESSORS, np.array([100, 200]), np.array([5, 3]))


def test_a_constant_regressor_costs_no_row_and_a_gap_in_any_is_the_series_own():
    assert_array_equal(BLOCK.n_varying, [1, 1])
    assert_array_equal(BLOCK.usable, [[1, 2, nan, 4, 5], [6, 7, nan, nan, nan]])


@pytest.mark.parametrize(("first", "stop", "lengths"), [(1, 4, [3, 2]), (4, 9, [1, 0])])
def test_some_rows_keep_their_times_and_each_series_end(first, stop, lengths):
    part = BLOCK.between(first, stop)
    assert_array_equal(part.X, X[:, first:stop])
    assert_array_equal(part.times, BLOCK.times[:, first:stop])
    assert_array_equal(part.lengths, lengths)


@pytest.mark.parametrize(
    ("first", "stop", "expected"),
    [
        ([101, 201], [103, 203], [[2, 3], [7, 8]]),
        ([101, 199], [103, 201], [[2, 3], [nan, 6]]),
        ([101, 201], [104, 202], [[2, 3, 4], [7, nan, nan]]),
        ([103, 200], [107, 202], [[4, 5, nan, nan], [6, 7, nan, nan]]),
    ],
)
def test_a_window_has_each_series_own_times_and_gaps_outside_its_rows(first, stop, expected):
    window = BLOCK._replace(regressors=10 * X[:, None]).window(np.array(first), np.array(stop))
    assert_array_equal(window.X, expected)
    assert_array_equal(window.regressors[:, 0], 10 * np.array(expected))
    assert_array_equal([window.start, window.start + window.lengths], [first, stop])


def test_with_no_dates_the_wall_clock_keeps_its_lead():
    grid, columns = BLOCK.on_grid(np.array([True, False]), np.array([2, 0]))
    assert_array_equal(grid.start, [102, 200])
    assert columns is None


@pytest.mark.parametrize(
    ("leads", "expected", "back"),
    [
        ([1, 1, 2, 2, 2], [1, 2, nan, 3, 4, 5], [1, 2, 3, 4, 5]),
        ([1, 1, 0, 0, 0], [1, 2, 4, 5, nan], [1, 2, 2, 4, 5]),
    ],
)
@pytest.mark.parametrize("follows", [False, True])
def test_a_skipped_hour_is_a_gap_and_a_repeated_one_is_read_once(leads, expected, back, follows):
    calendar = Calendar(np.zeros((1, 5), int), np.arange(5)[None], np.array([leads]))
    block = BLOCK._replace(X=X[[0, 0]], lengths=np.array([5, 5]), calendar=calendar)
    grid, columns = block.on_grid(np.array([True, False]), np.array([1, 0]), follows)
    assert_array_equal(grid.X[0], expected)
    assert_array_equal(grid.start, [101, 200])
    assert_array_equal(grid.lengths, [4 + leads[-1], 5])
    assert_array_equal(in_rows(grid.X, columns), [back, X[0]])


def test_padding_past_the_end_of_the_grid_stays_padding():
    calendar = Calendar(np.zeros((1, 5), int), np.arange(5)[None], np.array([[0, 0, -1, -1, -1]]))
    grid, columns = BLOCK._replace(calendar=calendar).on_grid(np.array([1, 0]), np.zeros(2, int))
    assert_array_equal(in_rows(grid.X, columns), [[1, 2, 2, 4, 5], X[1]])
