"""Jobs that any release can run, for :func:`benchmarks.releases.in_release`."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import skcee


def as_frame(series):
    """Return series of any lengths as columns that end together."""
    X = np.full((max(map(len, series)), len(series)), np.nan)
    for column, x in zip(X.T, series):
        column[-len(x) :] = x
    return X


def forecasts(series, period, steps, shocks="auto"):
    """Return the forecast and the 95% bounds, (3, series, steps)."""
    given = {} if shocks == "auto" else {"shocks": shocks}  # Release 0.2 has no such parameter.
    model = skcee.CovarianceExtensionForecaster(period, **given).fit(as_frame(series))
    return np.array([model.forecast(steps), *model.forecast_interval(steps)]).swapaxes(1, 2)


def all_forecasts(groups):
    return [forecasts(*group) for group in groups]


def fit_time(name, parameters, records):
    """Return the time to fit a class to each record, and to forecast."""
    start = time.perf_counter()
    for X in records:
        getattr(skcee, name)(**parameters).fit(X).forecast(12)
    return time.perf_counter() - start


def filters(records):
    models = (skcee.CovarianceExtensionFilter().fit(x) for x in records)
    return [(model.numerator_, model.denominator_) for model in models]


def stream(values):
    """Return the time of one update and forecast, for an array and for dated rows."""
    x, times = pd.Series(values, pd.date_range("2020", periods=len(values), freq="h")), []
    for data in (values, x):
        model = skcee.CovarianceExtensionFilter(2).fit(data[:500])
        rows = [data[t : t + 1] for t in range(500, len(values))]
        model.forecast(1)
        start = time.perf_counter()
        for row in rows:
            model.update(row).forecast(1)
        times.append((time.perf_counter() - start) / len(rows))
    return times


def long_table(n_series, length=60, saves=False):
    """Return the costs of a long table of monthly series: seconds, and the process's peak bytes."""
    noise = np.random.default_rng(0).standard_normal((n_series, length))
    y = 100 + noise.cumsum(axis=1) + 3 * np.sin(np.arange(length) * np.pi / 6)
    dates = np.tile(pd.date_range("2020", periods=length, freq="MS"), n_series)
    ids = np.arange(n_series).repeat(length)
    table = pd.DataFrame({"unique_id": ids, "ds": dates, "y": y.ravel()})

    def peak():
        return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    start = time.perf_counter()
    model = skcee.CovarianceExtensionForecaster().fit(table)
    forecast = model.forecast(12)
    costs = {"seconds": time.perf_counter() - start, "peak": peak()}
    if saves:
        with tempfile.TemporaryDirectory() as folder:
            path, start = Path(folder, "model.json"), time.perf_counter()
            model.save(path)
            del model
            twin = skcee.CovarianceExtensionForecaster.load(path)
            costs |= {"saving seconds": time.perf_counter() - start, "file": path.stat().st_size}
            costs["saving peak"] = peak()
            type(twin).load(path)
            costs["peak of two"] = peak()
        costs["is exact"] = twin.forecast(12).equals(forecast)
    return costs
