"""What older formats meant, in cases that no fixture holds."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcee._labels.timeline import Timeline
from skcee._storage.migration import _rule, migrated
from skcee._storage.packed import pack, unpack
from skcee._storage.version4 import forecaster_in_columns

FIXTURES = Path(__file__).parents[1] / "fixtures"
MONTH, BERLIN = pd.DateOffset(months=1), "Europe/Berlin"


def fixture(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


def array(packed):
    return unpack(packed, packed["shape"], "", any_value=True)


@pytest.mark.parametrize(
    ("labels", "zone", "step", "on_wall"),
    [
        (["2021-01-30", "2021-02-28", "2021-03-30"], None, MONTH, False),
        (["2021-01-30", "2021-01-31", "2021-02-01"], None, pd.offsets.Day(), False),
        (["2021-03-27 12:00", "2021-03-28 12:00"], BERLIN, pd.offsets.Day(), True),
        (["2021-03-28 01:00", "2021-03-28 04:00"], BERLIN, pd.offsets.Hour(2), False),
    ],
)
def test_a_version_1_offset_leads_on_from_the_last_label(labels, zone, step, on_wall):
    index = pd.DatetimeIndex(labels, tz=zone)
    timeline = Timeline(index[:1], *_rule(index[:1], step))
    assert timeline.future(len(index) - 1).equals(index[1:])
    assert timeline.on_wall == on_wall


def test_version_1_may_have_a_label_and_no_step():
    assert _rule(pd.Index([3]), None) == (None, False)


@pytest.mark.parametrize(
    ("step", "error", "is_next"), [(1e-3, 5e-6, True), (1e3, 0.4, True), (1e3, 2, False)]
)
def test_a_version_1_float_step_allows_the_usual_jitter(step, error, is_next):
    last = pd.Index([7.0])
    found = Timeline(last, *_rule(last, step)).followed_by(last + step + error)
    assert (found is not None) == is_next


def test_version_5_gives_rows_to_its_constant_series_alone():
    state = fixture("version5_long")
    series, members = state["fitted"]["series"], state["fitted"]["members"]
    for name in ("low", "peak"):
        series[name] = pack([7, *array(series[name])[1:]])
    members["weight"] = pack([0, *array(members["weight"])[1:]])
    fitted = migrated(state)["fitted"]
    values, n_rows = (array(fitted["series"][name]) for name in ("values", "n_rows"))
    assert n_rows[0] > 0
    assert not n_rows[1:].any()
    assert_array_equal(values[0], np.full(int(n_rows[0]), 7))
    assert not array(fitted["members"]["lean"]).any()


def test_a_version_4_member_past_the_limit_is_named_by_its_order():
    fitted = fixture("version4_forecaster")["fitted"]
    fitted["members"][-1]["numerator"] = [1.0] * 4002
    with pytest.raises(ValueError, match="its order is 4001"):
        forecaster_in_columns(fitted)
