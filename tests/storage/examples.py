"""One fitted model of each class, and the results by which a copy of it is known."""

import warnings

import numpy as np
import pandas as pd

import skcee
from tests.forecaster.data import holidays, shop, stacked, stores
from tests.processes import SIGNALS, butterworth, recorded
from tests.vector_processes import KNOWN_VECTORS, as_trials, shared_rhythm, simulate_vector

CHANNELS = pd.DataFrame(
    simulate_vector(KNOWN_VECTORS["full2"], 400) + 20,
    pd.date_range("2021-03-20", periods=400, freq="h", tz="Europe/Berlin"),
    ["north", "south"],
)
GAPPY = CHANNELS.mask(np.isin(np.arange(800).reshape(400, 2), [40, 333, 799]))
SHOP = shop(203)
MAKERS = {
    "filter": lambda: skcee.CovarianceExtensionFilter().fit(GAPPY),
    "forecaster": lambda: skcee.CovarianceExtensionForecaster(
        (7, 30.5), regressors=["price", "promotion"]
    ).fit(SHOP[:200]),
    "vector": lambda: skcee.VectorCovarianceExtensionFilter().fit(GAPPY),
    "bank": lambda: skcee.FilterBankSpectrum((2, 5), fs=24).fit(CHANNELS),
}
FIRST_FOUR = list(MAKERS)  # Format 2 had no others.
DAYS = holidays("2017-01-01", "2020-11-20")[0]
DAYS.iloc[[400, 900]] *= 2
DAYS.iloc[1100:] += 80
LONG = stacked(stores() | {"d": stores()["b"].mod(7).floordiv(4)})
LONG.loc[LONG["ds"] == "2018-03-01", "y"] *= 5
TRIALS = as_trials(CHANNELS.to_numpy(), 40)
MAKERS |= {
    "events": lambda: skcee.CovarianceExtensionForecaster(limits=(0, 600)).fit(DAYS),
    "long": lambda: skcee.CovarianceExtensionForecaster().fit(LONG),
    "regressor": lambda: skcee.CovarianceExtensionRegressor().fit(
        SHOP[:200].drop(columns="sales"), SHOP["sales"][:200]
    ),
    "trials": lambda: skcee.VectorCovarianceExtensionFilter(1).fit(TRIALS),
}


FIRST_EIGHT = list(MAKERS)  # Nor format 3.
BAND_PASSED = pd.DataFrame(
    {name: recorded(SIGNALS["two rhythms"], butterworth, 1500, len(name)) for name in GAPPY}
)
RHYTHM = pd.DataFrame(shared_rhythm(300, delays=(0, 0))[0], columns=GAPPY.columns)
MAKERS |= {
    "reduced": lambda: skcee.CovarianceExtensionFilter().fit(BAND_PASSED),
    "joint_reduced": lambda: skcee.VectorCovarianceExtensionFilter().fit(RHYTHM),
}
FIRST_TEN = list(MAKERS)  # Nor format 4.
MIDNIGHTS = pd.date_range("2021-02-01", periods=80, tz="Europe/Berlin").tz_convert(None)
MIXED = stacked(stores() | {"d": DAYS[:80].set_axis(MIDNIGHTS).rename_axis("ds").to_frame()})
MIXED["unique_id"] = MIXED["unique_id"].astype(pd.CategoricalDtype([*"edcba"], ordered=True))
MAKERS["long_calendars"] = lambda: skcee.CovarianceExtensionForecaster().fit(MIXED)
FIRST_ELEVEN = list(MAKERS)  # Nor format 5.


def with_doubts():
    """A closed day, a jump that came by an update, and a closure: the last two are open."""
    X = pd.DataFrame(
        {"shut": DAYS[:150] * (np.arange(150) % 7 > 0), "up": DAYS[:150], "off": DAYS[:150]}
    )
    X.iloc[147:] *= [1, 2, 0]
    with warnings.catch_warnings(action="ignore"):
        return skcee.CovarianceExtensionForecaster().fit(X[:140]).update(X[140:])


MAKERS["doubts"] = with_doubts
FIRST_TWELVE = list(MAKERS)  # Nor format 6.
MAKERS["imputer"] = lambda: skcee.CovarianceExtensionImputer().fit(GAPPY)


def results(model):
    """Return labelled tables that between them depend on all that a model holds."""
    if isinstance(model, skcee.FilterBankSpectrum):
        density = pd.DataFrame(model.spectral_density(n_points=4)[1])
        return [density, model.band_power(2, 4).to_frame(), pd.DataFrame(np.abs(model.values_[0]))]
    if isinstance(model, skcee.CovarianceExtensionImputer):
        return [model.transform(GAPPY)[GAPPY.isna().any(axis=1)][:9]]
    if isinstance(model, skcee.CovarianceExtensionRegressor):
        return [pd.DataFrame(model.predict_interval(SHOP[195:].drop(columns="sales")))]
    if isinstance(model, skcee.CovarianceExtensionForecaster) and not model.regressors:
        bounds = map(pd.DataFrame, model.forecast_interval(7))
        bounds = [b.set_index(["unique_id", "ds"]) if "ds" in b else b for b in bounds]
        return [*bounds, model.events_.set_index(["kind", "start", "name"])[["effect"]]]
    if isinstance(model, skcee.VectorCovarianceExtensionFilter) and model.order == 1:
        return [pd.DataFrame(model.forecast(2, TRIALS)[3]), model.granger_causality()]
    if isinstance(model, skcee.CovarianceExtensionForecaster):
        future = SHOP[200:].drop(columns="sales")
        bounds = model.forecast_interval(3, future=future)
        return [*bounds, model.predict(SHOP)[-3:], model.summary()[["n_members", "rmse"]]]
    if (summary := model.summary())["family"].eq("reduced").all():
        columns = ["covariance_error", "noise_floor", "spectrum_miss", "converged"]
        return [model.forecast(3), model.band_power(0, 0.1).to_frame(), summary[columns] * 1.0]
    tables = model.predict(GAPPY)[-3:], model.search_results_[["order", "score"]]
    return [*model.forecast_interval(3), *tables, model.summary()[["mean", "log_likelihood"]]]
