"""In a long table each series keeps its own calendar, or a message says why not."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from pandas.tseries.holiday import USFederalHolidayCalendar

from skcee import CovarianceExtensionFilter, backtest
from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import months, noise

OFFSETS = pd.offsets
STEPS = {
    **{name: name for name in ("MS", "ME", "QS", "YE", "BME", "BMS", "BQE", "SME", "SMS")},
    **{name: name for name in ("D", "B", "3D", "W-FRI", "2W-MON", "WOM-1TUE", "h", "15min", "bh")},
    "the 15th": pd.DateOffset(months=1),
    "six days": OFFSETS.CDay(weekmask="1111110"),
    "twice a week": OFFSETS.CDay(weekmask="0100100"),
}


def dates(step, n, start="2015-01-15"):
    return pd.date_range(start, periods=n, freq=STEPS.get(step, step))


def on(index, seed=0):
    return pd.Series(100 + noise(len(index), seed), index, name="y")


def long(**series):
    return pd.concat(series, names=["unique_id", "ds"]).reset_index()


def of(table, name):
    return table[table["unique_id"] == name].set_index("ds")["y"]


def moved(x, row, by):
    return x.rename({x.index[row]: x.index[row] + pd.Timedelta(by)})


def reopened(model, folder):
    model.save(folder / "model.json")
    return Forecaster.load(folder / "model.json"), pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("missing", [[], [7, 30, 31]], ids=["whole", "gaps"])
def test_every_step_beside_every_other(missing, tmp_path):
    whole = {f"s{k}": on(dates(step, 64), k) for k, step in enumerate(STEPS)}
    given = {name: x[:60].drop(x.index[missing]) for name, x in whole.items()}
    model = Forecaster().fit(long(**given))
    forecast = model.forecast(4)
    for name, x in whole.items():
        alone = Forecaster().fit(given[name].reindex(x.index[:60])).forecast(4)
        assert of(forecast, name).index.tolist() == x.index[60:].tolist()
        assert_allclose(of(forecast, name), alone, rtol=1e-6)
    for twin in reopened(model, tmp_path):
        assert_frame_equal(twin.forecast(4), forecast, check_exact=True)
    model.update(long(**{name: x[61:63] for name, x in whole.items()}))
    assert model.forecast(1)["ds"].tolist() == [whole[name].index[63] for name in sorted(whole)]


@pytest.mark.parametrize("day", [28, 29, 30])
def test_a_late_day_of_the_month_survives_february(day):
    firsts = dates("MS", 27, "2021-01-01")
    index = firsts + pd.to_timedelta(np.minimum(day, firsts.days_in_month) - 1, "D")
    found = Forecaster().fit(long(a=on(index[:24].delete(5)))).forecast(3)
    assert found["ds"].tolist() == index[24:].tolist()


SERIES = st.fixed_dictionaries(
    {
        "step": st.sampled_from(list(STEPS)),
        "start": st.dates(pd.Timestamp("2001").date(), pd.Timestamp("2020").date()),
        "length": st.integers(30, 70),
        "missing": st.lists(st.integers(1, 25), max_size=4),
        "odd": st.none() | st.tuples(st.integers(0, 20), st.sampled_from(["1min", "-2min"])),
    }
)


def generated(step, start, length, missing, odd):
    """Return a series on its full index, and its rows as a user might hold them."""
    x = on(dates(step, length + 3, start.replace(day=min(start.day, 28))), length)
    x.iloc[missing] = np.nan
    return x, x[:-3].dropna() if odd is None else moved(x[:-3].dropna(), *odd)


@settings(max_examples=40)
@given(st.lists(SERIES, min_size=1, max_size=4), st.booleans())
def test_each_series_gets_what_it_would_get_alone(recipes, refit):
    made = {f"s{k}": generated(**recipe) for k, recipe in enumerate(recipes)}
    table = long(**{name: rows for name, (_, rows) in made.items()})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast = Forecaster().fit(table).forecast(3)
        said = " ".join(str(warning.message) for warning in caught)
        tested = backtest(Forecaster(), table, 2, n_windows=2, refit=refit)
        for (name, (x, _)), recipe in zip(made.items(), recipes):
            assert of(forecast, name).index.tolist() == x.index[-3:].tolist()
            assert_allclose(of(forecast, name), Forecaster().fit(x[:-3]).forecast(3), rtol=1e-6)
            alone = backtest(Forecaster(), x[:-3].rename(name), 2, n_windows=2, refit=refit)
            own = tested[tested["series"] == name].reset_index(drop=True)
            assert_frame_equal(own, alone, check_dtype=False, rtol=1e-6)
            assert (repr(name) in said and "off the step" in said) == (recipe["odd"] is not None)


@pytest.mark.parametrize("row", [0, 17, -1])
@pytest.mark.parametrize(
    ("step", "by"), [("MS", "1D"), ("ME", "-1D"), ("W-FRI", "-1D"), ("B", "1h"), ("h", "7s")]
)
def test_an_odd_date_counts_for_the_step_beside_it(step, by, row):
    a, b = on(dates(step, 40)), on(dates(step, 40), 1)
    odd = moved(a, row, by)
    named = f"'a' has the date {odd.index[row]}.* counts as {a.index[row]}"
    with pytest.warns(UserWarning, match=named):
        model = Forecaster().fit(long(a=odd, b=b))
    assert_frame_equal(model.forecast(3), Forecaster().fit(long(a=a, b=b)).forecast(3))
    with pytest.warns(UserWarning, match=named):
        found = model.predict(long(a=odd, b=b))
    assert_allclose(found["y"], model.predict(long(a=a, b=b))["y"])
    assert found["ds"].tolist() == [*odd.index, *b.index]


@pytest.mark.parametrize(
    ("step", "extra"),
    [("MS", "2015-06-02"), ("MS", "2015-06-20"), ("B", "2015-02-07"), ("B", "2015-04-12")],
)
def test_a_row_between_the_steps_is_left_out(step, extra):
    x = on(dates(step, 62))
    with pytest.warns(UserWarning, match=f"{extra}.*left out"):
        model = Forecaster().fit(
            long(a=pd.concat([x, pd.Series({pd.Timestamp(extra): 9.0})]).rename("y"))
        )
    assert_frame_equal(model.forecast(3), Forecaster().fit(long(a=x)).forecast(3))


@pytest.mark.parametrize("step", ["W-MON", "BMS"])
def test_dates_that_holidays_put_off_keep_their_step(step):
    index, working_day = dates(step, 106), OFFSETS.CDay(calendar=USFederalHolidayCalendar())
    with pytest.warns(UserWarning, match="counts as.*0 left out"):
        model = Forecaster().fit(long(a=on(index[:104].map(working_day.rollforward))))
    assert_frame_equal(model.forecast(2), Forecaster().fit(long(a=on(index[:104]))).forecast(2))


def test_new_rows_may_be_a_little_off_but_not_between_steps():
    x = on(dates("W-FRI", 44))
    model, expected = (Forecaster().fit(long(a=x[:40])) for _ in range(2))
    with pytest.raises(ValueError, match="off the step"):
        model.update(long(a=moved(x[40:42], 0, "3D")))
    with pytest.warns(UserWarning, match="counts as"):
        model.update(long(a=moved(x[40:42], 0, "-1D")))
    assert_frame_equal(model.forecast(2), expected.update(long(a=x[40:42])).forecast(2))


@pytest.mark.filterwarnings("ignore:.*fewer than the")
@pytest.mark.parametrize(
    ("step", "own", "following"),
    [
        ("B", ["2015-01-06", "2015-01-07", "2015-01-08", "2015-01-09"], "2015-01-12"),
        ("MS", ["2015-03-01"], "2015-04-01"),
        ("MS", ["2015-03-09"], "2015-04-09"),
        ("W-FRI", ["2015-03-02"], "2015-03-09"),
        ("MS", ["2015-03-02", "2015-03-03"], "2015-03-04"),
        ("D", ["2015-01-01", "2015-02-01", "2015-03-01"], "2015-04-01"),
    ],
)
def test_a_short_series_borrows_only_a_step_that_its_dates_fit(step, own, following):
    table = long(old=on(dates(step, 100)), new=on(pd.DatetimeIndex(own)))
    assert of(Forecaster().fit(table).forecast(1), "new").index == [pd.Timestamp(following)]


def test_a_few_sales_beside_daily_series_are_daily_and_say_so():
    table = long(old=on(dates("D", 300)), new=on(dates("2D", 4)))
    with pytest.warns(UserWarning, match="'new' has too few dates.*finer"):
        found = Forecaster().fit(table).forecast(1)
    assert of(found, "new").index == [pd.Timestamp("2015-01-22")]


@pytest.mark.filterwarnings("ignore:.*wild")
@pytest.mark.parametrize("n", [18, 60])
def test_months_misread_as_days_are_named(n):
    x = months(n)
    x.index = pd.to_datetime(x.index.strftime("%d/%m/%Y"), format="%m/%d/%Y")
    with pytest.warns(UserWarning, match=f"fill little of their grid: {n} of.*day and month"):
        Forecaster().fit(long(a=x))


@pytest.mark.parametrize("n", [90, 181, 540])
def test_days_misread_where_they_can_be_are_named(n):
    text = dates("D", n, "2023-01-01").strftime("%d/%m/%Y")
    with pytest.warns(UserWarning, match="day and month"):
        Forecaster().fit(long(a=on(pd.to_datetime(text, format="mixed"))))


@pytest.mark.parametrize(("row", "years"), [(0, -6), (-1, 6), (30, 10)])
def test_a_mistyped_year_is_named(row, years):
    x = on(dates("MS", 60))
    typo = x.index[row] + pd.DateOffset(years=years)
    with pytest.warns(UserWarning, match=f"widest gap .*{typo}"):
        Forecaster().fit(long(a=x.rename({x.index[row]: typo}), b=x))


@pytest.mark.parametrize("step", ["s", "min", "h"])
def test_a_stray_date_far_away_is_refused_by_name(step):
    x = on(dates(step, 2000, "2024-01-01").insert(0, pd.Timestamp("1970-01-01")))
    with pytest.raises(ValueError, match=r"'a'.*from 1970-01-01 00:00:00 to 2024-01-01"):
        Forecaster().fit(long(a=x, b=x[1:]))


def test_dates_with_no_step_are_refused_by_name():
    uneven = pd.Timestamp("2020") + pd.to_timedelta(
        np.arange(30) * 30 + np.arange(30) ** 2 % 7, "D"
    )
    with pytest.raises(ValueError, match=r"series 'b'.*no regular step"):
        Forecaster().fit(long(a=months(30), b=on(uneven)))


@pytest.mark.parametrize(
    ("step", "form"),
    [("MS", "%Y%m"), ("D", "%Y%m%d"), ("h", "%Y%m%d%H"), ("W-MON", "%G%V"), ("MS", "%y%m")],
)
def test_dates_written_as_numbers_get_the_call_that_converts_them(step, form):
    table = long(a=on(dates(step, 60)))
    X = table.assign(ds=table["ds"].dt.strftime(form).astype(int))
    with pytest.raises(ValueError, match="written as numbers") as caught:
        Forecaster().fit(X)
    call = str(caught.value).split(" with ")[1].split(". If")[0]
    assert eval(call, {"pandas": pd, "X": X}).tolist() == table["ds"].tolist()


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(1990, 2023)),
        pd.Index(np.arange(200_001, 200_041)),
        pd.Index(np.arange(0, 400, 10, dtype=np.int32)),
        pd.Index(2000 + np.arange(40) / 4),
        pd.period_range("2001", periods=40, freq="Q"),
        pd.timedelta_range(0, periods=40, freq="90s"),
    ],
    ids=["years", "count", "tens", "fractions", "periods", "durations"],
)
def test_other_times_keep_their_own_strides(index):
    found = Forecaster().fit(long(a=on(index[:-2].delete(4)), b=on(index[1::3][:-1]))).forecast(1)
    assert found["ds"].tolist() == [index[-2], index[1::3][-1]]
    assert found["ds"].dtype == index.dtype


def test_stamps_that_round_a_fractional_step():
    index = pd.Timestamp("2020") + pd.to_timedelta(np.rint(np.arange(92) * 1000 / 30), "ms")
    found = Forecaster().fit(long(a=on(index[:90]), b=months(30))).forecast(2)
    assert of(found, "a").index.tolist() == index[90:].tolist()


@pytest.mark.parametrize("written_in", ["UTC", None])
@pytest.mark.parametrize("step", ["D", "B", "MS"])
def test_local_midnights_in_utc_go_on_through_the_next_clock_change(step, written_in, tmp_path):
    zones = "Europe/Berlin", "America/Denver", "Australia/Sydney"
    whole = {z: dates(step, 400, "2021-01-01").tz_localize(z).tz_convert(written_in) for z in zones}
    model = Forecaster().fit(long(**{zone: on(index[:200]) for zone, index in whole.items()}))
    for twin in (model, *reopened(model, tmp_path)):
        twin.update(long(**{zone: on(index[200:210]) for zone, index in whole.items()}))
        for zone, index in whole.items():
            assert of(twin.forecast(190), zone).index.tolist() == index[210:].tolist()


@pytest.mark.parametrize(
    ("zone", "step", "on_wall"),
    [("America/Santiago", "D", True), ("Europe/Paris", "6h", True), ("Europe/Paris", "h", False)],
)
def test_steps_in_a_zone_pass_its_clock_changes(zone, step, on_wall):
    index = dates(step, 700, "2021-03-10")
    if on_wall:
        index = index.tz_localize(zone, nonexistent="shift_forward", ambiguous=True)
    else:
        index = index.tz_localize("UTC").tz_convert(zone)
    found = Forecaster().fit(long(a=on(index[:690].delete(3)))).forecast(10)
    assert found["ds"].tolist() == index[690:].tolist()


@pytest.mark.parametrize("name", ["time_series_id", "headquarters", "timeZone", "day_care"])
def test_an_id_level_may_hold_the_name_of_a_time(name):
    X = pd.concat({1: months(40), 2: months(40, 1)}, names=[name, "date"])
    assert Forecaster().fit(X).forecast(1).index.tolist() == [
        (k, pd.Timestamp("2018-05-01")) for k in (1, 2)
    ]


@pytest.mark.parametrize("names", [["ds", "unique_id"], ["year", "store_id"], ["t", "store"]])
def test_names_tell_a_numbered_time_from_a_numbered_id(names):
    X = on(pd.MultiIndex.from_product([range(1984, 2024), [1, 2]], names=names))
    assert Forecaster().fit(X).forecast(1).index.tolist() == [(2024, 1), (2024, 2)]


def test_a_long_table_of_numbers_alone_is_suspected():
    X = on(pd.MultiIndex.from_product([[1, 2], range(40)], names=["item_id", "timestamp"]))
    with pytest.warns(UserWarning, match=r"set_index\(\['item_id', 'timestamp'\]\)"):
        CovarianceExtensionFilter(1).fit(X.reset_index())


@pytest.mark.parametrize("name", ["hour", "HourEnding", "hour_of_day", "settlement_period"])
def test_a_part_of_the_date_is_no_id(name):
    index = pd.MultiIndex.from_product([dates("D", 5), range(24)], names=["date", name])
    assert len(Forecaster().fit(on(index)).forecast(2)) == 2


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%y", "%b %Y", "%d-%b-%Y %H:%M"])
@pytest.mark.parametrize("make", [Forecaster, CovarianceExtensionFilter])
def test_text_dates_must_run_forward(make, form):
    x = months(36)
    x.index = x.index.strftime(form)
    assert_allclose(make().fit(x).forecast(2), make().fit(x.to_numpy()).forecast(2))
    with pytest.raises(ValueError, match="dates are reversed"):
        make().fit(x[::-1])
    if "Y" in form:
        with pytest.raises(ValueError, match="not in increasing order"):
            make().fit(x.sort_index())


@pytest.mark.parametrize(
    "dtype",
    ["string", "string[pyarrow]", "Int32", "uint8", pd.CategoricalDtype([9, 2, 1], ordered=True)],
    ids=str,
)
@pytest.mark.parametrize("is_indexed", [False, True])
def test_ids_keep_their_type(dtype, is_indexed, tmp_path):
    X = pd.concat({1: months(30), 2: months(30)}, names=["unique_id", "ds"]).reset_index()
    X = X.astype({"unique_id": dtype}).assign(region=lambda rows: rows["unique_id"])
    X = X.set_index(["region", "unique_id", "ds"]) if is_indexed else X.drop(columns="region")
    model = Forecaster().fit(X)
    for twin in (model, *reopened(model, tmp_path)):
        assert (
            twin.forecast(1).reset_index()["unique_id"].dtype == X.reset_index()["unique_id"].dtype
        )


def test_polars_keeps_its_enum_and_its_zone(tmp_path):
    hours = dates("h", 103, "2021-03-26").tz_localize("UTC").tz_convert("Asia/Kolkata")
    whole = pl.from_pandas(long(b=on(hours), a=on(hours)))
    whole = whole.with_columns(pl.col("unique_id").cast(pl.Enum(["z", "b", "a"])))
    model = Forecaster().fit(whole.filter(pl.col("ds") < hours[100].to_pydatetime()))
    for twin in (model, *reopened(model, tmp_path)):
        found = twin.forecast(3)
        assert found.schema == whole.schema
        assert found.join(whole, on=["unique_id", "ds"]).height == 6
        assert found["ds"].to_list()[:3] == hours[100:].tolist()


@pytest.mark.parametrize("ids", [["a", "b"], [7, 3]])
@pytest.mark.parametrize(
    "layout", [lambda X: X, lambda X: X.set_index("timestamp"), pl.from_pandas], ids=["", "i", "pl"]
)
def test_other_column_names_get_the_call_that_makes_a_long_table(ids, layout):
    table = pd.concat({i: months(30) for i in ids}, names=["item_id", "timestamp"])
    X = layout(table.rename("target").reset_index())
    with pytest.raises(ValueError, match=r"set_index|rename") as caught:
        Forecaster().fit(X)
    call = str(caught.value).split("backtest ")[1].split(". ")[0].replace("<id>", "'item_id'")
    assert len(Forecaster().fit(eval(call, {"X": X})).forecast(3)) == 6


@pytest.mark.filterwarnings("ignore:The index is not evenly spaced")
@pytest.mark.parametrize("make", [Forecaster, CovarianceExtensionFilter])
def test_trading_days_whose_first_holiday_is_held_out(make):
    days = dates("B", 121)
    x = on(days.delete(108)) + 5 * (np.arange(120) % 5 == 0)
    updated, refitted = (backtest(make(), x, 5, n_windows=4, refit=flag) for flag in (False, True))
    assert_frame_equal(updated[:5], refitted[:5])
    assert_index_equal(pd.Index(updated["time"]), x.index[100:], check_names=False)
    model = make().fit(x[:100])
    assert_allclose(updated["forecast"][:5], model.forecast(5))
    assert_allclose(updated["forecast"][15:], model.update(x[100:115].to_numpy()).forecast(5))


@pytest.mark.parametrize("start", range(2001, 2011))
def test_business_month_ends_with_an_odd_one_are_not_taken_for_month_ends(start):
    x = on(dates("BME", 48, f"{start}-01-01"), 36)
    with pytest.warns(UserWarning, match="off the step"):
        model = Forecaster().fit(long(a=moved(x[:36], 3, "1min")))
    assert model.forecast(12)["ds"].tolist() == x.index[36:].tolist()
