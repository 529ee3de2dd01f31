import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from skcee import CovarianceExtensionFilter as Filter
from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import CovarianceExtensionRegressor, VectorCovarianceExtensionFilter, backtest
from tests.estimators import FORECASTERS
from tests.forecaster.data import holidays, months, shop, stacked, stores

WIDE = pd.DataFrame({"p": months(80, 0), "q": months(80, 1)})
RESULTS = ["forecast", "lower", "upper"]


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("make", FORECASTERS)
def test_the_rows_equal_those_of_a_loop(make, refit):
    rows = []
    for stop in (68, 72, 76):
        if refit or stop == 68:
            model, lag = make().fit(WIDE[:stop]), 12 if make is Forecaster else 1
            scale = WIDE[:stop].diff(lag).abs().mean()
        else:
            model.update(WIDE[stop - 4 : stop])
        found = model.forecast(4), *model.forecast_interval(4, coverage=0.8)
        for name in WIDE:
            for step, time in enumerate(found[0].index, 1):
                values = [table.loc[time, name] for table in (WIDE, *found)]
                error = abs(values[0] - values[1]) / scale[name]
                rows.append([name, WIDE.index[stop - 1], time, step, *values, error])
    columns = ["series", "origin", "time", "step", "observed", *RESULTS, "scaled_error"]
    expected = pd.DataFrame(sorted(rows), columns=columns)
    found = backtest(make(), WIDE, 4, n_windows=3, refit=refit, coverage=0.8)
    assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("make", [Filter, Forecaster])
def test_each_series_of_a_long_table_counts_back_from_its_own_end(make, refit):
    frames = stores()
    frames["a"] = frames["a"].drop(frames["a"].index[[-6, -2]])  # One is an origin.
    found = backtest(make(), stacked(frames), 3, n_windows=2, stride=2, refit=refit)
    assert found["series"].unique().tolist() == ["a", "b", "c"]
    for name, own in found.groupby("series"):
        x = frames[name]["y"].asfreq("MS").rename(name)
        alone = backtest(make(), x, 3, n_windows=2, stride=2, refit=refit)
        assert_frame_equal(own.reset_index(drop=True), alone, check_dtype=False, rtol=1e-6)


def test_every_layout_gives_the_same_numbers():
    long = WIDE.rename_axis(index="ds", columns="unique_id").stack().rename("y")
    model = VectorCovarianceExtensionFilter(1)
    expected = backtest(model, WIDE, 3)[RESULTS]
    for X in (WIDE.to_numpy(), pl.from_pandas(WIDE), long, pl.from_pandas(long.reset_index())):
        assert_allclose(backtest(model, X, 3)[RESULTS], expected)
    assert_array_equal(backtest(model, WIDE.to_numpy(), 3)["time"][:15], np.arange(65, 80))


def test_regressors_take_their_real_values():
    frame, model = shop(), Forecaster(regressors=["price", "promotion"])
    found = backtest(model, frame, 7, n_windows=2, n_jobs=2)
    assert_allclose(
        found["forecast"][7:], model.fit(frame[:-7]).forecast(7, future=frame[-7:])["sales"]
    )
    frames, model = stores(with_price=True), Forecaster(regressors=["price"])
    found = backtest(model, stacked(frames), 3, n_windows=1).query("series == 'b'")
    assert_allclose(found[RESULTS], backtest(model, frames["b"], 3, n_windows=1)[RESULTS], 1e-6)


@pytest.mark.filterwarnings("ignore:.*(wild|fitted again|widened)")
@pytest.mark.parametrize("refit", [True, False])
def test_nothing_after_an_origin_reaches_its_forecasts(refit):
    x, _ = holidays("2016-01-01", "2019-12-31")
    model = Forecaster(shocks=True, special_days=True)
    changed = x.where(x.index <= x.index[-41], 3 * x - 100)
    one, other = (
        backtest(model, own, 20, n_windows=3, refit=refit)[RESULTS] for own in (x, changed)
    )
    assert_array_equal(one[:40], other[:40])
    assert (other[40:] - one[40:])["forecast"].mean() > 10


def test_too_little_data_says_how_much_is_needed():
    with pytest.raises(ValueError, match="at least 83 rows: 80 to forecast, and 3 values"):
        backtest(Forecaster(), WIDE, 16)
    with pytest.warns(UserWarning, match="'c' has fewer than the 33 rows"):
        assert set(backtest(Forecaster(), stacked(stores()), 6)["series"]) == {"a", "b"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"n_windows": 0}, "n_windows must"), ({"stride": 0}, "stride"), ({"refit": 2}, "refit must")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        backtest(Filter(), WIDE, 3, **arguments)
    with pytest.raises(TypeError, match="use cross_validate"):
        backtest(CovarianceExtensionRegressor(), WIDE, 3)


def test_verbose_shows_progress_and_the_estimator_is_left_unfitted(capsys):
    model = Forecaster(verbose=1)
    backtest(model, WIDE, 3, n_windows=2, refit=False)
    assert capsys.readouterr().out.count("backtest") == 2
    assert not hasattr(model, "period_")


@pytest.mark.parametrize("is_long", [False, True])
def test_a_row_with_no_regressor_has_no_forecast(is_long):
    frame, model = stores(with_price=True)["b"], Forecaster(regressors=["price"])
    holed = frame.assign(price=frame["price"].mask(frame.index == frame.index[-2]))
    found, whole = (
        backtest(model, stacked({"b": own}) if is_long else own, 4, n_windows=1)
        for own in (holed, frame)
    )
    assert found.loc[2, [*RESULTS, "scaled_error"]].isna().all()
    assert_frame_equal(found.drop(2), whole.drop(2))


def test_series_after_one_that_is_left_out_keep_their_names_and_dates():
    frames = stores()
    with pytest.warns(UserWarning, match="'0' has fewer"):
        found = backtest(Forecaster(), stacked({"0": frames["c"][:5], **frames}), 3, n_windows=2)
    assert_frame_equal(found, backtest(Forecaster(), stacked(frames), 3, n_windows=2))
