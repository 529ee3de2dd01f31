"""How labels are read, form by form, against the dates that they were made from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee import CovarianceExtensionFilter as Filter
from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._labels.calendar import calendar_periods
from skcee._labels.countings import Dates
from skcee._labels.guesses import months_of
from skcee._labels.long import read_long
from skcee._labels.rows import check_levels, parts_as_times
from skcee._labels.timeline import read_timeline
from skcee._labels.written_dates import refuse_dates_as_numbers
from tests.forecaster.data import noise


def levels(names, *columns):
    return pd.MultiIndex.from_arrays([list(own) for own in columns], names=names)


@pytest.mark.parametrize(
    ("name", "years", "parts", "like", "expected"),
    [
        ("month", [2020, 2020, 2021], [11, 12, 1], None, "2020-11 2020-12 2021-01"),
        ("month", [2020, 2020], [2, 7], None, "2020-02 2020-07"),
        ("quarter", [2020, 2020], [1, 2], None, "2020Q1 2020Q2"),
        ("part", [2020, 2020, 2021], [3, 4, 1], None, "2020Q3 2020Q4 2021Q1"),
        ("part", [2020, 2020], [3, 4], None, "2020-03 2020-04"),
        ("part", [2020, 2020], [3, 4], "2020Q2", "2020Q3 2020Q4"),
        ("part", [2020, 2020, 2021], [11, 12, 1], None, "2020-11 2020-12 2021-01"),
        ("half", [2020, 2020, 2021], [1, 2, 1], None, None),
        ("quarter", [2020, 2020], [4, 5], None, None),
        ("month", [2020, 2020], [12, 13], None, None),
        ("month", [2020, 2020], [0, 1], None, None),
        ("month", [999, 1000], [12, 1], None, None),
        ("month", [9999, 10000], [12, 1], None, None),
        ("month", [2020, 2020], [1.0, 2.0], None, None),
    ],
)
def test_a_year_and_a_part_of_it(name, years, parts, like, expected):
    like = like and pd.PeriodIndex([like], freq="Q")
    found = parts_as_times(levels(["year", name], years, parts), like)
    assert (None if found is None else " ".join(map(str, found))) == expected


@pytest.mark.parametrize(
    ("third", "columns", "expected"),
    [
        ("day", ([2020] * 2, [2, 3], [29, 1]), ["2020-02-29", "2020-03-01"]),
        ("day", ([2021] * 2, [2, 3], [29, 1]), None),
        ("shift", ([2020] * 2, [2, 3], [29, 1]), None),
        ("day", ([2020] * 2, [2, 13], [29, 1]), None),
    ],
)
def test_a_year_a_month_and_a_day(third, columns, expected):
    found = parts_as_times(levels(["year", "month", third], *columns), None)
    assert (None if found is None else found.strftime("%F").tolist()) == expected


DAYS = pd.date_range("2020", periods=3)


@pytest.mark.parametrize(
    ("names", "values", "kind", "message"),
    [
        (["shop", "date"], [[1, 2], DAYS], ValueError, r"X.unstack\('shop'\)"),
        ([None, "date"], [[1, 2], DAYS], ValueError, r"X.unstack\(0\)"),
        (["date", "shop"], [DAYS, ["a", "b"]], ValueError, r"X.unstack\('shop'\)"),
        (["a", "b", "date"], [[1, 2], [1, 2], DAYS], ValueError, r"X.unstack\(\['a', 'b'\]\)"),
        (["date", "hour"], [DAYS[::-1], [1, 2]], ValueError, "reversed"),
        (["date", "hour"], [DAYS[::-1], [1]], ValueError, "reversed"),
        (["date", "shop"], [DAYS, [1, 2]], UserWarning, r"seem to hold.*'shop'"),
        (["shop", "year"], [[1, 2], [2020, 2021]], UserWarning, r"seem to hold.*'shop'"),
        (["shop", "step"], [["a", "b"], [1, 2]], UserWarning, r"seem to hold.*'shop'"),
        (["year", "month"], [[2021, 2020], [2, 1]], UserWarning, "not increasing"),
        (["date", "hour"], [DAYS, [1, 2]], None, ""),
        (["date", None], [DAYS, [1, 2]], None, ""),
        (["shop", "date"], [[1], DAYS], None, ""),
        (["shop", "step"], [["a"], [1, 2]], None, ""),
        (["year", "month"], [["2020", "2021"], [1, 2]], None, ""),
        (["run", "step"], [[1, 2], [5, 1000]], None, ""),
        (["run", "step"], [["b", "a"], ["y", "x"]], None, ""),
    ],
)
def test_levels_that_stack_series_are_told_from_parts_of_a_date(names, values, kind, message):
    index = pd.MultiIndex.from_product(values, names=names)
    if kind is None:
        assert check_levels(index) is None  # And any warning fails the test.
    else:
        with (pytest.raises if kind is ValueError else pytest.warns)(kind, match=message):
            check_levels(index)


@pytest.mark.parametrize(
    ("numbers", "form"),
    [
        ([202311, 202312, 202401], "%Y%m'"),
        ([20231231, 20240101], "%Y%m%d'"),
        ([2023123123, 2024010100], "%Y%m%d%H"),
        ([202351, 202352, 202401], "%G%V%u"),
        ([20233, 20234, 20241], "freq='Q'"),
        ([*range(2301, 2313), 2401], "%y%m"),
        ([*range(2301, 2313)], None),
        ([*range(2301, 2314)], None),
        ([202312, 202313, 202314], None),
        ([202301, 202354, 202401], None),
        ([20231, 20235, 20241], None),
        ([20231, 20232], None),
        ([202300, 202301], None),
        ([20231232, 20240101], None),
        ([202312, 992312], None),
        ([100012, 202312], None),
        ([202311, 202312.5], None),
        ([202311], None),
        ([179912, 180001], None),
        ([219912, 220001], None),
        ([202352, 202400, 202401], None),
    ],
)
def test_dates_written_as_numbers_are_told_from_counts(numbers, form):
    if form is None:
        assert refuse_dates_as_numbers(pd.Index(numbers)) is None
    else:
        with pytest.raises(ValueError, match=form):
            refuse_dates_as_numbers(pd.Index(numbers))


def test_the_months_of_an_offset():
    offsets = [
        pd.DateOffset(n=2, years=1, months=3),
        pd.DateOffset(months=1, days=1),
        pd.offsets.Day(),
    ]
    assert [*map(months_of, offsets)] == [30, 0, 0]


K = np.arange(140)


@pytest.mark.parametrize(
    "labels",
    [
        1000 + K / 7,
        -55.5 + 0.3 * K,
        np.round(20 + K / 3, 3),
        np.round(5 + K / 44, 4),
        np.linspace(1e6, 1e6 + np.pi, 140),
        np.rint(1000 + K * 1000 / 300).astype(int),
    ],
)
def test_numbers_are_continued_by_their_own_rule(labels):
    found = Filter(1, ()).fit(pd.Series(noise(100, 0), labels[:100])).forecast(40).index
    assert_allclose(found, labels[100:], rtol=0, atol=1e-9)


@pytest.mark.parametrize("rate", [3, 257, 44100])
def test_stamps_rounded_to_a_microsecond_go_on_exactly(rate):
    labels = pd.Timestamp("2024") + pd.to_timedelta(np.rint(np.arange(3000) * 1e6 / rate), "us")
    found = Filter(1, ()).fit(pd.Series(noise(500, 0), labels[:500])).forecast(2500).index
    assert_array_equal(found, labels[500:])


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (pd.period_range("2020", periods=9, freq="D"), (7, 365.2425)),
        (pd.period_range("2020", periods=9, freq="Q"), (4,)),
        (pd.period_range("2020", periods=18, freq="h")[::2], (12, 84, 4382.91)),
        (pd.date_range("2020", periods=9, freq="5min"), (12, 288, 2016, 105189.84)),
        (pd.date_range("2020", periods=9, freq="30min"), (48, 336, 17531.64)),
        (pd.date_range("2020", periods=9, freq="W"), (52.1775,)),
        (pd.timedelta_range(0, periods=9, freq="6h"), (4, 28, 1460.97)),
        (pd.RangeIndex(9), ()),
    ],
)
def test_the_seasons_that_a_calendar_suggests(index, periods):
    assert calendar_periods(read_timeline(index)) == pytest.approx(periods, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*wild value")
@pytest.mark.parametrize(
    "freq",
    [
        "bh",
        "B",
        "SMS",
        "SME",
        "BMS",
        "BME",
        "WOM-3FRI",
        pd.offsets.CDay(weekmask="Sun Tue Thu Sat"),
    ],
    ids=str,
)
def test_a_long_table_with_lost_rows_keeps_its_calendar(freq):
    dates = pd.date_range("2021-03-01 09:00", periods=90, freq=freq)
    kept = np.delete(np.arange(80), [7, 30, 31, 55])
    table = pd.DataFrame(
        {"unique_id": "a", "ds": dates[kept], "y": 100 + kept + 0.01 * noise(76, 0)}
    )
    found = Forecaster(1).fit(table).forecast(10)
    assert found["ds"].tolist() == dates[80:].tolist()
    assert_allclose(found["y"], np.arange(180, 190), atol=0.05)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_wide_table_looks_transposed_only_if_neighbouring_columns_are_alike(unit):
    X = unit * (noise((30, 300), 0) + 50 * noise((30, 1), 1))
    Filter(1, ()).fit(X)
    with pytest.warns(UserWarning, match="pass its transpose"):
        Filter(1, ()).fit(X + unit * noise((30, 300), 2).cumsum(axis=1))


@pytest.mark.parametrize(
    ("freq", "start"),
    [
        ("bh", "2021-03-01 09:00"),
        ("SMS", "2021"),
        ("SME", "2021"),
        ("WOM-4FRI", "2021"),
        ("BME", "2021"),
        ("BMS", "2021"),
        ("B", "1969-12-01"),
        ("ME", "2021"),
    ],
)
def test_one_counting_numbers_each_calendar_in_order_and_refuses_other_times(freq, start):
    dates = pd.date_range(start, periods=40, freq=freq)
    shifts = pd.to_timedelta(["30min", "8h", "-8h", "2D"] if freq == "bh" else ["1D", "-1D", "7D"])
    times = dates.append([dates + shift for shift in shifts]).unique()
    is_own = times.isin(pd.date_range(times.min().floor("h"), times.max(), freq=freq))
    found = [
        ((own.keys == own.keys[0]) == is_own).all() and (np.diff(own.numbers[:40]) == 1).all()
        for own in Dates(times).calendars()
    ]
    assert any(found)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weekmask", ["1111110", "0111110", "1010100"])
def test_a_working_week_is_found_beside_a_stray_day_and_other_series(weekmask):
    dates = pd.date_range("2021-03-01", periods=90, freq=pd.offsets.CDay(weekmask=weekmask))
    stray = dates[:80].append(pd.DatetimeIndex(["2021-03-21"]))
    others = pd.date_range("2021-03-01", periods=80, freq=pd.offsets.CDay(weekmask="0011011"))
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": own, "y": 100 + noise(len(own), 0)})
        for name, own in (("a", stray), ("b", others))
    )
    assert (
        Forecaster(1).fit(table).forecast(10).query("unique_id == 'a'")["ds"].tolist()
        == dates[80:].tolist()
    )


@pytest.mark.parametrize(
    "labels", [np.round(20 + K / 3, 3), np.rint(1000 + K * 1000 / 300).astype(int)]
)
def test_a_later_record_keeps_the_rounding_of_the_rule(labels):
    model = Filter(1, ()).fit(pd.Series(noise(100, 0), labels[:100]))
    for stop in (110, 111, 112):
        found = model.forecast(20, pd.Series([1.0], labels[stop - 1 : stop])).index
        assert_array_equal(found, labels[stop : stop + 20])


def test_records_with_samples_second_warn_whatever_their_means():
    X = noise((8, 60, 30), 0).cumsum(axis=1) + 100 * noise(30, 1)
    with pytest.warns(UserWarning, match=r"X.transpose\(0, 2, 1\)"):
        Filter(1, ()).fit(X)
    assert len(Filter(1, ()).fit(noise((8, 60, 30), 0).cumsum(axis=2) + 100).filters_) == 60


@pytest.mark.parametrize("names", [["shop", None], [None, "step"]])
def test_numbered_levels_with_one_name_are_a_long_table_only_if_it_names_the_series(names):
    X = pd.Series(100 + noise(60, 0), pd.MultiIndex.from_product([[1, 2], range(30)], names=names))
    assert (read_long(X) is not None) == (names[0] is not None)
