"""What events do to a block's rows, and the rows that a model keeps, worked by hand."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events.effects import NEVER, ClosedPhases, Events, Outliers, Pauses, Shifts
from skcee._forecaster.events.recent import Recent, rows_to_keep
from skcee._forecaster.events.special_days import SpecialDays, Weeks
from skcee._labels.calendar import Calendar
from tests.forecaster.parts import block_of, rows_of, shift, stack_of

ONES = block_of(np.ones((2, 6)), [10, 20])


def test_a_run_of_outliers_ends_at_a_gap_in_time_or_with_its_series():
    places = (0, 0), (0, 1), (0, 3), (1, 4), (1, 5)
    outliers = stack_of(Outliers, *[(*place, 0, 0, 0) for place in places])
    assert_array_equal(outliers.starts_run, [1, 0, 1, 1, 0])


def test_closed_phases_of_one_season_merge_by_the_higher_chance():
    rows = (0, 2.0, [0.2, 0.9]), (1, 2.0, [0.1, 0]), (0, 2.0, [0.5, 0])
    assert_allclose(
        rows_of(stack_of(ClosedPhases, *rows).merged()), [[0, 2, 0.5, 0.9], [1, 2, 0.1, 0]]
    )


def test_at_an_earlier_time_no_later_shift_has_come_and_a_pause_of_two_rows_goes_on():
    shifts = stack_of(Shifts, shift(0, 9), shift(0, 10), shift(0, 12, is_restart=True))
    spans = (2, 9), (8, 10), (8, 15), (9, 15), (11, 15)
    known = Events(shifts=shifts, pauses=stack_of(Pauses, *[(0, *s, 0) for s in spans]))
    known = known.known_at(np.array([10]))
    assert_array_equal(known.shifts.time, [9, NEVER, 12])
    assert_array_equal(known.shifts.is_jump, [1, 0, 0])
    assert_array_equal(known.pauses.stop, [9, NEVER, NEVER, 15, 15])


def test_an_outlier_is_a_gap_only_at_its_own_time_with_its_own_value():
    rows = (0, 9, 1), (0, 12, 1), (0, 13, 5), (0, 16, 1), (1, 20, 1)
    events = Events(stack_of(Outliers, *[(*row, 0, 0) for row in rows]))
    assert_array_equal(events.cleaned(ONES).X, [[1, 1, nan, 1, 1, 1], [nan, 1, 1, 1, 1, 1]])
    assert_array_equal(events.cleaned(ONES._replace(is_placed=False)).X, ONES.X)


def test_the_rows_before_a_launch_are_gaps_unless_no_others_are_left():
    launches = shift(0, 12, is_restart=True), shift(1, 26, is_restart=True)
    events = Events(shifts=stack_of(Shifts, *launches))
    assert_array_equal(events.cleaned(ONES).X, [[nan, nan, 1, 1, 1, 1], [1] * 6])
    assert events.effects(ONES) is None


def test_only_the_zeros_of_a_pause_or_a_closed_phase_are_gaps():
    block = block_of([[0, 0, 2, 0, 0, 0], [0, 0, 0, 0, 3, 0]], [10, 20])
    closed = stack_of(ClosedPhases, (1, 3.0, [0.5, 0, 0]), (1, 2.0, [0, 0.2, 0]))
    events = Events(pauses=stack_of(Pauses, (0, 11, 14, 0)), closed=closed)
    assert_array_equal(events.cleaned(block).X, [[0, nan, 2, nan, 0, 0], [0, nan, 0, nan, 3, nan]])
    assert_array_equal(events.closed_chances(block), [[0] * 6, [0, 0.5, 0, 0.2, 0.5, 0.2]])
    assert_array_equal(events.in_pauses(block, delay=2)[0], [0, 0, 0, 1, 1, 0])


@pytest.mark.parametrize("delay", [0, 1])
def test_shifts_move_the_rows_before_them_to_the_last_level(delay):
    scaling = shift(0, 12, 5, np.log(2), rescales=True), shift(0, 14, 5, np.log(3), rescales=True)
    events = Events(
        shifts=stack_of(Shifts, *scaling, shift(1, 23, 4, 0.5), shift(1, NEVER, -1, -0.1))
    )
    rows = np.arange(6) - delay
    assert_allclose(
        events.factors(ONES, delay), [np.select([rows < 2, rows < 4], [6, 3], 1), [1] * 6]
    )
    expected = [[[0] * 6, np.where(rows < 3, -3, 1)], [[0] * 6, np.where(rows < 3, -0.4, 0.1)]]
    assert_allclose(events.effects(ONES, delay), expected)
    assert_allclose(events.effects(ONES._replace(is_placed=False), delay)[0], [[0] * 6, [1] * 6])
    assert_allclose(events.cleaned(ONES).X[0], [6, 6, 3, 3, 1, 1])


def test_a_special_day_adds_its_level_and_its_share_of_the_hours_lift():
    days = stack_of(SpecialDays, (1, 10_103, [5, 2, 0.5, -1], [0, 0, 0]))  # A Saturday in 1970.
    events = Events(days=days, weeks=stack_of(Weeks, (1, np.arange(336.0))))
    block = ONES._replace(calendar=Calendar(np.arange(6)[None], np.full((1, 6), 9), None))
    expected = np.zeros((2, 2, 6))
    expected[:, 1, 2] = 5 + 2 * 129, 0.5 - (168 + 129)
    assert_allclose(events.effects(block), expected)
    assert events.effects(ONES) is None


def test_jumps_add_their_squares_a_row_once_there_are_three():
    jumps = [shift(0, k, k, k / 10) for k in (1, 2, 3, 4)] + [
        shift(1, k, 9, 9) for k in (1, 2, NEVER)
    ]
    found = Events(shifts=stack_of(Shifts, *jumps)).jump_variances(np.array([50, 10]))
    assert_allclose(found, [[0.4, 0], [0.004, 0]])


def test_the_recent_rows_are_each_series_last_in_the_order_of_time():
    first = block_of([[1, 2, 3], [4, nan, nan]], lengths=np.array([3, 1]))
    second = block_of([[5, nan], [6, 7]], lengths=np.array([1, 2]))
    recent = Recent.empty(2).after(first, 10 * first.X, np.array([9, 9]))
    assert_array_equal(recent.values, [[3, 2, 1], [4, 0, 0]])
    rows, explained = recent.after(second, None, np.array([2, 9])).in_time(np.array([4, 13]))
    assert_array_equal(rows.X, [[3, 5, nan], [4, 6, 7]])
    assert_array_equal(explained, [[30, 0, nan], [40, 0, 0]])
    assert_array_equal([rows.start, rows.lengths], [[2, 10], [2, 3]])
    assert not any(np.any(field) for field in Recent.empty(2))


def test_six_cycles_are_kept_and_five_weeks_of_a_series_that_has_closed():
    lags, periods = np.array([7, 24, 24, 24, 7]), [(7,), (24,), (24,), (24, 8766), (7,)]
    pauses = stack_of(Pauses, (2, 0, 5, 0), (3, 0, 5, 0), (4, 0, 5, 0))
    assert_array_equal(rows_to_keep(lags, periods, Events(pauses=pauses)), [96, 144, 840, 840, 96])
    closed = stack_of(ClosedPhases, (1, 24.0, np.ones(24)))
    assert_array_equal(rows_to_keep(lags, periods, Events(closed=closed)), [96, 840, 144, 144, 96])
