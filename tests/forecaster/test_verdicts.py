"""From shocks to events, at a fit and again after new rows, worked by hand."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events.effects import NEVER, ClosedPhases, Events, Outliers, Pauses, Shifts
from skcee._forecaster.events.revision import _with_one_way_back, reopened, rescheduled, revised
from skcee._forecaster.events.verdicts import Past, _would_pass, closed_in, events_of, pauses_in
from tests.forecaster.data import noise
from tests.forecaster.parts import block_of, rows_of, shift, shock, stack_of


def judged(x, shocks, on_log=False, may_rescale=True):
    return events_of({0: shocks}, np.array([x], float), [1000], [on_log], [may_rescale])


def test_a_pause_starts_after_a_sale_in_a_series_that_is_never_negative():
    X = np.full((4, 200), 7.0)
    X[:, 38:50] = 5
    X[:, 50:70] = X[1, 180:] = X[2, :20] = 0
    X[0, 70:75], X[3, 9] = nan, -1
    expected = [[0, 60, 80, -5], [1, 70, 90, -5], [1, 200, NEVER, -7], [2, 80, 100, -5]]
    assert_array_equal(rows_of(pauses_in(X, np.array([10, 20, 30, 40]))), expected)


def test_closed_phases_count_from_each_series_first_time():
    X = np.tile(np.resize([1.0, 1, 0, 1, 1, 1, 1], 140), (2, 1))
    closed = closed_in(X, np.array([0, 3]), np.array([[7.0, 0], [0, 7]]))
    assert_array_equal(rows_of(closed), np.c_[[0, 1], [7, 7], np.eye(7)[[2, 5]]])


def test_a_box_gives_an_outlier_for_each_value_with_its_effect_in_the_datas_units():
    x = np.r_[0, np.full(20, 10), 30, nan, 60, np.full(5, 10), 0, 10]
    boxes = [shock(0, 1, -5), shock(21, 24, np.log(3)), shock(29, 30, -5)]
    expected = [[1000, 0, -10, -1], [1021, 30, 20, 2], [1023, 60, 40, 2], [1029, 0, -10, -1]]
    assert_allclose(rows_of(judged(x, boxes, True).outliers)[:, 1:], expected)
    assert_allclose(rows_of(judged(x, [shock(21, 22, 20)]).outliers), [[0, 1021, 30, 20, 0]])


@pytest.mark.parametrize(
    ("size", "on_log", "may_rescale", "expected"),
    [
        (20, False, True, [20, np.log(3), 0, 0, 0.5]),
        (-15, False, True, [-15, 0, 0, 0, 0.5]),
        (np.log(3), True, True, [20, np.log(3), 0, 1, 0.5]),
        (np.log(3), True, False, [20, np.log(3), 0, 0, 50]),
    ],
)
def test_a_shift_has_its_size_on_both_scales(size, on_log, may_rescale, expected):
    x = np.repeat([99, 10, 30], [8, 12, 30])
    events = judged(x, [shock(20, None, size, 0.5)], on_log, may_rescale)
    assert_allclose(rows_of(events.shifts), [[0, 1020, *expected]])


@pytest.mark.parametrize(
    ("on_log", "sizes"), [(False, [15, -10, 7]), (True, [np.log(6) / 2, np.log(0.01), 0.5])]
)
def test_the_past_gives_a_series_runs_and_jumps_on_its_scale(on_log, sizes):
    wild = [(0, 5, 90, 80, 0), (1, 20, 20, 10, 0), (1, 21, 30, 20, 0), (1, 30, 0, -10, -1)]
    jumps = [shift(0, 9, 1, 1), shift(1, 40, 7, 0.5), shift(1, NEVER, -7, -0.5)]
    past = Past(Events(stack_of(Outliers, *wild), stack_of(Shifts, *jumps)))
    found = past.shocks(1, 25, on_log)
    assert [(s.start, s.stop) for s in found] == [(-5, -3), (5, 6), (15, None)]
    assert_allclose([s.size for s in found], sizes)


def test_a_last_zero_in_large_units_is_wild():
    assert judged([1e9] * 40 + [0], [shock(40, size=-1e9)]).outliers.time == 1040


def test_a_last_jump_to_zeros_is_a_closure_and_one_that_would_pass_is_wild():
    level = np.full(40, 10)
    events = judged([*level, 0, nan, 0], [shock(40, size=-10)])
    assert_array_equal(rows_of(events.pauses), [[0, 1040, NEVER, -10]])
    assert not events.shifts.series.size + events.outliers.series.size
    assert judged([*level, 0, 1, 0], [shock(40, size=-10)]).shifts.time == 1040
    assert_allclose(
        rows_of(judged([*level, 0], [shock(40, size=-10)]).outliers), [[0, 1040, 0, -10, 0]]
    )


@pytest.mark.parametrize(
    ("since", "others", "passes"),
    [
        ([50], [], True),
        ([-50], [], True),
        ([200], [], False),
        ([200], [shock(5, 6)], True),
        ([200], [shock(5, 6, 6)], False),
        ([200], [shock(5, 6, -10)], False),
        ([60], [shock(5, size=-10)], False),
        ([60], [shock(5, size=6)], True),
        ([50, 50], [], False),
        ([50, 50], [shock(5, 7)] * 2, False),
        ([50, 50], [shock(5, 7)] * 3, True),
        ([50] * 3, [shock(5, 7)] * 3, False),
        ([50, 50], [shock(5, 6)] * 14, False),
        ([50, 50], [shock(5, 6)] * 15, True),
        ([50, 50], [shock(5, 6, 6)] * 15, False),
        ([50] * 10, [shock(5, 15)] * 3, True),
        ([50] * 11, [shock(5, 16)] * 3, False),
        ([50] * 8, [shock(92, 93, -6)], False),
        ([50] * 8, [shock(92, 93, -6), shock(94, 95, -6)], True),
        ([50] * 8, [shock(92, 93, -4), shock(94, 95, -4)], False),
        ([50] * 8, [shock(72, 73, -6), shock(74, 75, -6)], False),
    ],
)
def test_a_jump_passes_if_more_like_ones_ended_than_stayed(since, others, passes):
    assert _would_pass(shock(90), np.array(since), [*others, shock(90)], 100, False) == passes


@pytest.mark.parametrize(("size", "passes"), [(0.09, False), (-0.11, True)])
def test_on_the_logarithm_one_value_passes_if_it_is_a_tenth_away(size, passes):
    jump = shock(90, size=size)
    assert _would_pass(jump, np.array([500]), [jump], 100, True) == passes


def test_a_closure_ends_at_the_first_sale():
    pauses = stack_of(Pauses, (0, 5, 9, 0), (0, 15, NEVER, 0), (1, 15, NEVER, 0))
    rows = block_of([[0, nan, -3, 4], [0, nan, 0, 0]], 20)
    assert_array_equal(reopened(Events(pauses=pauses), rows).pauses.stop, [9, 22, NEVER])


def test_each_new_value_has_three_tenths_of_the_say_in_a_closed_phase():
    closed = stack_of(ClosedPhases, (0, 4.0, [0.5, 0, 0.5, 1e-6]))
    found = reopened(Events(closed=closed), block_of([0, 0, 2, nan, 0, 3, 2, 0], 9)).closed
    assert_allclose(found.chances, [[0.65, 0, 0.455, 1e-6]])


def test_a_new_schedule_takes_over_the_zeros_that_were_shocks():
    X = np.ones((2, 70))
    X[0] = np.arange(100, 170) % 7 < 5
    wild = (0, 103, 0, 0, 0), (0, 104, 9, 0, 0), (0, 105, 0, 0, 0), (1, 103, 0, 0, 0)
    spans = (0, 110, 112, 0), (0, 117, 120, 0), (1, 110, 112, 0), (0, 166, NEVER, 0)
    events = Events(stack_of(Outliers, *wild), pauses=stack_of(Pauses, *spans))
    found = rescheduled(events, block_of(X[:, :68], 100), np.full((2, 1), 7.0))
    assert_array_equal(found.closed.chances, [[0, 0, 0, 0, 0, 1, 1]])
    assert_array_equal(rows_of(found.outliers), wild[1:])
    assert_array_equal(rows_of(found.pauses), spans[1:3])


def test_the_ways_back_are_summed_for_each_series_and_sort():
    rows = [shift(1, NEVER, 1, 0.1), shift(0, NEVER, 2, 0.2, rescales=True), shift(1, 5, 4, 0.4)]
    rows += [shift(1, NEVER, 8, 0.8), shift(1, NEVER, 16, 1.6, rescales=True)]
    found = sorted(rows_of(_with_one_way_back(stack_of(Shifts, *rows))).tolist())
    assert_allclose(found, [rows[1], rows[2], shift(1, NEVER, 9, 0.9), rows[4]])


def again(events, x, since, explained=0.0, on_log=False, lag=0):
    flags = {"on_log": np.array([on_log]), "may_rescale": np.array([True])}
    rows = block_of(x, 1000)
    known = {"lags": np.array([lag]), "digits": np.zeros(1), "n_observed": np.zeros(1)}
    return revised(events, np.array([since]), rows, explained=explained, **known, **flags)


def test_a_revision_replaces_only_the_shocks_since_its_time():
    explained = 5 * noise(96, 1) + np.resize([8, 0, -8, 0], 96)
    x = 50 + 0.01 * noise(96, 0) + explained + np.resize([3, -1, -2, 0], 96)
    x[[20, 81]] += 9
    x[40:] += 20
    outliers = stack_of(Outliers, (0, 7, 1, 1, 0), (0, 1090, x[90], 1, 0))
    events = Events(outliers, stack_of(Shifts, shift(0, 1040, 20)))
    found = again(events, x, 1070, explained, lag=4)
    assert_allclose(rows_of(found.outliers), [[0, 7, 1, 1, 0], [0, 1081, x[81], 9, 0]], atol=0.1)
    assert_array_equal(rows_of(found.shifts), rows_of(events.shifts))


def test_a_revised_shift_leaves_the_earlier_rows_at_the_members_level():
    x = np.repeat([50, 100], [70, 26]) * (1 + 0.001 * noise(96, 0))
    events = Events(shifts=stack_of(Shifts, shift(0, 1080, 25, np.log(1.5), rescales=True)))
    found = again(events, x, 1060, on_log=True)
    assert_allclose(found.cleaned(block_of(x, 1000)).X, 75, rtol=0.01)
    assert_array_equal(found.shifts.time, [1070, NEVER])


def test_a_revision_adds_the_part_of_a_pause_since_its_time():
    x = 50 + noise(96, 0)
    x[10:18] = x[60:80] = 0
    events = Events(pauses=stack_of(Pauses, (0, 1010, 1018, -50)))
    assert_array_equal(rows_of(again(events, x, 1065).pauses)[:, 1:3], [[1010, 1018], [1065, 1080]])
    assert again(Events(), x[:50], 1030).pauses.series.size == 0


def test_a_return_from_a_settled_shift_is_a_shift_of_its_own():
    x = np.repeat([50, 70, 50], [68, 6, 22]) + 0.01 * noise(96, 0)
    found = again(Events(shifts=stack_of(Shifts, shift(0, 1068, 20))), x, 1070)
    expected = [[1068, 20], [1074, -20], [NEVER, 20]]
    assert_allclose(rows_of(found.shifts)[:, 1:3], expected, atol=0.1)
