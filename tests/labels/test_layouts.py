"""Tables that are laid out wrongly, or come from other libraries."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from numpy.testing import assert_array_equal

from skcee import CovarianceExtensionFilter
from skcee._labels.columns import (
    _check_labels,
    _is_rescaled,
    warn_if_samples_come_second,
    warn_if_stacked,
    warn_if_transposed,
)
from skcee._labels.tables import read_table
from tests.estimators import ESTIMATORS, FORECASTERS
from tests.processes import simulate, system

RECORD = simulate(system([0.6], []), 400)
PAIR = RECORD.reshape(2, -1).T
DATES = pd.date_range("2020-01-01", periods=200, name="date")
LONG = pd.DataFrame({"id": np.repeat(["a", "b"], 200), "date": [*DATES, *DATES], "y": RECORD})


@pytest.mark.parametrize("make", FORECASTERS)
@pytest.mark.parametrize(
    "columns", [[101, 102], [0, 1], [1.5, 2.5], pd.MultiIndex.from_tuples([("a", 1), ("a", 2)])]
)
def test_columns_in_another_order_are_refused(make, columns):
    X = pd.DataFrame(PAIR, columns=columns)
    model, swapped = make().fit(X[:150]), X.iloc[150:, ::-1]
    for call in (model.update, model.predict, lambda rows: model.forecast(1, rows)):
        with pytest.raises(ValueError, match="same order"):
            call(swapped)


@pytest.mark.parametrize("make", ESTIMATORS)
@pytest.mark.parametrize("kind", [pd.Index, pd.CategoricalIndex])
def test_dates_as_text_must_run_forward(make, kind):
    with pytest.raises(ValueError, match=r"reversed.*sort_index"):
        make().fit(pd.Series(RECORD[:200], kind(DATES.strftime("%Y-%m-%d")[::-1])))


@pytest.mark.parametrize("make", ESTIMATORS)
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (LONG.set_index(["id", "date"]), r"unstack\('id'\)"),
        (LONG.set_index(["date", "id"]).sort_index()["y"], r"unstack\('id'\)"),
        (LONG, "pivot"),
        (LONG.set_index("date"), "pivot"),
        (polars.from_pandas(LONG), "pivot"),
    ],
)
def test_stacked_series_are_refused_with_the_cure(make, X, message):
    if make is FORECASTERS[1] and "unstack" in message:
        assert make().fit(X).summary().index.tolist() == sorted(set(LONG["id"]))
        return
    with pytest.raises(ValueError, match=message):
        make().fit(X)


@pytest.mark.parametrize("make", FORECASTERS)
def test_rows_by_year_and_month_still_fit(make):
    index = pd.MultiIndex.from_product([range(2000, 2010), range(1, 13)], names=["year", "month"])
    assert make().fit(pd.Series(RECORD[:120], index)).forecast(2).index.tolist() == [1, 2]


@pytest.mark.parametrize("make", FORECASTERS[:1])
def test_channels_as_rows_warn(make):
    with pytest.warns(UserWarning, match=r"500 series of 8 samples.*X\.T"):
        make().fit(simulate(system([0.6], []), 4000).reshape(8, 500))


@pytest.mark.parametrize("make", FORECASTERS[:1])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_an_upsampled_series_warns(make):
    x = pd.Series(simulate(system([0.95], []), 60), pd.date_range("2020", periods=60, freq="MS"))
    with pytest.warns(UserWarning, match=r"every 3[01] rows.*dropna"):
        make().fit(x.asfreq("D"))


@pytest.mark.parametrize("make", FORECASTERS)
@pytest.mark.parametrize("table", [polars.DataFrame, pyarrow.table])
def test_other_libraries_tables(make, table):
    columns = {"north": PAIR[:, 0], "south": PAIR[:, 1]}
    model = make().fit(table(columns))
    assert model.feature_names_in_.tolist() == ["north", "south"]
    assert_array_equal(model.forecast(2), make().fit(PAIR).forecast(2))
    for dates in (DATES.to_numpy(), DATES.date.tolist()):
        with pytest.raises(ValueError, match="Column 'day' holds dates"):
            make().fit(table({**columns, "day": dates}))
    with pytest.raises(ValueError, match="Column 'south' has an infinite"):
        make().fit(table({**columns, "south": np.full(200, np.inf)}))
    with pytest.raises(ValueError, match="same order"):
        model.predict(table(dict(reversed(columns.items()))))


def test_a_wide_frame_of_padded_series_is_not_taken_for_a_transpose():
    X = np.random.default_rng(0).standard_normal((30, 400)).cumsum(axis=1)
    with pytest.warns(UserWarning, match="transpose"):
        CovarianceExtensionFilter(1, ()).fit(X)
    X[np.arange(30)[:, None] < np.arange(400) % 9] = np.nan
    assert CovarianceExtensionFilter(1, ()).fit(X).n_features_in_ == 400


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_signs_of_a_wrong_axis_depend_on_no_unit_or_level(unit):
    white = np.random.default_rng(0).standard_normal((8, 60, 30))

    def table(values):
        values = values + 100
        values.flat[0] = 0
        return read_table(unit * values, takes_records=True)

    warn_if_transposed(table(10 * white.reshape(30, -1)))
    warn_if_samples_come_second(table(white.cumsum(axis=2)))
    with pytest.warns(UserWarning, match="pass its transpose"):
        warn_if_transposed(table(white.reshape(30, -1).cumsum(axis=1)))
    with pytest.warns(UserWarning, match=r"X.transpose\(0, 2, 1\)"):
        warn_if_samples_come_second(table(white.cumsum(axis=1)))


def test_numbers_look_stacked_only_if_both_ids_and_times_repeat():
    def check(ids, times):
        warn_if_stacked(read_table(pd.DataFrame({"store": ids, "t": times, "y": RECORD[:12]})))

    rows = np.arange(12)
    with pytest.warns(UserWarning, match="'store' and 't' look like the id and the time"):
        check(rows // 6, rows % 6)
    check(rows // 6, rows)
    check(rows, rows % 6)


def test_a_column_given_twice_names_the_one_that_is_missing():
    with pytest.raises(ValueError, match=r"now missing: \[102\]"):
        _check_labels(pd.Index([101, 102]), pd.Index([101, 101]))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (LONG, r"'id' repeats labels.*X.set_index\(\['id', 'date'\]\)"),
        (LONG.drop(columns="date"), r"'id' repeats labels.*several series. Give each series a"),
        (polars.from_pandas(LONG).drop("date"), r"'id' repeats labels.*series. Give each series a"),
        (LONG.assign(date=pd.date_range("2020", periods=400)), "^Column 'id' holds text"),
        (pd.DataFrame({"id": [*"abca"], "y": 1.0}), "^Column 'id' holds text"),
        (LONG.assign(note=[*map(str, range(400))]), "'id' repeats labels"),
        (np.array([[1, 2, 3], [4, 5j, 6]]), "Column 1 holds complex values"),
        (polars.Series("level", ["a", "b"]), "Series 'level' holds text"),
        (polars.Series(["a", "b"]), "The series holds text"),
    ],
)
def test_the_column_that_is_not_numbers_is_named_with_its_own_cure(X, message):
    with pytest.raises(ValueError, match=message):
        read_table(X)


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_a_target_is_the_series_itself_under_any_line_or_rising_curve(unit):
    x, other = np.random.default_rng(0).standard_normal((2, 50))
    line, constant = np.arange(50.0), np.ones(50)
    same = [(x, 3 - 2 * x), (x, np.exp(x)), (line, 5 * line), (x[:2], other[:2]), (constant,) * 2]
    different = [(x, other), (x, constant), (constant, x), (line, line**2), (x, np.exp(-x))]
    assert all(_is_rescaled(unit * a, unit * b) for a, b in same)
    assert not any(_is_rescaled(unit * a, unit * b) for a, b in different)
