"""Forecasts from a run of past origins, beside what then happened."""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from skcee._backtest.windows import Windows, read_windows
from skcee._base.estimator import normal_quantile
from skcee._base.stationary import StationaryEstimator
from skcee._common import Array, check_count, warn
from skcee._forecaster.estimator import CovarianceExtensionForecaster


def backtest(
    estimator: Any,
    X: Any,
    steps: int,
    *,
    n_windows: int = 5,
    stride: int | None = None,
    refit: bool = True,
    coverage: float = 0.95,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Forecast from several past origins, each time from the rows up to that origin alone.

    Parameters
    ----------
    estimator : forecaster or filter
        It is cloned. Its ``verbose`` shows progress.
    X : array-like, or long table
        Regressors take their real future values. In a long table each series counts back from its
        own last row, and one that is too short for the windows is left out, with a warning.
    steps : int
        The rows in a window. The last window ends with ``X``.
    n_windows : int, default=5
    stride : int, optional
        The rows from one origin to the next; by default ``steps``.
    refit : bool, default=True
        If False, fit at the first origin only, and ``update`` from there.
    coverage : float, default=0.95
    n_jobs : int, optional
        The joblib workers that share the windows, when each has its own fit.

    Returns
    -------
    DataFrame
        A row for each series, origin and step, in that order. Its columns are ``series``,
        ``origin`` (the last row seen), ``time``, ``step``, ``observed``, ``forecast``, ``lower``,
        ``upper`` and ``scaled_error``, whose mean is the MASE. The scale is the forecaster's
        ``mase_scale``, and for a filter the mean absolute change of the rows that it was fitted on.

    Examples
    --------
    >>> from skcee import CovarianceExtensionForecaster, backtest
    >>> from skcee.datasets import load_co2
    >>> x = load_co2().resample("MS").mean()
    >>> result = backtest(CovarianceExtensionForecaster(), x, 12, n_windows=3)
    >>> len(result), bool(result["scaled_error"].mean() < 0.5)
    (36, True)
    """
    if not isinstance(estimator, CovarianceExtensionForecaster | StationaryEstimator):
        raise TypeError(
            f"backtest takes the forecaster or a filter; got {type(estimator).__name__}. "
            "For a regressor or a pipeline, use cross_validate with TimeSeriesSplit."
        )
    steps, n_windows = check_count(steps, "steps", 1), check_count(n_windows, "n_windows", 1)
    stride = steps if stride is None else check_count(stride, "stride", 1)
    if not isinstance(refit, bool | np.bool_):
        raise ValueError(f"refit must be True or False; got {refit!r}.")
    normal_quantile(coverage)
    held_out = steps + stride * (n_windows - 1)
    data = read_windows(estimator, X, held_out)
    stops = data.observed.shape[1] - held_out + stride * np.arange(n_windows)

    run = partial(_run, estimator, data, steps=steps, coverage=coverage)
    runs = np.split(stops, n_windows) if refit else [stops]
    found, messages = zip(*Parallel(n_jobs)(delayed(run)(own) for own in runs))
    for message, category in dict.fromkeys(pair for own in messages for pair in own):
        warn(message, category)
    return _table(data, stops, np.concatenate(found, axis=2))


def _run(
    estimator: Any, data: Windows, stops: Array, *, steps: int, coverage: float
) -> tuple[Array, list[tuple[str, Any]]]:
    """Fit at the first origin and update to the others. Warnings are handed back to the caller.

    The result is (forecast, lower, upper, scale), each with a series, an origin and a step.
    """
    found = np.empty((4, len(data.observed), len(stops), steps))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began, model = time.perf_counter(), clone(estimator).fit(data.rows(0, stops[0]))
        if isinstance(model, CovarianceExtensionForecaster):
            scale = model.summary()["mase_scale"].to_numpy()
        else:
            scale = np.nanmean(np.abs(np.diff(data.observed[:, : stops[0]])), axis=1)
        found[3] = np.where(scale > 0, scale, 1)[:, None, None]
        for k, stop in enumerate(stops.tolist()):
            if k:
                model.update(data.rows(stops[k - 1], stop))
            future, is_known = data.future(stop, stop + steps)
            bounds = model.forecast_interval(steps, coverage=coverage, **future)
            for i, result in enumerate((model.forecast(steps, **future), *bounds)):
                found[i, :, k] = np.where(is_known, data.stacked(result, steps), np.nan)
            if getattr(estimator, "verbose", 0):
                left, elapsed = data.observed.shape[1] - stop, time.perf_counter() - began
                print(f"[skcee] backtest: {left} rows before the end, {elapsed:.1f} s", flush=True)
    return found, [(str(own.message), own.category) for own in caught]


def _table(data: Windows, stops: Array, found: Array) -> pd.DataFrame:
    series, window, step = np.indices(found.shape[1:]).reshape(3, -1)
    forecast, lower, upper, scale = found.reshape(4, -1)
    observed = data.observed[series, stops[window] + step]
    return pd.DataFrame(
        {
            "series": data.names.to_flat_index()[series],
            "origin": data.labels(series, stops[window] - 1).to_flat_index(),
            "time": data.labels(series, stops[window] + step).to_flat_index(),
            "step": step + 1,
            "observed": observed,
            "forecast": forecast,
            "lower": lower,
            "upper": upper,
            "scaled_error": np.abs(observed - forecast) / scale,
        }
    )
