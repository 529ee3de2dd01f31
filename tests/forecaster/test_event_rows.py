"""The table of events, from events that are given."""

import numpy as np
import pandas as pd
import pytest

from skcee._forecaster.events.calendar_rules import names_of
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.events.recent import Recent
from skcee._forecaster.request import Settings
from skcee._forecaster.tables.event_table import (
    _closed_phases,
    _of_training,
    event_rows,
    event_table,
    marks,
    revised_rows,
)
from skcee._forecaster.tables.wide import read_wide
from skcee._labels.calendar import Calendar
from tests.forecaster.parts import block_of, ensemble_of, events_of

X = pd.DataFrame(50.0, pd.RangeIndex(1000, 1100), ["a", "b"])
DATA = read_wide(X, None, ())


def model_with(**rows):
    model = ensemble_of(X.T, settings=Settings(None, False, holds_doubts=True))
    return model._replace(events=events_of(**rows))


def listed(table):
    return table[["series", "name", "start", "end"]].to_numpy().tolist()


def test_each_kind_of_shock_has_its_name_its_span_and_its_mean_effect():
    model = model_with(
        outliers=[(0, 5, 0, 10, 0), (0, 6, 0, 20, 0), (1, 7, 0, -4, 0)],
        shifts=[
            (1, t, size, 0, t == 2, 0, 0) for t, size in [(2, 1), (30, -2), (98, 3), (NEVER, 4)]
        ],
        pauses=[(0, 20, 25, -50), (0, 40, NEVER, -49)],
    )
    table = event_table(event_rows(model, DATA), model, DATA.catalog.names)
    assert table.to_numpy().tolist() == [
        ["outlier", 1005, 1006, "spike", 15, False, "a"],
        ["outlier", 1020, 1024, "pause", -50, False, "a"],
        ["shift", 1040, 1040, "closure", -49, False, "a"],
        ["shift", 1002, 1002, "launch", 1, False, "b"],
        ["outlier", 1007, 1007, "dip", -4, False, "b"],
        ["shift", 1030, 1030, "fall", -2, False, "b"],
        ["shift", 1098, 1098, "rise", 3, True, "b"],
    ]


@pytest.mark.parametrize(("chances", "count"), [([0, 1, 0.3, 0], 1), ([0, 0.4, 0.3, 0], 2)])
def test_a_closed_phase_runs_from_its_first_zero_to_its_last(chances, count):
    block = block_of([np.ones(10), [0, 6, 6, 6, 6, 0, np.nan, 6, 6, 0]], start=8)
    events = events_of(closed=[(0, 4, chances), (1, 4, chances)])
    (row,) = _closed_phases(events, block)
    assert row == (1, "closed", 13, 17, f"{count} in every 4", pytest.approx(-36 / 7), 13)


def test_an_event_on_the_wall_clock_is_listed_at_its_own_row():
    zeros, lead = np.zeros((1, 8), int), np.array([[1, 1, 1, 2, 2, 2, 2, 2]])
    block = block_of(np.ones(8))._replace(calendar=Calendar(zeros, zeros, lead))
    events = events_of(outliers=[(0, 2, 0, 1, 0), (0, 7, 0, 1, 0), (0, 8, 0, 1, 0)])
    rows = _of_training(events, np.ones(1, bool), block)
    assert [(row.start, row.end, row.time) for row in rows] == [(1, 1, 2), (5, 6, 7)]


def test_a_revision_replaces_only_the_later_shocks_of_its_own_series():
    spikes = [(0, 90, 0, 1, 0), (1, 10, 0, 1, 0), (1, 20, 0, 1, 0), (1, 90, 0, 1, 0)]
    old = event_rows(model_with(outliers=spikes), DATA)
    model = model_with(outliers=[spikes[1], (1, 95, 0, -1, 0)], shifts=[(1, 90, 1, 0, 0, 0, 0)])
    model = model._replace(origin=model.origin._replace(lead=np.array([0, 1])))
    assert listed(revised_rows(old, model, DATA.catalog, np.array([NEVER, 90]))) == [
        [0, "spike", 1090, 1090],
        [1, "spike", 1010, 1010],
        [1, "rise", 1089, 1089],
        [1, "dip", 1094, 1094],
    ]
    assert revised_rows(old, model, DATA.catalog, np.full(2, NEVER)) is old
    assert revised_rows(old, model_with(), DATA.catalog, np.zeros(2, int)).empty


def test_a_closure_that_has_ended_becomes_a_pause():
    old = event_rows(model_with(pauses=[(1, 40, NEVER, -50)]), DATA)
    found = revised_rows(
        old, model_with(pauses=[(1, 40, 60, -50)]), DATA.catalog, np.full(2, NEVER)
    )
    assert listed(found) == [[1, "pause", 1040, 1059]]


def test_a_schedule_keeps_its_start_and_takes_its_new_name_and_end():
    x = X.assign(b=np.resize([50, 0, 50, 50], 100))
    old = event_rows(model_with(closed=[(1, 4, [0, 1, 0, 0])]), read_wide(x[:80], None, ()))
    model = model_with(closed=[(1, 4, [0, 1, 1, 0])])
    rows = block_of([np.ones(8), [50, 0, 0, 50] * 2])
    model = model._replace(
        recent=Recent.empty(2).after(rows, None, np.full(2, 8)),
        origin=model.origin._replace(now=np.full(2, 99), lead=np.ones(2, int)),
    )
    found = revised_rows(old, model, DATA.catalog, np.array([NEVER, 92]))
    assert listed(found) == [[1, "2 in every 4", 1001, 1097]]


def test_marks_cover_a_run_even_if_it_starts_before_the_labels():
    model = model_with(pauses=[(0, 2, 6, 0), (0, 8, 10, 0), (1, 6, 7, 0), (0, 20, 25, 0)])
    found = marks(model, event_rows(model, DATA), 0, X.index[4:12]).dropna()
    assert found.to_dict() == dict.fromkeys([1004, 1005, 1008, 1009], "outlier")


def test_a_special_day_is_marked_on_its_own_series_and_only_among_dates():
    code = names_of(np.array(["2020-12-25"], "M8[D]").astype(int))[0, 0]
    model, days = model_with(days=[(1, code, [0] * 4, [0])]), pd.date_range("2020-12-23", periods=5)
    rows = event_rows(model_with(), DATA)
    for index in (days, days.to_period(), days.tz_localize("Asia/Tokyo")):
        assert marks(model, rows, 1, index).dropna().to_dict() == {index[2]: "special day"}
    assert marks(model, rows, 0, days).isna().all()
    assert marks(model, rows, 1, X.index).isna().all()
