import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster
from tests.forecaster.data import ar1, shop

FRAME, NAMES = shop(320), ["price", "promotion"]
PAST, NEXT = FRAME[:300], FRAME[300:]


@pytest.fixture(scope="module")
def model():
    return CovarianceExtensionForecaster(regressors=NAMES).fit(PAST)


def test_a_planted_effect_is_recovered(model):
    assert model.period_.tolist() == [7]
    assert_allclose(model.coef_, [[-2, 5]], atol=0.2)
    forecast = model.forecast(20, future=NEXT[NAMES])
    assert forecast.columns.tolist() == ["sales"]
    assert forecast.index.equals(NEXT.index)
    assert (forecast["sales"] - NEXT["sales"]).abs().mean() < 1.5


def test_the_errors_correlation_is_taken_into_account():
    x = np.random.default_rng(1).standard_normal(200)
    Y = 3 * x[:, None] + np.transpose([ar1(200, 0.95, seed) for seed in range(2, 62)])
    model = CovarianceExtensionForecaster(1, differences=0, log=False, regressors=[-1])
    ours, plain = model.fit(np.c_[Y, x]).coef_[:, 0], np.polyfit(x, Y, 1)[0]
    assert np.sqrt(((ours - 3) ** 2).mean()) < 0.5 * np.sqrt(((plain - 3) ** 2).mean())


def test_future_may_come_in_any_clear_form(model):
    expected = model.forecast(5, future=NEXT[NAMES][:5])
    for future in (NEXT, NEXT[NAMES[::-1]], NEXT[NAMES].to_numpy(), NEXT.reset_index(drop=True)):
        assert model.forecast(5, future=future).equals(expected)
    assert_allclose(model.forecast(5, PAST, future=NEXT), expected)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "needs the next 5 rows of the regressors"),
        (NEXT[:3], "3 rows, but the forecast has 5"),
        (NEXT[1:], "must be those of the forecast, which start at 2024-10-27"),
        (PAST, "must be those of the forecast"),
        (NEXT.rename(columns={"price": "cost"}), "'cost'.*but needs"),
        (NEXT["price"], "but needs"),
        (NEXT.to_numpy(), "3 column"),
        (NEXT.assign(price=np.nan), "no value of 'price' at row 2024-10-27"),
    ],
)
def test_a_bad_future_is_named(model, future, message):
    with pytest.raises(ValueError, match=message):
        model.forecast(5, future=future)


@pytest.mark.parametrize(
    ("extra", "regressors", "message"),
    [
        (np.nan, ["x"], "'x' is all NaN"),
        (0, ["cost"], "'cost' is not a column"),
        (0, ["price", 0], "twice"),
        (0, range(4), "Every column"),
        (0, PAST, "list of columns"),
    ],
)
def test_bad_regressors_are_named(extra, regressors, message):
    with pytest.raises(ValueError, match=message):
        CovarianceExtensionForecaster(regressors=regressors).fit(PAST.assign(x=extra))


def test_a_regressor_that_differences_remove_warns():
    frame = PAST.assign(weekend=np.arange(300) % 7 > 4)
    model = CovarianceExtensionForecaster(7, seasonal_differences=1, regressors=[*NAMES, "weekend"])
    with pytest.warns(UserWarning, match="removes the regressor in column 'weekend'"):
        assert model.fit(frame).coef_[0, 2] == 0


def test_a_missing_regressor_is_a_gap():
    holed, blank = PAST.copy(), PAST.copy()
    holed.iloc[[0, 50], 0] = blank.iloc[[0, 50], 1] = np.nan
    one, other = (CovarianceExtensionForecaster(regressors=NAMES).fit(X) for X in (holed, blank))
    assert_allclose(one.forecast(5, future=NEXT), other.forecast(5, future=NEXT))
    assert np.isfinite(one.predict(holed)).all(axis=None)


def test_score_takes_the_regressors_from_x(model):
    error = (model.forecast(20, future=NEXT)["sales"] - NEXT["sales"]).abs()
    scale = PAST["sales"].diff(7).abs().mean()
    assert model.score(NEXT) == pytest.approx(-error.mean() / scale)
    assert model.score(NEXT[6:]) == pytest.approx(-error[6:].mean() / scale)
    with pytest.raises(ValueError, match="overlap"):
        model.score(PAST)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [(2 * PAST["price"] + 1, "collinear"), (1 - PAST["promotion"], "collinear"), (7.1, "constant")],
)
def test_a_regressor_that_adds_nothing_is_left_out_by_name(model, extra, cause):
    wider = CovarianceExtensionForecaster(regressors=[*NAMES, "x"])
    with pytest.warns(UserWarning, match=f"column 'x' is {cause}"):
        wider.fit(PAST.assign(x=extra))
    assert_allclose(wider.coef_, np.c_[model.coef_, 0], rtol=1e-6)
    assert_allclose(
        wider.forecast(9, future=NEXT.assign(x=3)), model.forecast(9, future=NEXT), 1e-6
    )


@pytest.mark.parametrize("names", [np.array(NAMES), FRAME.columns.values[::2]])
def test_regressors_may_be_an_array_of_names(model, names, tmp_path):
    CovarianceExtensionForecaster(regressors=names).fit(PAST).save(tmp_path / "model.json")
    loaded = CovarianceExtensionForecaster.load(tmp_path / "model.json")
    assert_allclose(loaded.forecast(3, future=NEXT), model.forecast(3, future=NEXT))
