"""Cutting stacks up and putting them together, against lists."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skcee._stacks import assemble, concatenate, groups_of, one_row, owned_by, side_by_side


class Stack(NamedTuple):
    series: np.ndarray
    rows: np.ndarray


def stack(series, rows):
    return Stack(np.array(series), np.array(rows, float))


A, B = stack([0, 1], [[1], [2]]), stack([0, 0, 2], [[3, 4], [5, 6], [7, 8]])


def test_shorter_rows_are_padded():
    assert concatenate([A, B, A]).rows.T.tolist() == [[1, 2, 3, 5, 7, 1, 2], [0, 0, 4, 6, 8, 0, 0]]
    assert side_by_side([A, B, A], [2, 4, 2]).series.tolist() == [0, 1, 2, 2, 4, 6, 7]


def test_a_later_part_replaces_an_earlier_and_empty_places_close_up():
    found = assemble([(np.array([5, 1]), A), (np.array([0, 5, 3]), B)])
    assert found.rows.tolist() == [[3, 4], [2, 0], [7, 8], [5, 6]]


def test_the_rows_of_some_series_come_in_the_order_asked():
    found, places = owned_by(stack([0, 1, 0, 2], [[1], [2], [3], [4]]), np.array([2, 0]), 3)
    assert (found.series.tolist(), places.tolist()) == ([0, 1, 1], [3, 0, 2])
    assert found.rows.ravel().tolist() == [4, 1, 3]


@pytest.mark.parametrize("size", [0, 9, 500])
def test_groups_are_the_same_for_few_keys_and_many(size):
    keys = np.random.default_rng(0).integers(-3, 4, size)
    for given in (keys, keys.tolist()):
        found = [(key, rows.tolist()) for key, rows in groups_of(given)]
        assert found == [(key, np.flatnonzero(keys == key).tolist()) for key in sorted(set(keys))]


def test_text_in_a_stack_of_one_has_no_fixed_width():
    text, numbers = one_row("a", [1.0, 2.0])
    assert text.dtype == object
    assert_array_equal(numbers, np.array([[1.0, 2.0]]), strict=True)
