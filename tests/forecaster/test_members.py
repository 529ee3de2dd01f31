"""A single member against statsmodels' SARIMAX at the same parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skcee import CovarianceExtensionForecaster
from tests.forecaster.data import AIRLINE, ar1, shop


def oracle(y, member, period, coef=(), exog=None):
    """The drift enters as a regressor, whose differences are 1."""
    model, d, lag = member["filter"], member["differences"], period * member["seasonal_differences"]
    times = np.arange(len(y) + 30.0)
    known = member["drift"] * (times / (d + lag) if d + lag else np.ones(len(times)))
    known = known + (0 if exog is None else exog[: len(times)] @ coef)
    n = len(model.denominator) - 1
    system = SARIMAX(
        y,
        known[: len(y)],
        order=(n, d, n),
        seasonal_order=(0, 1, 0, lag) if lag else (0, 0, 0, 0),
        use_exact_diffuse=True,
    )
    system.ssm.tolerance = 0
    parameters = np.r_[1, -model.denominator[1:], model.numerator[1:], model.noise_variance]
    found = system.filter(parameters)
    return found.predict(), found.get_forecast(30, exog=known[len(y) :])


@pytest.mark.parametrize("gaps", [[], [40, 41, 42, 90, 143]], ids=["whole", "gaps"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("d", "seasonal"), [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1)])
def test_a_member_equals_sarimax(d, seasonal, log, gaps):
    x = AIRLINE.to_numpy(copy=True)
    x[gaps] = np.nan
    scale = np.log if log else np.asarray
    model = CovarianceExtensionForecaster(
        12,
        differences=d,
        seasonal_differences=seasonal,
        log=log,
        order=2,
        shocks=False,
        limits=(None, None),
    ).fit(x)
    (member,) = model.members_.to_dict("records")
    predicted, expected = oracle(scale(x), member, 12)
    assert_allclose(scale(model.predict(x))[14:], predicted[14:], rtol=2e-6)
    assert_allclose(scale(model.forecast(30)), expected.predicted_mean, rtol=2e-6)

    lower, upper = map(scale, model.forecast_interval(30, coverage=0.5))
    extra = ((upper - lower) / (2 * norm.ppf(0.75))) ** 2 - expected.var_pred_mean
    if member["drift"] and d + seasonal:
        w, lag = member["filter"], d + 12 * seasonal
        spread = w.noise_variance * (w.numerator.sum() / w.denominator.sum()) ** 2
        added = np.ceil((np.arange(1, 31) + bool(gaps)) / lag) ** 2
        assert_allclose(extra, spread * added / (144 - lag - len(gaps)), rtol=1e-3)
    else:
        assert_allclose(extra / expected.var_pred_mean, 0, atol=1e-5)


def test_with_regressors_too():
    frame = shop(330)
    inputs = frame[["price", "promotion"]]
    model = CovarianceExtensionForecaster(
        7, differences=1, seasonal_differences=1, log=False, regressors=list(inputs), shocks=False
    ).fit(frame[:300])
    member = model.members_.iloc[0]
    y = frame["sales"].to_numpy()[:300]
    predicted, expected = oracle(y, member, 7, model.coef_[0], inputs.to_numpy())
    assert_allclose(model.predict(frame[:300])["sales"][8:], predicted[8:], rtol=1e-6)
    assert_allclose(model.forecast(30, future=inputs[300:])["sales"], expected.predicted_mean, 1e-6)


def test_members_combine_by_their_weights():
    x = 100 + (1 + ar1(40)).cumsum()
    model, paths = CovarianceExtensionForecaster(1).fit(x), []
    for member in model.members_.to_dict("records"):
        scale, back = (np.log, np.exp) if member["transform"] == "log" else (np.array, np.array)
        paths.append(back(oracle(scale(x), member, 1)[1].predicted_mean))
    assert np.ptp(paths, axis=0).max() > 1
    expected = model.members_["weight"].to_numpy() @ paths
    assert_allclose(model.forecast(30), expected, rtol=1e-6)
    assert_allclose(model.forecast_interval(30, coverage=1e-9), [expected] * 2, rtol=1e-6)


def test_a_jump_does_not_set_the_anchors_drift():
    x = (1 + 0.2 * ar1(40, 0)).cumsum() + 40 * (np.arange(40) > 20)
    members = CovarianceExtensionForecaster(1, log=False, shocks=False).fit(x).members_
    assert members.loc[members["is_anchor"], "drift"].item() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("rate", "length"), [(1.02, 120), (1.05, 50)])
def test_steady_growth_in_noise_goes_on(rate, length):
    curve = 100 * rate ** np.arange(length + 20)
    x = curve[:length] * np.exp(0.02 * ar1(length, 0))
    assert_allclose(CovarianceExtensionForecaster().fit(x).forecast(20), curve[length:], rtol=0.05)


def test_a_planted_seasonal_zero_is_found():
    e = np.random.default_rng(0).standard_normal(1212)
    x = (e[12:] - 0.6 * e[:-12]).reshape(-1, 12).cumsum(axis=0).ravel()
    model = CovarianceExtensionForecaster(12, differences=0, seasonal_differences=1, log=False)
    assert model.fit(x).members_["filter"][0].numerator[12] == pytest.approx(-0.6, abs=0.05)


@pytest.mark.parametrize("level", [-100, 20])
def test_intervals_cover_a_random_walk_with_drift(level):
    paths = (1 + np.random.default_rng(0).standard_normal((60, 390))).cumsum(axis=0) + level
    model = CovarianceExtensionForecaster(1).fit(paths[:40])
    assert (model.members_["transform"] == "log").any() == (level > 0)
    lower, upper = model.forecast_interval(20)
    covered = ((lower < paths[40:]) & (paths[40:] < upper)).mean(axis=1)
    assert covered.min() > 0.88
    assert covered.mean() < 0.995  # Members with no drift count it as noise, and so run wide.


def test_a_long_stationary_series_returns_to_its_mean():
    model = CovarianceExtensionForecaster().fit(ar1(5000, 0.8) - 3)
    lower, upper = model.forecast_interval(500)
    assert_allclose([lower[-1], upper[-1]], -3 + np.array([-1.96, 1.96]) / 0.6, atol=0.3)
