"""What the forecaster's parameters ask for."""

import numpy as np
import pandas as pd
import pytest

from skcee._forecaster.request import check_horizon
from skcee._labels.timeline import read_timeline
from tests.forecaster.parts import request_of

SETTLED = {"differences": 1, "seasonal_differences": 0, "log": False}
PLAIN = SETTLED | {"order": 1, "zeros": [0]}


@pytest.mark.parametrize(
    ("given", "is_settled", "is_plain"),
    [
        ({}, False, False),
        (SETTLED, True, False),
        (PLAIN, True, True),
        (PLAIN | {"log": "auto"}, False, False),
        (PLAIN | {"differences": "auto"}, False, False),
        (PLAIN | {"seasonal_differences": "auto"}, False, False),
        (PLAIN | {"seasonal_differences": "auto", "period": 1}, True, True),
    ],
)
def test_auto_adds_nothing_to_a_model_that_is_given_in_full(given, is_settled, is_plain):
    request = request_of(**given)
    assert (request.is_settled, request.is_plain) == (is_settled, is_plain)
    assert request.finds_shocks == request.finds_days == (not is_plain)
    assert request.settings.limits == ((-np.inf, np.inf) if is_plain else None)
    assert request_of(**given, limits=(1, None)).settings.limits == (1, np.inf)


@pytest.mark.parametrize(
    ("given", "needed"),
    [
        ({}, 3),
        ({"period": 12}, 3),
        ({"period": 12, "seasonal_differences": 1, "differences": 2}, 17),
        ({"order": 4, "differences": 0}, 5),
        ({"order": 4}, 6),
    ],
)
def test_each_difference_and_each_regressor_needs_a_value(given, needed):
    assert [request_of(**given).samples_needed(k) for k in (0, 2)] == [needed, needed + 2]


def test_the_shortest_whole_season_is_differenced_if_it_is_short_or_asked_for():
    cases = [(), (7.5,), (2.5, 7, 14), (60,), (61,)]
    assert [*map(request_of().lag_of, cases)] == [0, 0, 7, 60, 0]
    assert [*map(request_of(seasonal_differences=1).lag_of, cases)] == [0, 0, 7, 60, 61]


def test_periods_are_sorted_and_whole_where_they_can_be():
    assert repr(request_of(period=[365.25, 1, 7.0, 7]).periods) == "(7, 365.25)"


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("period", [True, "7", 1.5, 0, np.inf, (7, None)]),
        ("limits", [(1, 1), (0, "9"), (0, 1, 2), 3, "none"]),
        ("differences", [3, 1.0, "1", None]),
    ],
)
def test_a_parameter_outside_its_range_is_named(name, values):
    for value in values:
        with pytest.raises(ValueError, match=f"^{name} must be 'auto'"):
            request_of(**{name: value})


def test_a_horizon_may_be_ten_million_steps():
    assert check_horizon(10**7, "steps", 1) == 10**7
    with pytest.raises(ValueError, match="above the limit"):
        check_horizon(10**7 + 1, "steps", 1)


def test_special_days_are_looked_for_only_among_dates_and_unless_turned_off():
    days, counts = map(read_timeline, (pd.date_range("2024", periods=9), pd.RangeIndex(9)))
    assert request_of().on(days).special_days
    assert not request_of().on(counts).special_days
    assert not request_of(special_days=False).on(days).special_days
