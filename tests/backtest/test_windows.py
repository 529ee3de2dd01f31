"""Which rows and series the windows of a backtest hold, and what each forecast is scaled by."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from skcee import CovarianceExtensionFilter as Filter
from skcee import VectorCovarianceExtensionFilter as Joint
from skcee import backtest
from skcee._backtest import loop
from skcee._backtest.windows import read_windows
from tests.forecaster.data import noise

DAYS = pd.date_range("2020-01-01", periods=40)


def long(**dates):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": own, "y": noise(len(own), seed)})
        for seed, (name, own) in enumerate(dates.items())
    )


@pytest.mark.parametrize("refit", [True, False])
def test_a_model_of_white_noise_forecasts_the_mean_of_what_it_was_fitted_on(refit):
    x = 50 + 3 * noise(40, 0)
    found = backtest(Filter(0), x, 2, n_windows=3, stride=5, refit=refit, coverage=0.8)
    assert found["series"].tolist() == [0] * 6
    assert found["origin"].tolist() == [27, 27, 32, 32, 37, 37]
    assert found["time"].tolist() == [28, 29, 33, 34, 38, 39]
    for row in found.itertuples():
        past = x[: row.origin + 1 if refit else 28]
        assert row.observed == x[row.time]
        assert_allclose([row.lower, row.upper], norm(past.mean(), past.std()).interval(0.8))
        error = abs(row.observed - past.mean())
        assert_allclose(row.scaled_error, error / np.abs(np.diff(past)).mean())


def test_the_errors_after_a_constant_past_are_in_the_units_of_the_data():
    with pytest.warns(UserWarning, match="constant"):
        found = backtest(Filter(0), np.r_[np.full(20, 5.0), 7, 2], 2, n_windows=1)
    assert_allclose(found["scaled_error"], [2, 3])


def test_the_channels_of_a_joint_model_end_together():
    X = long(a=DAYS[5:], b=DAYS[:38])
    found = backtest(Joint(0), X, 3, n_windows=1)
    assert found["time"].tolist() == 2 * DAYS[-3:].tolist()
    assert_array_equal(found["observed"], [*noise(35, 0)[-3:], noise(38, 1)[-1], np.nan, np.nan])
    with pytest.raises(ValueError, match="needs series with one step"):
        backtest(Joint(0), long(a=DAYS, b=pd.date_range("2020", periods=40, freq="MS")), 3)


def test_the_weakest_column_of_the_strongest_id_is_named():
    X = long(a=DAYS, b=DAYS, c=DAYS).assign(z=1.0).reset_index(drop=True)
    X.loc[1:39, "y"] = X.loc[43:79, "z"] = X.loc[82:, ["y", "z"]] = np.nan
    with pytest.raises(ValueError, match=r"at least 14 rows: 10 to.*'b', 'z'\) has 3 there"):
        read_windows(Filter(3, ()), X, 10)


def test_an_id_is_left_out_whole_if_one_column_or_its_length_falls_short():
    X = long(a=DAYS, b=DAYS, c=DAYS[:10], d=DAYS[:14]).assign(z=1.0).reset_index(drop=True)
    X.loc[43:79, "z"] = np.nan
    with pytest.warns(UserWarning, match="fewer than the 14 rows.*holds for 4 series"):
        windows = read_windows(Filter(3, ()), X, 10)
    assert windows.names.tolist() == [("a", "y"), ("a", "z"), ("d", "y"), ("d", "z")]
    assert windows.ends.tolist() == [40, 40, 14, 14]


@pytest.mark.filterwarnings("ignore:The index is not")
def test_a_fit_keeps_the_rule_that_its_own_rows_have():
    def timeline(index, back):
        windows = read_windows(Filter(0), pd.Series(noise(len(index), 0), index), back)
        return windows.before(back).catalog.grids.timelines[0]

    assert timeline(DAYS.delete(30), 12).future(2).equals(DAYS[27:29])
    for index in (DAYS.delete(9), pd.Index([f"r{i:02}" for i in range(40)]), np.arange(40)[::-1]):
        assert timeline(index, 12).step is None


def test_progress_gives_the_time_since_the_start(capsys, monkeypatch):
    monkeypatch.setattr(loop, "time", SimpleNamespace(perf_counter=iter([50, 52, 55]).__next__))
    backtest(Filter(0, verbose=1), noise(40, 0), 3, n_windows=2, refit=False)
    assert capsys.readouterr().out.splitlines()[-2:] == [
        "[skcee] backtest: 6 rows before the end, 2.0 s",
        "[skcee] backtest: 3 rows before the end, 5.0 s",
    ]


def test_the_longest_channel_of_a_joint_model_must_fit_in_memory(monkeypatch):
    X = long(a=DAYS[:20], b=DAYS[20:])
    monkeypatch.setattr("skcee._common.MAX_VALUES", 79)
    with pytest.raises(ValueError, match="The longest series is 40 for each of 2"):
        read_windows(Joint(0), X, 3)
