"""The rule found in an index goes on as the index did, and tells where other labels lie."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee._labels.calendar import calendar_periods, offsets_of, steps_to
from skcee._labels.clocks import agree
from skcee._labels.placement import Relation, place
from skcee._labels.rows import _first_gap
from skcee._labels.steps import Ruler
from skcee._labels.timeline import Timeline, find_rule, read_timeline

K = np.arange(200)
BERLIN = "Europe/Berlin"


def continued(index, n_seen):
    return read_timeline(index[:n_seen]).future(len(index) - n_seen)


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_stamps_rounded_to_a_tick_know_their_rate(unit):
    ticks = np.rint(K * (pd.Timedelta(1, "s") / pd.Timedelta(1, unit)) / 360).astype(np.int64)
    index = pd.DatetimeIndex(np.datetime64("2024", unit) + ticks)
    timeline = read_timeline(index[:100])
    assert calendar_periods(timeline)[:2] == (360 * 3600, 360 * 86_400)
    assert [steps_to(timeline, index[row:]) for row in (0, 99, 170)] == [-99, 0, 71]


def test_whole_numbers_lie_on_their_step_or_off_it():
    offsets, is_on = offsets_of(read_timeline(pd.Index([5, 10, 15])), pd.Index([0, 15, 21, 40]))
    assert offsets.tolist() == [-3, 0, 1, 5]
    assert is_on.tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("seen", "expected", "is_same"),
    [
        ("26 03:00", "26 02:30", True),
        ("26 01:30", "26 02:30", False),
        ("26 05:00", "26 02:30", False),
        ("27 03:00", "27 02:30", False),
    ],
)
def test_only_a_time_that_never_came_may_be_a_little_late(seen, expected, is_same):
    runs = [pd.DatetimeIndex(["2023-03-25 02:30", f"2023-03-{own}"]) for own in (seen, expected)]
    assert agree(*runs, BERLIN).tolist() == [True, is_same]
    assert agree(*runs).tolist() == [True, False]


def test_a_record_may_start_at_a_time_that_a_clock_change_moved():
    walls = ["2023-03-26 03:00", *(f"2023-03-{day} 02:30" for day in range(27, 32))]
    index = pd.DatetimeIndex(walls).tz_localize(BERLIN)
    assert continued(index, 4).equals(index[4:])


def test_days_of_utc_stay_so_in_another_zone():
    index = pd.date_range("2021-10-01", periods=200, tz="UTC").tz_convert(BERLIN)
    assert continued(index, 60).equals(index[60:])


@pytest.mark.parametrize("zone", [None, BERLIN])
def test_the_thirtieth_comes_back_after_february(zone):
    declared = pd.date_range("2021-10-30", periods=4, freq=pd.DateOffset(months=1), tz=zone)
    later = pd.DatetimeIndex(["2022-02-28", "2022-03-30", "2022-04-30", "2022-05-30"], tz=zone)
    assert read_timeline(declared).future(4).equals(later)
    assert continued(declared.append(later), 6).equals(later[2:])


@pytest.mark.parametrize("months", [1, 3])
def test_a_day_that_every_month_has_gives_the_forecast_a_freq(months):
    index = pd.date_range("2020-01-28", periods=9, freq=pd.DateOffset(months=months))
    assert continued(pd.DatetimeIndex(index, freq=None), 6).freq == index.freq


@pytest.mark.parametrize(
    "labels",
    [
        *(K / rate for rate in (7, 44, 360)),
        1000 + K / 7,
        *(first + K * step for first in (0, -55.5, 1000) for step in (0.3, 0.07)),
        *(np.round(5 + K / 44, decimals) for decimals in (5, 6)),
    ],
)
def test_floats_go_on_bit_for_bit(labels):
    for n_seen in range(60, 70):
        assert_array_equal(continued(pd.Index(labels), n_seen), labels[n_seen:])


def test_floats_past_the_range_of_integers_go_on():
    labels = np.pi * 1e18 * K
    assert_allclose(continued(pd.Index(labels), 100), labels[100:], rtol=1e-12)


@pytest.mark.parametrize(
    ("step", "error", "is_regular"),
    [(1e-3, 5e-6, True), (1e-3, 2e-5, False), (1e3, 0.4, True), (1e3, 2, False)],
)
def test_a_float_may_be_off_by_a_hundredth_of_a_step_and_half_a_unit(step, error, is_regular):
    labels = pd.Index(np.e + step * K + error * (K == 50))
    assert (find_rule(labels) is not None) == is_regular


def test_rounding_excuses_a_tick_but_not_a_tenth_of_a_step():
    labels = pd.Index(np.rint(1000 + K * 1000 / 3).astype(int))
    timeline = read_timeline(labels[:100])
    assert timeline.followed_by(labels[100:101] + 1) is not None
    assert timeline.followed_by(labels[100:101] + 33) is None


@pytest.mark.parametrize(
    ("ruler", "reading", "halfway", "twice"),
    [
        (Ruler(10.0, 0.5, quantum=0), 15.5, 12.75, 21.0),
        (Ruler(1000, 5, quantum=10), 1520, 1260, 2040),
        (Ruler(1000, 50, scale=100), 15.02, 12.51, 20.04),
    ],
)
def test_a_ruler_turns_about_its_origin_to_pass_through_a_reading(ruler, reading, halfway, twice):
    moved = ruler.moved(10, reading)
    assert_allclose(moved.back(5).readings(16)[[0, 5, 15]], [halfway, reading, twice])
    assert_allclose(ruler.placed(reading).readings(3), reading + ruler.length * np.arange(3))


@pytest.mark.parametrize("form", ["numbers", "dates", "two zones"])
@pytest.mark.parametrize(
    ("first", "relation", "offset"),
    [
        (-5, Relation.SEEN, None),
        (4, Relation.SEEN, -2),
        (11, Relation.NEXT, 1),
        (14, Relation.NEXT, 1),
        (30, Relation.LATER, 10),
    ],
)
def test_rows_with_no_rule_follow_on_unless_the_gap_is_the_widest(form, first, relation, offset):
    def labels(days, zone):
        if form == "numbers":
            return pd.Index(days) + 100
        return pd.Timestamp("2020-01-06", tz="UTC").tz_convert(zone) + pd.to_timedelta(days, "D")

    with pytest.warns(UserWarning, match="not evenly spaced"):
        timeline = read_timeline(labels([0, 1, 3, 4, 8, 10], "UTC"))
    found = place(timeline, labels([first, first + 1], BERLIN if form == "two zones" else "UTC"))
    assert (found.relation, found.offset) == (relation, offset)
    assert found.is_exact == (relation is not Relation.LATER)


def test_two_labels_show_no_usual_gap():
    dates = pd.DatetimeIndex(["2020-01-01", "2020-01-02", "2020-06-01"])
    assert place(read_timeline(dates[:2]), dates[2:]).relation is Relation.NEXT


def test_new_names_have_no_place_and_old_ones_keep_theirs():
    timeline = read_timeline(pd.Index(["m", "n", "o"]))
    for name in "az":
        assert place(timeline, pd.Index([name])).relation is Relation.UNLABELLED
    assert place(timeline, pd.Index(["n", "z"])).offset == -1


def test_rows_that_follow_labels_with_no_rule_are_remembered_with_them():
    timeline = read_timeline(pd.Index(["m", "n", "o"]))
    after = place(timeline, pd.Index(["p", "q"])).appended(2)
    assert [place(after, pd.Index([name])).offset for name in "mq"] == [-4, 0]


@pytest.mark.parametrize("is_declared", [False, True])
@pytest.mark.parametrize("own_zone", [BERLIN, "UTC"])
def test_days_may_turn_out_to_keep_either_clock(own_zone, is_declared):
    index = pd.date_range("2021-02-01 12:00", periods=90, tz=own_zone).tz_convert(BERLIN)
    seen = pd.date_range(index[0], periods=40, freq="24h") if is_declared else index[:40]
    after = read_timeline(seen if is_declared else pd.DatetimeIndex(seen, freq=None))
    assert (after.followed_by(index[40:70]).future(20) == index[70:]).all()


def test_hours_never_keep_the_wall_clock():
    index = pd.date_range("2021-10-30", periods=40, freq="h", tz=BERLIN)
    assert read_timeline(index[:20]).followed_by(index[20:].delete(7)) is None


def test_a_known_rule_reads_a_lone_label_that_a_clock_change_moved():
    known = read_timeline(pd.date_range("2023-03-01 02:30", periods=9, tz=BERLIN))
    found = read_timeline(pd.DatetimeIndex(["2023-03-26 03:00"], tz=BERLIN), known).future(1)
    assert found[0] == pd.Timestamp("2023-03-27 02:30", tz=BERLIN)


def test_dates_end_with_the_year_9999_and_durations_do_not():
    dates = read_timeline(pd.DatetimeIndex(np.datetime64("9999-12-20", "s") + 86_400 * K[:9]))
    assert dates.future(3)[-1].day == 31
    with pytest.raises(ValueError, match="past the last label"):
        dates.future(4)
    durations = pd.TimedeltaIndex(K.astype("m8[s]"))
    assert continued(durations, 100).equals(durations[100:])


def test_a_ruler_of_whole_numbers_counts_in_its_quanta():
    timeline = Timeline(pd.Index([100]), Ruler(100, 3, quantum=10))
    assert timeline.future(2).tolist() == [130, 160]


@pytest.mark.parametrize(("months", "period"), [(1, 12), (2, 6), (3, 4)])
def test_steps_of_months_make_up_a_year_and_are_counted_across_years(months, period):
    index = pd.date_range("2020-05-17", periods=30, freq=pd.DateOffset(months=months))
    timeline = read_timeline(index[:10])
    assert calendar_periods(timeline) == (period,)
    assert [steps_to(timeline, index[row:]) for row in (0, 9, 28)] == [-9, 0, 19]


def test_only_floats_that_look_like_years_have_a_calendar():
    found = [calendar_periods(read_timeline(pd.Index(first + K / 12))) for first in (1990, 0, 5000)]
    assert found == [(12,), (), ()]


@pytest.mark.parametrize(
    ("index", "row"),
    [
        (pd.bdate_range("2024-01-01", periods=30).delete(17), 16),
        (pd.date_range("2024-01-01", periods=30).delete([17, 25]), 16),
        (pd.date_range("2024-01-01", periods=60, freq="h").delete(41), 40),
        (pd.date_range("2024-01-01", periods=30, freq="MS").delete(9), 8),
        (pd.Index([0, 10, 20, 32, 42]), 2),
        (pd.Index([0, 10, 30]), 1),
    ],
)
def test_the_first_gap_is_no_weekend_and_no_long_month(index, row):
    assert _first_gap(index) == row


def test_whole_numbers_end_before_they_would_wrap_round():
    step = 2**59
    timeline = read_timeline(pd.Index([0, step, 2 * step]))
    assert timeline.future(4).tolist() == [k * step for k in range(3, 7)]
    with pytest.raises(ValueError, match="past the last label"):
        timeline.future(14)


def test_a_labels_slack_grows_by_its_own_size_for_each_record_length_ahead():
    rule = Ruler(0.0, 2.0, quantum=0, slack=0.1, position=10)
    assert_allclose(rule.tolerance(51)[[0, 10, 20, 50]], [0.2, 0.4, 0.6, 0.8])
