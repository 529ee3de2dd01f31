import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mae

from skcee import CovarianceExtensionFilter, ForecastDisplay, ResidualDisplay
from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import daily, holidays, months, noise, stacked, stores

KEYS = ["unique_id", "ds"]
LAYOUTS = {
    "columns": lambda table: table,
    "index": lambda table: table.set_index(KEYS),
    "series": lambda table: table.set_index(KEYS)["y"],
    "date first": lambda table: table.set_index(KEYS[::-1]),
    "polars": pl.from_pandas,
    "polars dates": lambda table: pl.from_pandas(table).with_columns(pl.col("ds").cast(pl.Date)),
    "text dates": lambda table: table.assign(ds=table["ds"].dt.strftime("%Y-%m-%d")),
    "periods": lambda table: table.assign(ds=table["ds"].dt.to_period("M")),
    "categories": lambda table: table.astype({"unique_id": "category"}),
}


def as_columns(result):
    if isinstance(result, pl.DataFrame):
        return result.to_pandas()
    return result if result.index.nlevels == 1 else result.reset_index()


def of(result, name):
    table = as_columns(result)
    return table[table["unique_id"] == name].sort_values("ds")["y"].to_numpy()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_series_gets_the_model_that_it_gets_alone(layout, tmp_path):
    frames = stores()
    X = LAYOUTS[layout](stacked(frames))
    model = Forecaster().fit(X)
    forecast, upper = model.forecast(6), model.forecast_interval(6)[1]
    assert type(forecast) is type(X)
    assert type(as_columns(forecast)["ds"].iloc[0]) is type(as_columns(X)["ds"].iloc[0])
    assert str(as_columns(forecast)["ds"].iloc[0]).startswith("2020-01")
    for name, frame in frames.items():
        alone = Forecaster().fit(frame["y"])
        assert_allclose(of(forecast, name), alone.forecast(6), rtol=1e-6)
        assert_allclose(of(upper, name), alone.forecast_interval(6)[1], rtol=1e-6)
        assert_allclose(of(model.predict(X), name), alone.predict(frame["y"]), rtol=1e-6)
    model.save(tmp_path / "model.json")
    for twin in (Forecaster.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_frame_equal(as_columns(twin.forecast(6)), as_columns(forecast))
    assert_frame_equal(as_columns(model.forecast(6, X)), as_columns(forecast), rtol=1e-6)
    assert model.summary().index.tolist() == ["a", "b", "c"]


def test_regressors_belong_to_their_own_series():
    frames = stores(with_price=True)
    future = stacked({name: frame[-4:] for name, frame in frames.items()}).drop(columns="y")
    model = Forecaster(regressors=["price"])
    model.fit(stacked({name: frame[:-4] for name, frame in frames.items()}))
    for name, frame in frames.items():
        alone = Forecaster(regressors=["price"]).fit(frame[:-4]).forecast(4, future=frame[-4:])
        assert_allclose(of(model.forecast(4, future=future), name), alone["y"], rtol=1e-6)
    with pytest.raises(ValueError, match="no value of 'price' for the series 'c'"):
        model.forecast(4, future=future[future["unique_id"] != "c"])


def test_missing_dates_are_gaps_and_repeated_ones_an_error():
    frames = stores()
    holed = frames["a"].drop(frames["a"].index[[5, 6, 30]])
    model = Forecaster().fit(stacked({**frames, "a": holed}))
    assert_allclose(
        of(model.forecast(6), "a"), Forecaster().fit(holed["y"].asfreq("MS")).forecast(6)
    )
    with pytest.raises(ValueError, match=r"'a' has the date 2015-11-01.* more than once"):
        model.fit(stacked({**frames, "a": pd.concat([holed, holed[:1]])}))


def test_new_products_get_a_plain_forecast_and_one_warning():
    new = {f"new {k}": months(72, k)[-2:].to_frame().rename_axis("ds") for k in range(8)}
    with pytest.warns(UserWarning, match="8 series: 'new 0', 'new 1'") as caught:
        model = Forecaster().fit(stacked(stores() | new))
    assert len(caught) == 1
    assert_allclose(of(model.forecast(3), "new 3"), new["new 3"]["y"].iloc[-1])
    lower, upper = (of(bound, "new 3") for bound in model.forecast_interval(3))
    assert (lower < upper).all()


def test_an_update_moves_only_its_own_series():
    frames = stores()
    model = Forecaster().fit(stacked({name: frame[:-3] for name, frame in frames.items()}))
    before, alone = model.forecast(4), Forecaster().fit(frames["b"]["y"][:-3])
    expected = (alone.forecast(3) - frames["b"]["y"][-3:]).abs().mean()
    scale = alone.summary()["mase_scale"].item()
    assert model.score(stacked({"b": frames["b"][-3:]})) == pytest.approx(-expected / scale)
    model.update(stacked({"b": frames["b"][-2:]}))
    alone.update(frames["b"]["y"][-3:] * [np.nan, 1, 1])
    assert_allclose(of(model.forecast(4), "b"), alone.forecast(4), rtol=1e-6)
    assert_array_equal(of(model.forecast(4), "a"), of(before, "a"))
    for rows, message in (({"b": frames["b"][-1:]}, "overlap"), ({"z": frames["b"]}, "no series")):
        with pytest.raises(ValueError, match=message):
            model.update(stacked(rows))


def test_integer_ids_and_times_are_not_forecast():
    table = pd.DataFrame({"unique_id": np.repeat([7, 3], 30), "ds": np.tile(np.arange(30), 2)})
    for X in (table := table.assign(y=noise(60, 0)), table.set_index(KEYS)):
        forecast = as_columns(Forecaster().fit(X).forecast(2))
        assert forecast[KEYS].to_numpy().tolist() == [[3, 30], [3, 31], [7, 30], [7, 31]]
    with pytest.raises(ValueError, match="long table"):
        CovarianceExtensionFilter().fit(table)


def test_series_may_have_their_own_steps_and_special_days():
    x, _ = holidays("2015-01-01", "2019-12-20")
    frames = {"days": x, "weeks": daily(50 + noise(700, 0))[::7]}
    model = Forecaster().fit(pd.concat(frames, names=["id", "date"]))
    for name, own in frames.items():
        forecast, alone = model.forecast(7)[name], Forecaster().fit(own).forecast(7)
        assert forecast.index.tolist() == alone.index.tolist()
        assert_allclose(forecast, alone, rtol=1e-6)
    assert set(model.events_["series"]) == {"days"}


def test_the_result_goes_into_utilsforecast():
    frames = stores()
    model = Forecaster().fit(stacked({name: frame[:-3] for name, frame in frames.items()}))
    merged = model.forecast(3).rename(columns={"y": "skcee"}).merge(stacked(frames), on=KEYS)
    scores = evaluate(merged, [mae]).set_index("unique_id")["skcee"]
    assert scores["a"] == pytest.approx(
        np.abs(of(model.forecast(3), "a") - frames["a"]["y"][-3:]).mean()
    )


def test_displays_pick_a_series_by_its_id():
    X = stacked(frames := stores())
    model = Forecaster().fit(X)
    shown = ForecastDisplay.from_estimator(model, X, 6, column="b")
    assert_allclose(shown.line_.get_ydata(), of(model.forecast(6), "b"))
    assert_array_equal(shown.history, frames["b"]["y"][-24:])
    alone = ResidualDisplay.from_estimator(Forecaster().fit(frames["b"]), frames["b"])
    shown = ResidualDisplay.from_estimator(model, X, column="b")
    assert_allclose(shown.autocorrelation, alone.autocorrelation, atol=1e-6)


def test_several_columns_keep_their_own_values():
    frames = stores(with_price=True)
    for k, frame in enumerate(frames.values()):
        frame.insert(0, "returns", 50 * k + noise(len(frame), k))
    past = stacked({name: frame[:-4] for name, frame in frames.items()})
    model, table = Forecaster(regressors=["price"]).fit(past), stacked(frames)
    forecast, predicted = model.forecast(4, future=table), model.predict(table)
    for name, frame in frames.items():
        alone = Forecaster(regressors=["price"]).fit(frame[:-4])
        pairs = (forecast, alone.forecast(4, future=frame[-4:])), (predicted, alone.predict(frame))
        for found, expected in pairs:
            rows = found[found["unique_id"] == name].sort_values("ds")
            assert_allclose(rows[["returns", "y"]], expected, rtol=1e-6, atol=1e-6)
    assert model.summary().index[:2].tolist() == [("a", "returns"), ("a", "y")]
