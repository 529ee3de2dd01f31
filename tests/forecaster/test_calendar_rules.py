"""The names of days, against pandas' own calendars."""

import calendar
import datetime

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events.calendar_rules import _page_of_names, in_words, moved_from, names_of
from tests.forecaster.data import noise

DAYS = pd.date_range("2000-01-01", "2031-12-31")
NAMES = names_of(DAYS.to_numpy().astype("M8[D]").astype(int))
CODES = {in_words(code): code for code in np.unique(NAMES[NAMES > 0]).tolist()}


def called(name):
    return DAYS[(CODES[name] == NAMES).any(axis=0)].tolist()


def test_easter_falls_on_its_published_dates():
    easters = [day for day in called("Easter") if day.year in (2008, 2011, 2024, 2025)]
    assert easters == [*map(pd.Timestamp, ["2008-03-23", "2011-04-24", "2024-03-31", "2025-04-20"])]
    assert called("2 days before Easter") == [
        day - pd.Timedelta(days=2) for day in called("Easter")
    ]


@pytest.mark.parametrize(
    ("name", "month", "rule", "later"),
    [
        ("last Monday of May", 5, pd.offsets.LastWeekOfMonth(weekday=0), 0),
        ("last Friday of February", 2, pd.offsets.LastWeekOfMonth(weekday=4), 0),
        ("4th Thursday of November", 11, "WOM-4THU", 0),
        ("day after the 4th Thursday of November", 11, "WOM-4THU", 1),
        ("day after the last Sunday of March", 3, pd.offsets.LastWeekOfMonth(weekday=6), 1),
    ],
)
def test_weekdays_of_a_month(name, month, rule, later):
    days = pd.date_range(DAYS[0], DAYS[-1], freq=rule)
    assert called(name) == (days[days.month == month] + pd.Timedelta(days=later)).tolist()


def test_good_friday_is_forecast_on_its_own_day():
    days = pd.date_range("2019-01-01", "2025-03-31")
    x = pd.Series(100 + noise(len(days), 0) - 40 * days.isin(called("2 days before Easter")), days)
    forecast = Forecaster().fit(x).forecast(30)
    assert forecast.index[forecast < 90].tolist() == [pd.Timestamp("2025-04-18")]
    assert forecast["2025-04-18"] == pytest.approx(60, abs=3)


def spelled_out(day):
    """List one day's names, from the standard library's calendar."""

    def later(days):
        return day + datetime.timedelta(days)

    def date(own):
        return f"{own.day} {calendar.month_name[own.month]}"

    def ranks(own):
        alike = [week[own.weekday()] for week in calendar.monthcalendar(own.year, own.month)]
        alike = [number for number in alike if number]
        found = [
            nth for nth, number in zip(("1st", "2nd", "3rd", "4th"), alike) if number == own.day
        ]
        return [f"{nth} {own:%A}" for nth in found + ["last"] * (own.day == alike[-1])]

    names = [
        date(day),
        *(f"{nth} of {of}" for nth in ranks(day) for of in (f"{day:%B}", "the month")),
    ]
    names += [f"day after the {nth} of {later(-1):%B}" for nth in ranks(later(-1))]
    apart, length = (day - easter(day.year)).days, calendar.monthrange(day.year, day.month)[1]
    distance = "1 day" if abs(apart) == 1 else f"{abs(apart)} days"
    for low, high, text in (
        (-49, -1, f"{distance} before "),
        (0, 0, ""),
        (1, 60, f"{distance} after "),
    ):
        names += [f"{text}Easter"] * (low <= apart <= high)
    working = [k for k in range(1, length + 1) if day.replace(day=k).weekday() < 5]
    ends = {"last": length, "last working": working[-1], "first working": working[0]}
    names += [f"{end} day of the month" for end, number in ends.items() if number == day.day]
    names += [f"day {day.day} of the month"] * (day.day < 31)
    if day.weekday() == 0:
        names += [f"Monday after {date(later(k))} at a weekend" for k in (-1, -2)]
    if day.weekday() == 4:
        names += [f"Friday before {date(later(1))} on a Saturday"]
    for due in map(later, range(-2, 3)):
        for roll, text, first in (("backward", "Friday before", 1), ("forward", "Monday after", 2)):
            if first <= due.day <= 28 and np.busday_offset(due, 0, roll) == np.datetime64(day):
                names.append(f"day {due.day} of the month, or the {text}")
    return sorted(names)


@pytest.mark.parametrize("year", [1967, 2024])
def test_every_name_of_every_day(year):
    _page_of_names.cache_clear()
    days = np.datetime64(f"{year}-01-01") + np.arange(400)
    for day, codes in zip(days.tolist(), names_of(days.astype(int)).T):
        assert sorted(map(in_words, codes[codes > 0].tolist())) == spelled_out(day)
        assert codes.min() == 0


def test_only_a_date_moves_off_a_weekend():
    moved = ["Monday after 4 July at a weekend", "Friday before 4 July on a Saturday"]
    assert [*map(in_words, moved_from(CODES["4 July"]))] == moved
    assert moved_from(CODES["Easter"]) == []
