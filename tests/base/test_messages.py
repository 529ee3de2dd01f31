"""The checks and reports that the estimators share."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import bernoulli
from sklearn.exceptions import ConvergenceWarning

from skcee import CovarianceExtensionFilter as Filter
from skcee._base.parameters import check_lengths, check_paths, specification
from skcee._base.reports import announce_misses, joined_tables
from skcee._common import (
    MAX_VALUES,
    check_size,
    choice_cost,
    complex_vector,
    real_vector,
    show_number,
)
from skcee._labels.tables import Layout, read_table
from tests.forecaster.data import noise

NAMED = Layout(False, pd.Index([*"abc"]))


def test_a_size_is_limited_by_all_that_it_multiplies():
    assert check_size(MAX_VALUES // 4, "steps", 1, 4) == MAX_VALUES // 4
    with pytest.raises(ValueError, match="steps is 50000001 for each of 4 series, above"):
        check_size(MAX_VALUES // 4 + 1, "steps", 1, 4)
    with pytest.raises(ValueError, match="steps is 200000001, above"):
        check_size(MAX_VALUES + 1, "steps", 1)
    with pytest.raises(ValueError, match="n_paths times steps is 100000000 for each of 3"):
        check_paths(10**4, 10**4, 3)


def test_records_count_towards_the_limit_on_a_result(monkeypatch):
    X = noise((5, 2, 20), 0)
    model = Filter(1, ()).fit(X)
    monkeypatch.setattr("skcee._common.MAX_VALUES", 100)
    assert model.forecast(10, X).size == model.forecast_paths(5, 2, X).size == 100
    for call in (lambda: model.forecast(11, X), lambda: model.forecast_paths(11, 1, X)):
        with pytest.raises(ValueError, match="11 for each of 10 series"):
            call()


@pytest.mark.parametrize("values", [None, ["1"], np.array([1], "m8[s]"), [[1], [2, 3]]])
def test_text_and_times_are_no_numbers(values):
    with pytest.raises(ValueError, match="x must be a sequence of numbers"):
        complex_vector(values, "x")


@pytest.mark.parametrize(("value", "shown"), [(np.inf, "inf"), (1 + 2j, r"1\+2j")])
def test_the_first_entry_that_is_not_real_and_finite_is_shown(value, shown):
    with pytest.raises(ValueError, match=rf"entry 2 is {shown}\.$"):
        real_vector([1, 2, value, 3, np.nan], "x")
    assert show_number(0.5 + 0j) == "0.5"


@pytest.mark.parametrize(("n", "k"), [(10, 3), (7, 7), (5, 0), (100, 99)])
def test_the_cost_of_a_choice_is_that_of_independent_draws(n, k):
    assert_allclose(choice_cost(n, k), -bernoulli(k / n).logpmf(np.arange(n) < k).sum(), atol=1e-12)


def test_max_order_limits_the_zeros_only_if_the_order_is_chosen():
    assert specification(Filter(zeros=[0.5, 0.2], max_order=2)).max_order == 2
    assert specification(Filter(3, [0.5, 0.2, 0.1], max_order=2)).order == 3
    with pytest.raises(ValueError, match="There are 3 zeros but max_order is 2"):
        specification(Filter(zeros=[0.5, 0.2, 0.1], max_order=2))


def test_the_shortest_column_is_named_with_its_observed_values():
    X = noise((10, 3), 0)
    X[4:, 1] = np.nan
    check_lengths(read_table(X), 4, "this")
    with pytest.raises(ValueError, match=r"^Column 1 has 4 samples"):
        check_lengths(read_table(X), 5, "this")
    with pytest.raises(ValueError, match="Column 1 is all NaN"):
        check_lengths(read_table(X[4:]), 5, "this")
    with pytest.raises(ValueError, match="has 0 samples"):
        check_lengths(read_table(X[:0]), 5, "this")


@pytest.mark.parametrize(
    ("is_cut_short", "max_order", "message"),
    [
        (
            [1, 0, 1],
            4,
            r"'c':.* 3.0 dB \(1 more do too: see summary\(\)\)\. Raise max_order from 4",
        ),
        ([1, 0, 0], None, r"'a':.* 2.0 dB\. The data reach further back"),
    ],
)
def test_one_warning_names_the_worst_of_the_missed_spectra(is_cut_short, max_order, message):
    found = SimpleNamespace(is_cut_short=is_cut_short, spectrum_miss=np.array([2.0, 9, 3]))
    with pytest.warns(ConvergenceWarning, match=message):
        announce_misses(found, NAMED, max_order)


def test_the_peaks_of_several_series_keep_their_owners():
    tables = [{"power": np.array(own, float)} for own in ([1, 5], [], [3])]
    assert joined_tables(tables, NAMED).to_dict("list") == {"power": [5, 3, 1], "series": [*"aca"]}


def test_a_warning_points_at_the_users_line():
    with pytest.warns(UserWarning, match="not increasing") as caught:
        Filter(1, ()).fit(pd.Series(noise(30, 0))[::-1])
    assert caught[0].filename == __file__
