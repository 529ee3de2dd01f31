"""Long seasons, long tables and many channels: ``python -m benchmarks.heavy_work``."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_limits

from benchmarks import jobs
from benchmarks.competitions import m3_monthly
from benchmarks.measure import (
    figure,
    growth,
    print_setting,
    print_targets,
    seconds,
    target,
    timed,
)
from benchmarks.releases import in_release
from skcee import (
    CovarianceExtensionForecaster,
    VectorCovarianceExtensionFilter,
    VectorShapingFilter,
)
from tests.forecaster.data import ar1
from tests.processes import pair, with_gaps
from tests.vector_processes import (
    diagonal,
    equicorrelated,
    monic,
    random_polynomial,
    random_vector_system,
    simulate_vector,
)


def seasonal(n, period=24):
    rng = np.random.default_rng(0)
    return np.resize(5 * rng.standard_normal(period), n) + 0.1 * ar1(n, 1, 1) + ar1(n)


def forecast(X, future=None, **parameters):
    return CovarianceExtensionForecaster(**parameters).fit(X).forecast(12, future=future)


def large():
    call = partial(forecast, seasonal(7 * 1440, 1440), period=1440, seasonal_differences=1)
    yield target("Period 1440, differenced, 7 cycles: s", timed(call)[1], at_most=10)
    Z = np.random.default_rng(2).standard_normal((20_012, 200))
    X = np.c_[Z.sum(axis=1) + ar1(len(Z)), Z][:-12]
    call = partial(forecast, X, Z[-12:], regressors=range(1, 201))
    yield target("200 regressors, 20,000 rows: s", timed(call)[1], at_most=10)
    x = seasonal(200_000)
    yield from growth("rows, forecaster", forecast, x[:20_000], x, repeats=1)

    A = random_polynomial(np.random.default_rng(0), 64, 10, 0.9)
    truth = VectorShapingFilter(monic(*diagonal(*[pair(0.9, 2)] * 64)), A, equicorrelated(64, 0.3))
    X = simulate_vector(truth, 20_000)
    ours, peer = seconds(
        lambda: VectorCovarianceExtensionFilter(10).fit(X).forecast(12),
        lambda: VAR(X).fit(10).forecast(X, 12),
        repeats=2,
    )
    yield target("64 channels that share zeros, order 10: time ÷ VAR's", ours / peer, at_most=5)


def m3_tables():
    wide = pd.DataFrame(jobs.as_frame(m3_monthly()[0]))
    wide.index = pd.date_range(end="2000-01", periods=len(wide), freq="MS")
    long = (
        wide.rename_axis(index="ds", columns="unique_id").stack().dropna().rename("y").reset_index()
    )
    return wide, long


def long_tables():
    wide, long = m3_tables()
    ratio = np.divide(*seconds(partial(forecast, long), partial(forecast, wide), repeats=2))
    yield target("M3 monthly: time as a long table ÷ as a wide one", ratio, at_most=1.2)
    small, large = (in_release(None, jobs.long_table, n, 60, True) for n in (10_000, 100_000))
    yield figure("100,000 series of 60 values: s", large["seconds"])
    yield target("The same: GB of the whole process", large["peak"] / 1e9, at_most=4)
    yield target("The same ÷ the time of 10,000", large["seconds"] / small["seconds"], at_most=12)
    yield target("Saved: KB a series", large["file"] / 1e8, at_most=15)
    yield target("Fitted, saved and loaded: GB", large["saving peak"] / 1e9, at_most=6)
    yield figure("With two copies of the model at once: GB", large["peak of two"] / 1e9)
    yield figure(
        "Saved and loaded: s; exact", f"{large['saving seconds']:.1f}; {large['is exact']}"
    )


def with_many_gaps():
    X = simulate_vector(random_vector_system(np.random.default_rng(0), 30, 2, 0.9, 0.7), 5000)
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    x = with_gaps(seasonal(100_000))
    yield figure("100,000 seasonal values with gaps: s", timed(partial(forecast, x, period=24))[1])
    joint = timed(lambda: VectorCovarianceExtensionFilter().fit(X).forecast(12))
    yield figure("30 channels of 5,000 rows with gaps: s", joint[1])


def main():
    print_setting("statsmodels")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for rows in (large(), with_many_gaps(), long_tables()):
            print_targets(rows)


if __name__ == "__main__":
    main()
