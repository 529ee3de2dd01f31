"""Tables as collections of blocks, and the next rows of their regressors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcee._forecaster.tables.inputs import read_future, regressor_columns
from skcee._forecaster.tables.training import _wants_calendar, read_collection
from skcee._labels.tables import Layout
from skcee._labels.timeline import read_timeline
from tests.forecaster.data import daily
from tests.forecaster.parts import request_of

DAYS = pd.date_range("2024-01-01", periods=30)
SPANS = {"a": (2, 9), "b": (0, 20), "c": (5, 11), "d": (3, 30)}


def long_table():
    """Each value is 100 times its id's place, plus its day, plus a part that tells its column."""
    frames = []
    for k, (name, (first, stop)) in enumerate(SPANS.items()):
        v = 100.0 * k + np.arange(first, stop)
        columns = {"unique_id": name, "ds": DAYS[first:stop], "x": v, "z": -v, "y": v + 0.5}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True).sample(frac=1, random_state=0)


def test_series_of_like_length_share_a_block_and_go_back_to_their_own_rows():
    table = long_table()
    data = read_collection(table, None, ["z"])
    assert [part.series.tolist() for part in data.parts] == [[0, 1, 4, 5], [2, 3, 6, 7]]
    assert data.each(lambda block: block.lengths).tolist() == [7, 7, 20, 20, 6, 6, 27, 27]
    assert_array_equal(data.each(lambda b: b.regressors[:, 0, 1])[1::2], [-3, -101, -206, -304])
    assert data.where(lambda _, block: block.X[:, 0] > 100.2).tolist() == [3, 4, 5, 6, 7]
    back = data.wrap([part.block.X for part in data.parts])
    assert back.to_numpy().tolist() == table.drop(columns="z").to_numpy().tolist()
    assert data.catalog.row_labels(np.array([1, 4]), np.array([0, 2])).tolist() == [*DAYS[[2, 7]]]


@pytest.mark.parametrize("is_kept", [[0, 1, 1, 0], [0, 1, 0, 1], [1, 1, 1, 1]])
def test_some_ids_keep_their_values_and_their_dates_in_a_catalog_of_their_own(is_kept):
    is_kept = np.array(is_kept, bool)
    data = read_collection(long_table(), None, ["z"]).of_ids(is_kept)
    firsts = np.array([2, 100, 205, 303])[is_kept]
    assert sorted(data.series) == list(range(2 * is_kept.sum()))
    assert all(len(part.series) for part in data.parts)
    assert_array_equal(data.each(lambda block: block.X[:, 0])[::2], firsts)
    series = 2 * np.arange(len(firsts))
    assert data.catalog.row_labels(series, 0 * series).tolist() == [*DAYS[firsts % 100]]


def test_a_calendar_has_each_series_own_days_unless_the_rows_lie_anywhere():
    data, first = read_collection(long_table(), None, ["z"]), 19723  # The days up to 2024.
    assert data.dated(False) is data
    series, block = data.parts[0]
    calendar = data.catalog.calendar(series, block._replace(start=block.start + 3))
    assert_array_equal(calendar.days[:, :2] - first, [[5, 6], [5, 6], [8, 9], [8, 9]])
    assert data.catalog.calendar(series, block._replace(is_placed=False)) is None
    assert read_collection(np.ones(5), None, ()).dated(True).parts[0].block.calendar is None


def test_labels_with_no_rule_are_looked_up_while_they_are_remembered():
    catalog = read_collection(pd.Series(1.0, [*"abcde"]), None, ()).catalog
    zeros = np.zeros(2, int)
    assert catalog.later_labels(zeros, np.array([0, 3])).tolist() == ["a", "d"]
    (timeline,) = catalog.grids.timelines
    catalog.grids.timelines[0] = timeline._replace(recent=timeline.recent[-3:])
    assert catalog.later_labels(zeros, np.array([2, 4])).tolist() == ["c", "e"]
    assert catalog.later_labels(zeros, np.array([1, 4])).tolist() == [1, 4]
    catalog.grids.timelines[0] = timeline._replace(recent=None)
    assert catalog.later_labels(zeros, np.array([2, 4])).tolist() == [2, 4]


def test_a_calendar_is_made_for_sixty_rows_with_special_days_or_for_hours_in_a_zone():
    def is_wanted(x, **parameters):
        return _wants_calendar(read_collection(x, None, ()), request_of(**parameters))

    assert [is_wanted(daily(np.ones(n))) for n in (59, 60)] == [False, True]
    assert not is_wanted(daily(np.ones(60)), special_days=False)
    hours = pd.date_range("2024", periods=9, freq="h", tz="Europe/Paris")
    assert is_wanted(pd.Series(1.0, hours), special_days=False)
    with pytest.raises(ValueError, match="evenly spaced dates"):
        is_wanted(np.ones(60), special_days=True)
    with pytest.warns(UserWarning, match="longer than a day"):
        is_wanted(pd.Series(1.0, pd.date_range("2024", periods=9, freq="W")), special_days=True)


def test_a_regressor_goes_by_its_label_before_its_position():
    layout = Layout(False, pd.Index([2, "a", "a", "b"]))
    assert regressor_columns([2, -1, 1], layout, 4) == (0, 3, 1)
    assert regressor_columns(-4, layout, 4) == (0,)
    for wrong, message in [("a", "several"), ([["b"]], "not a column"), (["b", 3], "twice")]:
        with pytest.raises(ValueError, match=message):
            regressor_columns(wrong, layout, 4)
    with pytest.raises(ValueError, match=r"Give a position below 4\."):
        regressor_columns("a", Layout(False, None), 4)


def test_the_future_is_read_by_name_or_in_order_and_only_as_far_as_the_forecast():
    values = np.array([[1, 10], [2, 20], [np.nan, 30]])

    def read(future, names=("u", "v"), steps=2):
        wanted = Layout(False, None, names and list(names))
        return read_future(future, steps, wanted, 2, read_timeline(DAYS[:5])).tolist()

    named = pd.DataFrame(values, DAYS[[5, 6, 20]], ["u", "v"])
    for future in (values, pd.DataFrame(values), named.assign(note="text")[["v", "note", "u"]]):
        assert read(future) == [[1, 2], [10, 20]]
    assert read(named, None) == [[1, 2], [10, 20]]
    for arguments, message in [
        ((named.set_axis(DAYS[6:9]),), "which start at 2024-01-06"),
        ((values, ("u", "v"), 3), "no value of 'u'"),
        ((values, None, 3), "no value of 0"),
        ((values, None, 4), "has 3 rows"),
        ((named[["u"]],), "Rename them"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(*arguments)
