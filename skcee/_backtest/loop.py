"""Forecasts from a run of past origins, beside what then happened."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from skcee._backtest.windows import Windows, read_windows
from skcee._base.estimator import normal_quantile
from skcee._base.parameters import check_workers
from skcee._base.stationary import StationaryEstimator
from skcee._common import Array, check_count, check_size, warn
from skcee._forecaster.estimator import CovarianceExtensionForecaster
from skcee._forecaster.request import forecast_request
from skcee._forecaster.tables import passes
from skcee._forecaster.tables.training import fit_collection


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
        It is left as it was. Its ``verbose`` shows progress.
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
    windows = read_windows(estimator, X, held_out)
    backs = held_out - stride * np.arange(n_windows)

    run = partial(_run, estimator, windows, steps=steps, coverage=coverage)
    runs = np.split(backs, n_windows) if refit else [backs]
    found, messages = zip(*Parallel(n_jobs)(delayed(run)(origins) for origins in runs))
    for message, category in dict.fromkeys(pair for caught in messages for pair in caught):
        warn(message, category)
    return _table(windows, backs, steps, [window for results in found for window in results])


class _Window(NamedTuple):
    """The forecasts from one origin, each (series, steps), and each series' scale."""

    forecast: Array
    lower: Array
    upper: Array
    scale: Array


def _run(
    estimator: Any, windows: Windows, backs: Array, *, steps: int, coverage: float
) -> tuple[list[_Window], list[tuple[str, Any]]]:
    """Fit at the first origin and update to the others. Warnings are handed back to the caller."""
    is_filter = isinstance(estimator, StationaryEstimator)
    roll = _roll_filter if is_filter else _roll_forecaster
    began, found = time.perf_counter(), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for back, window in zip(backs, roll(estimator, windows, backs.tolist(), steps, coverage)):
            found.append(window)
            if getattr(estimator, "verbose", 0):
                elapsed = time.perf_counter() - began
                print(f"[skcee] backtest: {back} rows before the end, {elapsed:.1f} s", flush=True)
    return found, [(str(warning.message), warning.category) for warning in caught]


def _roll_forecaster(
    estimator: Any, windows: Windows, backs: list[int], steps: int, coverage: float
) -> Iterator[_Window]:
    request, score = forecast_request(estimator), normal_quantile(coverage)
    check_workers(estimator)
    past = windows.before(backs[0])
    model = fit_collection(past, request, estimator.n_jobs, estimator.verbose, True)
    windows = windows._replace(data=windows.data._replace(catalog=past.catalog))
    scale = model.facts.scale
    for earlier, back in pairwise([backs[0], *backs]):
        if earlier > back:
            model = passes.advanced(model, windows.rows(earlier, earlier - back), estimator)[0]
        rows = windows.rows(back, steps)
        by_part = passes.forecast_of(model, rows, [0.0, -score, score])
        forecast, lower, upper = (rows.gathered(list(parts)) for parts in zip(*by_part))
        yield _Window(forecast, lower, upper, scale)


def _roll_filter(
    estimator: Any, windows: Windows, backs: list[int], steps: int, coverage: float
) -> Iterator[_Window]:
    length = check_size(int(windows.ends.max()), "The longest series", 1, len(windows.ends))
    table = pd.DataFrame(windows.values(length, length).T, columns=windows.names)
    model = clone(estimator).fit(table[: -backs[0]])
    scale = table[: -backs[0]].diff().abs().mean().to_numpy()
    for earlier, back in pairwise([backs[0], *backs]):
        if earlier > back:
            model.update(table[-earlier:-back])
        mean, std = (values.to_numpy().T for values in model.forecast(steps, return_std=True))
        reach = normal_quantile(coverage) * std
        yield _Window(mean, mean - reach, mean + reach, np.where(scale > 0, scale, 1))


def _table(windows: Windows, backs: Array, steps: int, found: list[_Window]) -> pd.DataFrame:
    series, window, step = np.indices((len(windows.ends), len(backs), steps)).reshape(3, -1)
    stacked = _Window(*map(np.array, zip(*found)))
    observed = windows.values(backs[0], backs[0])[series, backs[0] - backs[window] + step]
    forecast = stacked.forecast[window, series, step]
    first, labels = windows.ends[series] - backs[window], windows.data.catalog.row_labels
    return pd.DataFrame(
        {
            "series": windows.names[series],
            "origin": labels(series, first - 1).to_flat_index(),
            "time": labels(series, first + step).to_flat_index(),
            "step": step + 1,
            "observed": observed,
            "forecast": forecast,
            "lower": stacked.lower[window, series, step],
            "upper": stacked.upper[window, series, step],
            "scaled_error": np.abs(observed - forecast) / stacked.scale[window, series],
        }
    )
