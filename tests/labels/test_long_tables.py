"""Long tables: their keys, the steps of their series, and their dates as they were written."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee._labels.grids import Grids
from skcee._labels.long import read_long
from skcee._labels.names import Names
from skcee._labels.rows import check_levels, parts_as_times
from skcee._labels.thin_grids import _is_whole_if_swapped

DAYS = pd.date_range("2020-01-01", periods=30)
KEPT = np.delete(np.arange(300), [7, 30, 31, 55])


def table(**times):
    frames = [pd.DataFrame({"unique_id": name, "ds": own, "y": 1.0}) for name, own in times.items()]
    return read_long(pd.concat(frames))


def labels(grids, series, times):
    return grids.labels(np.full(len(times), series), np.asarray(times))


@pytest.mark.parametrize("is_bare", [False, True])
@pytest.mark.parametrize(
    ("zone", "time"), [("Europe/Berlin", "00:00"), ("America/New_York", "09:00")]
)
def test_local_days_that_were_stored_in_utc_keep_their_zone(zone, time, is_bare):
    dates = pd.date_range(f"2021-02-01 {time}", periods=500, tz=zone)
    dates = dates.tz_convert(None if is_bare else "UTC")
    grids, places = Grids.of(table(a=dates[:300]))
    assert_array_equal(places.times, np.arange(300))
    found = labels(grids, 0, np.arange(500))
    assert_array_equal(found.to_numpy("M8[s]"), dates.to_numpy("M8[s]"))


def test_rounded_years_with_gaps_keep_their_step():
    years = np.round(2000 + np.arange(320) / 12, 4)
    grids, places = Grids.of(table(a=years[KEPT]))
    assert_array_equal(places.times, KEPT)
    assert_allclose(labels(grids, 0, np.arange(320)), years, rtol=0, atol=2e-4)


def test_a_short_series_with_gaps_takes_the_rounded_step_of_a_long_one():
    stamps = pd.Timestamp("2024") + pd.to_timedelta(np.rint(np.arange(300) * 1e6 / 360), "us")
    _, places = Grids.of(table(a=stamps[KEPT[:40]], b=stamps))
    assert_array_equal(places.times, [*KEPT[:40], *range(300)])


@pytest.mark.parametrize("first", ["2021-03-01", "2021-03-07", "2021-03-14", "2021-03-27"])
def test_a_weekday_of_the_month_may_start_on_any_day(first):
    day = pd.Timestamp(first)
    dates = [
        [own for own in pd.date_range(month, periods=28) if own.day_of_week == day.day_of_week]
        for month in pd.date_range("2021-03", periods=30, freq="MS")
    ]
    dates = pd.DatetimeIndex([own[dates[0].index(day)] for own in dates])
    assert labels(Grids.of(table(a=dates[KEPT[:20]]))[0], 0, range(30)).equals(dates)


def test_a_new_date_far_off_the_step_is_refused_or_left_out():
    grids, ids = Grids.of(table(a=DAYS[:20]))[0], np.array([0])
    new = table(a=[DAYS[20], DAYS[21] + pd.Timedelta(hours=12)])
    with pytest.raises(ValueError, match=r"2020-01-22 12:00:00, which is off.*fit again"):
        grids.place(new, ids, needs_all=True)
    with pytest.warns(UserWarning, match=r"is left out.*or drop it\.$"):
        assert grids.place(new, ids).left_out.tolist() == [1]


def test_a_series_with_no_step_is_named_with_its_own_dates():
    ragged = [1.0, 2.0, 2.001 * np.e, 5 * np.pi, 1000 * np.sqrt(2) + 0.3, 9000.77]
    with pytest.raises(ValueError, match=r"'b', from 1\.0 to 9000\.77, show no regular step"):
        Grids.of(table(a=np.arange(50.0, 80), b=ragged))


@pytest.mark.parametrize(
    "written",
    [
        [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)],
        ["2020-01-01T06:00:00Z", "2020-01-01T07:00:00Z"],
        ["2020-01-01 06:00:00+05:30", "2020-01-01 07:00:00+05:30"],
        ["2020/01/01 06:00", "2020/01/01 07:00"],
    ],
)
def test_dates_are_written_back_as_they_came(written):
    long = table(a=written)
    found = long.form.as_written(long.times).tolist()
    assert (found, type(found[0])) == (written, type(written[0]))


@pytest.mark.parametrize("column", ["unique_id", "ds"])
def test_the_row_that_lacks_a_key_is_named(column):
    X = pd.DataFrame({"unique_id": "a", "ds": DAYS, "y": 1.0})
    X.loc[[3, 9], column] = None
    with pytest.raises(ValueError, match="Row 3 has no id or no date"):
        read_long(X)


def test_nameless_numbers_are_ids_before_a_date_and_may_be_hours_after_it():
    X = pd.Series(1.0, pd.MultiIndex.from_product([[1, 2], DAYS]))
    assert read_long(X).ids.tolist() == [1, 2]
    assert read_long(X.swaplevel().sort_index()) is None


def test_the_rows_of_one_id_are_read_by_their_dates():
    index = pd.MultiIndex.from_product([["a"], DAYS])
    for like in (None, DAYS[:1]):
        assert parts_as_times(index, like).equals(DAYS)
    assert parts_as_times(index, pd.Index(["a name"])) is None
    with pytest.raises(ValueError, match=r"2020-01-02.* is repeated"):
        check_levels(index[[0, 1, 1, 2]])


def test_a_number_past_twelve_is_no_month():
    index = pd.MultiIndex.from_product([[2020], [1, 101], [1]], names=["year", "month", "day"])
    assert parts_as_times(index, None) is None


@pytest.mark.parametrize(("count", "end"), [(2, "0, 1."), (5, "3, 4."), (6, "3, 4 and more.")])
def test_one_warning_lists_the_first_five_series(count, end):
    said = []
    Names(pd.RangeIndex(9), "Series").warn(np.arange(count), " is odd.", said.append)
    (message,) = said
    assert message.startswith(f"Series 0 is odd. This holds for {count} series: 0, 1")
    assert message.endswith(end)


@pytest.mark.parametrize("first", ["2021-01-01", "1969-02-20", "2023-12-05"])
def test_days_that_were_read_month_first_where_they_could_be_are_known_by_their_gaps(first):
    days = pd.date_range(first, periods=200)
    misread = [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in days]
    times = pd.DatetimeIndex(misread).sort_values()
    long = table(a=times, b=times.delete(100))
    assert _is_whole_if_swapped(long, np.array([200, 199])).tolist() == [True, False]
    with pytest.warns(UserWarning, match="fill little of their grid"):
        Grids.of(table(a=times))
