"""Totals and means from paths, and the parts of a forecast: ``python -m benchmarks.paths``."""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import jobs
from benchmarks.competitions import m3_monthly
from benchmarks.measure import data_folder, figure, print_setting, print_targets, target, with_error
from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import known_parts


def totals(X, actual):
    """Return each series' drawn totals, and whether their 90% interval holds the true one."""
    drawn = Forecaster(12).fit(X).forecast_paths(len(actual), random_state=0).sum(axis=1)
    (low, high), truth = np.quantile(drawn, [0.05, 0.95], axis=0), actual.sum(axis=0)
    return drawn, (low <= truth) & (truth <= high)


def monthly():
    series, actual, _ = m3_monthly()
    is_held = totals(jobs.as_frame(series), actual.T)[1]
    yield target("M3 monthly: 90% intervals of the total", is_held.mean(), at_least=0.85)
    yield target("The same", is_held.mean(), at_most=0.95)


def car_parts(folder):
    X = pd.read_csv(folder / "carparts.csv", index_col=0).to_numpy(float)
    drawn, is_held = totals(X[:-12], X[-12:])
    years = X[-48:].reshape(4, -1).sum(axis=1)
    yield target("Car parts: 90% intervals of the total", is_held.mean(), at_least=0.85)
    yield figure("The paths' mean ÷ the true total", drawn.mean(axis=0).sum() / years[-1])
    yield figure(
        "The three years before ÷ it", "; ".join(f"{v:.2f}" for v in years[:-1] / years[-1])
    )


def sparse():
    for n_rows, rate in ((60, 0.1), (60, 0.4), (60, 1.5), (300, 0.1), (300, 0.4)):
        X = np.random.default_rng(n_rows).poisson(rate, (n_rows, 1000))
        ratios = (
            Forecaster().fit(X).forecast_paths(12, 200, random_state=0).mean(axis=(0, 1)) / rate
        )
        name = f"Poisson at {rate}, {n_rows} rows ({with_error(ratios)}): the mean's error"
        yield target(name, abs(ratios.mean() - 1), at_most=0.05)


def parts():
    rms, largest = [], []
    for seed in range(10):
        X, truth = known_parts(1500, seed)
        model, truth = Forecaster(regressors=["price"]).fit(X[:-365]), truth[-365:]
        found = model.forecast_components(365, future=X[["price"]][-365:])
        errors = (found.reindex_like(truth).fillna(0) - truth).abs() / (truth.max() - truth.min())
        rms.append(np.sqrt((errors**2).mean()))
        largest.append(errors.max())
    for (name, error), worst in zip(pd.DataFrame(rms).mean().items(), pd.DataFrame(largest).mean()):
        yield target(f"Part {name!r}: RMS error ÷ its range", error, at_most=0.1)
        yield figure("Its largest error", worst)


def main():
    folder = data_folder()
    print_setting()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_targets([*monthly(), *(car_parts(folder) if folder else ()), *sparse(), *parts()])


if __name__ == "__main__":
    main()
