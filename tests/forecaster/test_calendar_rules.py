"""The names of days, against pandas' own calendars."""

import numpy as np
import pandas as pd
import pytest

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events.calendar_rules import in_words, names_of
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
