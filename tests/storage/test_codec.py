"""Values as plain data: what comes back as it was, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_array_equal

from skcee._storage.codec import _zone, _zone_name, decode, encode


def round_trip(value):
    return decode(json.loads(json.dumps(encode(value, strict=True))))


@pytest.mark.parametrize("values", [np.array(["a", "bc"]), np.array(["a", 2, (3,)], object)])
def test_arrays_of_text_and_of_objects_keep_their_type(values):
    found = round_trip(values)
    assert (found.tolist(), found.dtype) == (values.tolist(), values.dtype)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([1, 2], "int8"),
        pd.Index([1, 2], "Int16"),
        pd.CategoricalIndex(["b", "a"], ["b", "c", "a"], ordered=True),
        pd.period_range("2020", periods=2, freq="Q"),
    ],
)
def test_only_a_type_that_the_labels_do_not_show_is_written_beside_them(index):
    found = round_trip(index)
    assert_array_equal(found, index)
    assert found.dtype == index.dtype
    assert ("typed_index" in encode(index, strict=True)) == (index.dtype.name[0] in "Ic")


@pytest.mark.parametrize(
    "offset",
    [
        pd.offsets.Week(weekday=0),
        pd.offsets.WeekOfMonth(week=0, weekday=0),
        pd.offsets.BusinessDay(offset=pd.Timedelta(hours=2)),
    ],
)
def test_an_offset_keeps_every_argument(offset):
    assert round_trip(offset) == offset


class Fortnight(pd.offsets.Week):
    pass


@pytest.mark.parametrize(
    "value", [np.array([["a"], ["b"]]), np.array(["2020"], "M8[D]"), Fortnight(2)], ids=repr
)
def test_what_json_cannot_give_back_is_refused_and_a_pickle_keeps_it(value):
    with pytest.raises(ValueError, match="cannot be stored as JSON"):
        encode(value, strict=True)
    assert decode(encode(value, strict=False)) is value


@pytest.mark.parametrize("name", ["ParameterGrid", "check_cv", "Unknown"])
def test_only_a_splitter_is_built(name):
    with pytest.raises(ValueError, match="unknown kind of value 'splitter'"):
        decode({"splitter": [name, {}]})


def test_a_zone_of_dateutil_goes_by_its_name_and_never_by_a_path():
    zone = tz.gettz("Europe/Berlin")
    if "zoneinfo/" in repr(zone):  # It came from the system's files.
        assert _zone_name(zone) == "dateutil/Europe/Berlin"
    assert _zone_name(tz.tzoffset(None, 3600)) == "UTC+01:00"
    assert _zone("dateutil/Europe/Berlin") == "dateutil/Europe/Berlin"
    for name in ("dateutil//zones/Berlin", "dateutil/../Berlin"):
        with pytest.raises(ValueError, match="is a path"):
            _zone(name)
