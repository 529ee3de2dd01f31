"""The other ways in which a forecast may turn out, given events that are built by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events.doubts import (
    OpenEvents,
    open_events,
    returning_peaks,
    rival_days,
    zero_chances,
)
from skcee._forecaster.events.effects import NEVER, ClosedPhases, Events, Outliers, Pauses, Shifts
from skcee._forecaster.events.recent import Recent
from skcee._forecaster.events.special_days import SpecialDays, Weeks
from skcee._labels.calendar import Calendar
from tests.forecaster.parts import bare_members, block_of, filled, shift, stack_of


def opened(events, size=1, gap=0):
    """Read them at the time 500, after 400 values, so that the doubt halves at the age 24."""
    return open_events(events, np.full(size, 500), np.full(size, gap), np.full(size, 400))


def outcomes(found):
    """Return the chance and the ratio of one that multiplies, and likewise of one that adds."""
    scaled, moved = found.others
    return np.hstack([scaled.chance, scaled.ratio, moved.chance, moved.offset])


def test_the_doubt_about_the_latest_shift_fades_with_its_age():
    rows = [
        shift(0, 499, 5, np.log(2), rescales=True, variance=3),
        shift(0, 490, 7, 1),
        shift(1, 476, 5, 0, variance=3),
        shift(2, 464, 5, 0, variance=3),
        shift(3, 300, 5, 1, variance=3),
    ]
    found, faint = opened(Events(shifts=stack_of(Shifts, *rows)), 4), 1 / (1 + 1.5**8)
    expected = [[0.4, 0.5, 0, 0], [0, 1, 0.2, -5], [0, 1, 0.4 * faint, -5], [0, 1, 0, 0]]
    assert_allclose(outcomes(found), expected)
    assert_array_equal(found.time, [499, 476, NEVER, NEVER])
    assert_allclose(found.variance, [3, 1.5, 3 * faint, 0])
    assert_array_equal(found.is_relative, [1, 0, 0, 0])


@pytest.mark.parametrize(
    ("value", "effect", "ratio", "expected"),
    [
        (30, 20, 0, [0.4, 3, 0.4, 20]),
        (30, 20, 2, [0.4, 3, 0, 0]),
        (0, -10, -1, [0.4, 0, 0, 0]),
        (-5, -15, 0, [0, 1, 0.4, -15]),
        (5, 15, 0, [0, 1, 0.4, 15]),
    ],
)
def test_wild_last_values_may_be_a_new_level(value, effect, ratio, expected):
    rows = [(0, 490, 99, 99, 0), (0, 498, value - 1, effect - 1, ratio)]
    rows += [(0, 499, value + 1, effect + 1, ratio), (0, 500, 99, 99, 0)]
    found = opened(Events(stack_of(Outliers, *rows)), gap=2)
    assert_allclose(outcomes(found), [expected])
    assert (found.time, found.lowest) == (498, value if value < 0 else np.inf)


def test_a_closure_is_open_while_it_is_new_and_overrules_a_shift():
    pauses = stack_of(Pauses, (0, 490, NEVER, 0), (1, 400, NEVER, 0), (2, 490, 495, 0))
    found = opened(Events(shifts=stack_of(Shifts, shift(0, 485, 5, 1)), pauses=pauses), 3)
    assert_array_equal(found.time, [490, NEVER, NEVER])
    assert not outcomes(found)[:, ::2].any()


def test_the_variance_of_a_level_moves_to_each_members_scale():
    found = filled(OpenEvents, 2, variance=[9.0, 0.01], is_relative=[False, True])
    recipes = bare_members([0, 0, 1, 1], [0, 1, 0, 1]).recipes
    variances = found.level_variance(recipes, np.c_[[30, np.log(30)] * 2])
    assert_allclose(variances.ravel(), [9, 0.01, 9, 0.01])


@pytest.mark.parametrize(
    ("earlier", "later", "returns"),
    [
        ((1, 90, 8), (97, 8), True),
        ((1, 86, -5), (93, -8), True),
        ((1, 90, 0.3), (97, 0.5), True),
        ((1, 90, 3), (97, 8), False),
        ((1, 90, -8), (97, 8), False),
        ((1, 89, 8), (97, 8), False),
        ((1, 85, 8), (92, 8), False),
        ((0, 90, 8), (97, 8), False),
        ((1, 93, 8), (100, 8), False),
        ((1, 104, 8), (111, 8), False),
    ],
)
def test_like_wild_values_in_the_last_two_cycles_may_come_in_each_one(earlier, later, returns):
    (i, first, size), (time, effect) = earlier, later
    outliers = stack_of(Outliers, (i, first, 0, size, 0), (1, time, 0, effect, 0))
    rows = block_of(np.zeros((2, 20)), [95, 102])
    recent = Recent.empty(2).after(block_of(np.ones((2, 30))), None, np.full(2, 30))
    found = returning_peaks(outliers, [(), (7,)], recent, rows, np.array([95, 100]))
    assert len(found) == returns
    for other in found:
        is_peak = np.isin(rows.times, range(time, 200, 7)) * [[0], [1]]
        assert_allclose([other.chance, other.offset], [0.4 * is_peak, effect * is_peak])
        assert other.ratio == 1


def chances_of(events, n_observed=400):
    rows = block_of(np.zeros((1, 6)), 501)
    return zero_chances(events, rows, np.array([500]), np.array([n_observed]))[0]


def test_pauses_that_keep_coming_have_their_share_of_the_rows():
    pauses = stack_of(Pauses, (0, 10, 20, 0), (0, 50, 80, 0), (0, 100, 140, 0), (0, 600, 700, 0))
    closed = stack_of(ClosedPhases, (0, 3.0, [0.9, 0.05, 0]))
    assert_allclose(chances_of(Events(pauses=pauses, closed=closed)), [0.9, 0.1, 0.1] * 2)


def test_a_closure_goes_on_as_the_runs_of_zeros_did_that_lasted_as_long():
    closure = (0, 497, NEVER, 0)
    assert_allclose(chances_of(Events(pauses=stack_of(Pauses, closure))), 0.6, 1e-6)
    assert_allclose(chances_of(Events(pauses=stack_of(Pauses, (0, 476, NEVER, 0)))), 0.8)
    # Runs of 1, 5 and 8 zeros. The rows are this one's fifth to tenth.
    dips = [(0, time, 0, -1, 0) for time in (30, *range(40, 45))]
    others = [(0, time, 9, 1, 0) for time in range(50, 59)] + [
        (1, 60 + k, 0, 1, 0) for k in range(9)
    ]
    events = Events(
        stack_of(Outliers, *dips, *others), pauses=stack_of(Pauses, (0, 9, 17, 0), closure)
    )
    assert_allclose(3 * chances_of(events), [2.6, 1.6, 1.6, 1.6, 0.6, 0.6], 1e-6)


def test_a_rival_rule_takes_the_effect_to_its_own_day():
    days = stack_of(SpecialDays, (0, 10_102, [5, 0, 0, 0], [10_104, 10_105, 0]))
    events = Events(days=days, weeks=stack_of(Weeks, (0, np.zeros(336))))
    rows = block_of(np.zeros(6), calendar=Calendar(np.arange(6)[None], np.zeros((1, 6), int), None))
    other = rival_days(events, rows)
    assert_allclose(other.offset, [[0, -5, 0, 5, 5, 0]])
    assert_allclose(other.chance, [[0, 0.4, 0, 0.4, 0.4, 0]])
    assert rival_days(events, rows._replace(calendar=None)) is None
