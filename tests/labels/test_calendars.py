"""Awkward calendars: a forecast's index is the true continuation, before and after saving."""

import copy
import datetime
import io
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_series_equal

from skcee import CovarianceExtensionFilter
from skcee.datasets import load_sunspots
from tests.processes import KNOWN, simulate

RECORD = simulate(KNOWN["arma11"], 400)
ZONES = ["Europe/Berlin", "Africa/Cairo", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Tehran"]
N, UTC = 70, datetime.UTC


def fit(index):
    return CovarianceExtensionFilter(1, ()).fit(pd.Series(RECORD[: len(index)], index))


def stamps(moments, unit="us", zone=None):
    """Build an index with no freq, from Python's own times."""
    index = pd.DatetimeIndex(np.array(moments, "M8[us]")).as_unit(unit)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def instant(wall, zone):
    """Return the UTC of the first time that the wall clock reads ``wall`` or later."""
    while True:
        utc = wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
        if utc.astimezone(ZoneInfo(zone)).replace(tzinfo=None) == wall:
            return utc.replace(tzinfo=None)
        wall += datetime.timedelta(minutes=1)


def starts(first=1980, last=2030):
    days = st.dates(datetime.date(first, 1, 1), datetime.date(last, 1, 1))
    times = st.builds(datetime.time, st.sampled_from([0, 0, 2, 9, 23]), st.sampled_from([0, 30]))
    return st.builds(datetime.datetime.combine, days, times)


@st.composite
def regular_indexes(draw):
    """Generate labels by the standard library's arithmetic, not by pandas'."""
    kind = draw(st.sampled_from(["fixed", "wall", "months", "week", "rate", "numbers", "periods"]))
    unit, k = draw(st.sampled_from(["s", "ms", "us", "ns"])), np.arange(N)
    zone = draw(st.sampled_from([None, *ZONES]))
    is_modern = unit == "ns" or zone is not None or kind == "wall"
    start = draw(starts() if is_modern else starts(100, 9000))
    if kind == "fixed":
        step = datetime.timedelta(seconds=draw(st.sampled_from([1, 90, 900, 3600, 21_600])))
        return stamps([start + i * step for i in range(N)], unit, zone)
    if kind == "rate":
        rate = draw(st.sampled_from([3, 128, 250, 360, 44_100]))
        return pd.to_timedelta(np.rint(k * 1e9 / rate).astype(np.int64), unit="ns")
    if kind == "numbers":
        first = draw(st.integers(-3000, 3000))
        return pd.Index(draw(st.sampled_from([first + 7 * k, np.round(first + k / 12, 3)])))
    if kind == "periods":
        return pd.period_range(start, periods=N, freq=draw(st.sampled_from(["Y", "Q", "2M", "h"])))
    if kind == "wall":
        days = draw(st.sampled_from([1, 2, 7, 10]))
        walls = [start + datetime.timedelta(i * days) for i in range(N)]
    elif kind == "months":
        months, day = draw(st.sampled_from([1, 3, 12])), draw(st.sampled_from([1, 15, 29, 30, 31]))
        walls = [start + relativedelta(months=i * months, day=day) for i in range(N)]
        zone = zone if walls[-1].year < 2037 else None  # pytz knows no later clock changes.
    else:
        rest = draw(st.sampled_from([{5, 6}, {4, 5}, {6}]))
        days = (start + datetime.timedelta(i) for i in range(2 * N))
        walls = [day for day in days if day.weekday() not in rest][:N]
    return stamps(walls if zone is None else [instant(wall, zone) for wall in walls], unit, zone)


@settings(max_examples=300)
@given(regular_indexes(), st.integers(40, 55))
def test_a_forecast_is_labelled_by_the_true_continuation(index, n_seen):
    model = fit(index[:n_seen])
    assert model.forecast(N - n_seen).index.equals(index[n_seen:])
    assert model.forecast(1).index.dtype == index.dtype
    for row in range(n_seen, n_seen + 3):
        model.update(pd.Series(0.0, index[row : row + 1]))
    model.update(pd.Series(0.0, index[n_seen + 3 : 60]))
    assert model.forecast(N - 60).index.equals(index[60:])


@settings(max_examples=150)
@given(regular_indexes())
def test_whatever_was_written_loads_again(tmp_path_factory, index):
    model, path = fit(index), tmp_path_factory.getbasetemp() / "calendar.json"
    model.save(path)
    for other in (model.load(path), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert_series_equal(other.forecast(30), model.forecast(30), check_exact=True)


@pytest.mark.parametrize(
    ("zone", "last", "expected"),
    [
        ("Africa/Cairo", "2023-04-26", ["27 00:00", "28 01:00", "29 00:00"]),
        ("Europe/Berlin", "2023-03-24 02:30", ["25 02:30", "26 03:00", "27 02:30"]),
    ],
)
@pytest.mark.parametrize("has_freq", [True, False])
def test_a_time_that_never_comes_is_moved_forward(zone, last, expected, has_freq):
    index = pd.date_range(end=last, periods=40, freq="D", tz=zone)
    model = copy.deepcopy(fit(index if has_freq else pd.DatetimeIndex(index, freq=None)))
    assert model.forecast(3).index.strftime("%d %H:%M").tolist() == expected


def test_forecasts_past_the_range_of_nanoseconds():
    model = CovarianceExtensionFilter().fit(load_sunspots())
    assert model.forecast(255).index.year.tolist() == list(range(2009, 2264))
    with pytest.raises(ValueError, match=r"past the last label.*fewer steps"):
        model.forecast(10**5)


def test_hours_across_a_clock_change_read_back_from_text():
    index = pd.date_range("2021-10-29", periods=120, freq="h", tz="Europe/Berlin")
    text = pd.Series(RECORD[:100], index[:100]).to_csv()
    x = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True).iloc[:, 0]
    forecast = CovarianceExtensionFilter(1, ()).fit(x).forecast(20)
    if isinstance(x.index[0], str):  # pandas 3 leaves mixed offsets as text.
        assert forecast.index.tolist() == list(range(1, 21))
    else:
        assert (forecast.index == index[100:]).all()


@pytest.mark.parametrize(
    "index",
    [
        pd.to_timedelta(7 * np.arange(N), unit="D"),
        pd.to_timedelta(np.arange(N) / 360, unit="s"),
        stamps(pd.date_range("2021-02-20", periods=N).tolist(), zone="Europe/Berlin"),
        pd.date_range(
            "2024-01-01",
            periods=N,
            freq=pd.offsets.CDay(calendar=np.busdaycalendar(weekmask="1111001")),
        ),
        pd.date_range("2024-03-01", periods=N, tz=ZoneInfo("Europe/Berlin")),
        stamps([datetime.datetime(1500 + i, 1, 1) for i in range(N)], "s"),
    ],
    ids=["weeks", "360 Hz", "UTC days in Berlin", "own calendar", "ZoneInfo", "from 1500"],
)
def test_the_step_continues_and_is_saved(index, tmp_path):
    fit(index[:50]).save(tmp_path / "model.json")
    found = CovarianceExtensionFilter.load(tmp_path / "model.json").forecast(20).index
    assert np.abs(found.asi8 - index[50:].asi8).max() <= (index.unit == "ns")
    assert found.dtype == index.dtype
    assert type(getattr(found, "tz", None)) is type(getattr(index, "tz", None))


def test_rounded_years_do_not_drift():
    years = pd.Index(np.round(1990 + np.arange(400) / 12, 3))
    model = fit(years[:30])
    for row in range(30, 390):
        model.update(pd.Series(0.0, years[row : row + 1]))
    assert model.forecast(10).index.equals(years[390:])
