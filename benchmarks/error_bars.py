"""How often the error bars and the peaks are right: ``python -m benchmarks.error_bars``."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats
from threadpoolctl import threadpool_limits

from benchmarks.measure import (
    figure,
    in_parallel,
    print_setting,
    print_table,
    print_targets,
    target,
    timed,
    with_error,
)
from skcee import CovarianceExtensionFilter as Filter
from tests.processes import (
    KNOWN,
    RECORDERS,
    SIGNALS,
    density_of,
    recorded,
    simulate,
    stepped,
    with_gaps,
)

N_RECORDS, N_WHITE = 40, 400
FINE = np.linspace(0, 0.5, 100_001)
PEAKS = {"alpha": [0.04], "two rhythms": [0.012, 0.1], "gears": 0.0117 * np.arange(1, 13)}
BANDS = [(0, 0.05), (0.1, 0.2), (0.25, 0.27), (0.3, 0.5), (0, 0.5)]
PASSED_BANDS = [(0.008, 0.02), (0.03, 0.05), (0.08, 0.12), (0.01, 0.14), (0.1, 0.102)]


class Case(NamedTuple):
    """``make`` takes a seed. The two-sided ``density`` is judged on ``grid`` and in ``bands``."""

    group: str
    make: Callable
    density: Callable
    peaks: list
    grid: np.ndarray = FINE[::200]
    bands: list = BANDS


def resonances(model):
    """Return the peaks of a filter that lie at its poles."""
    tops = FINE[signal.argrelmax(density_of(model)(FINE))[0]]
    poles = np.angle(model.poles) / (2 * np.pi)
    return [top for top in tops if np.abs(poles - top).min() < 0.01]


def listed_cases():
    for name, gain in product(SIGNALS, RECORDERS.values()):
        grid = np.linspace(0.008, 0.14, 400)

        def density(f, name=name, gain=gain):
            return SIGNALS[name](f) * gain(f)

        peaks = [f for f in PEAKS[name] if gain(np.array([f])) > 0.01]
        make = partial(recorded, SIGNALS[name], gain, 8000)
        yield Case(name, make, density, peaks, grid[gain(grid) > 0.01], PASSED_BANDS)
    for n in (500, 5000):
        for model in KNOWN.values():
            make = partial(simulate, model, n)
            yield Case(f"known processes, {n}", make, density_of(model), resonances(model))
        for name, density in (("white", np.ones_like), ("step", stepped)):
            yield Case(name, partial(recorded, density, np.ones_like, n), density, [])


def harder_cases():
    def half_missing(model, seed):
        return with_gaps(simulate(model, 1500, seed), 0.5, seed)

    def uneven_trials(model, seed):
        gains = np.exp(0.7 * np.random.default_rng(seed).standard_normal((60, 1, 1)))
        return simulate(model, 6000, seed).reshape(60, 1, 100) * gains / np.sqrt(np.mean(gains**2))

    makers = {
        "100 samples": lambda model, seed: simulate(model, 100, seed),
        "half of 1,500 missing": half_missing,
        "60 trials of unequal gain": uneven_trials,
    }
    for (name, make), model in product(makers.items(), KNOWN.values()):
        yield Case(name, partial(make, model), density_of(model), resonances(model))


def judged_peaks(case, model):
    """Return the share of the true peaks that are kept, and the count of false ones."""
    found = model.spectral_peaks().query("pvalue < 0.05")
    frequencies, slack = found["frequency"].to_numpy(), np.maximum(found["bandwidth"] / 2, 0.002)

    def are_near(truths):
        return np.abs(frequencies - np.reshape(truths, (-1, 1))) < slack.to_numpy()

    values = case.density(FINE)
    tops = FINE[signal.argrelmax(np.r_[0, values, 0])[0] - 1]
    n_false = (~are_near(tops).any(axis=0)).sum()
    if case.density is stepped:  # Its plateau is one peak.
        n_false = len(found) - (frequencies < 0.2).any()
    return are_near(case.peaks).any(axis=1).mean() if case.peaks else np.nan, n_false


def welch_width(x, case):
    """Return the half width of the interval of Welch's method, at the length that errs least."""
    x, found = np.ravel(x), []  # Trials are joined.
    for length in (n for n in 2 ** np.arange(4, 13) if 2 * n <= len(x)):
        estimate = np.interp(case.grid, *signal.welch(x, nperseg=length, detrend=False))
        freedom = 1.89 * (2 * len(x) / length - 1)  # For Hann's window, overlapping by half.
        width = np.diff(np.log(stats.chi2.ppf([0.025, 0.975], freedom)))[0] / 2
        found.append((np.mean(np.log(estimate / (2 * case.density(case.grid))) ** 2), width))
    return found


def measure(case):
    truth, rows, welch = 2 * case.density(case.grid), [], []
    powers = [2 * case.density(np.linspace(*b, 5000)).mean() * np.ptp(b) for b in case.bands]
    curves = np.zeros((N_RECORDS, 3, len(truth)))
    for seed, own in enumerate(curves):
        model = Filter().fit(x := case.make(seed=seed))
        density, (_, lower, upper) = (
            model.spectral_density(case.grid)[1],
            model.spectral_interval(case.grid),
        )
        is_held = (lower < truth) & (truth < upper)
        own[:] = np.vstack([np.log(density / truth), np.log(upper / density), is_held])
        bounds = (
            np.array([model.band_power_interval(*band) for band in case.bands]).reshape(-1, 2).T
        )
        rows.append(
            (np.mean((bounds[0] < powers) & (powers < bounds[1])), *judged_peaks(case, model))
        )
        welch.append(welch_width(x, case))
    errors, widths, is_held = curves.swapaxes(0, 1)
    told = 1.96 * np.sqrt(np.mean(errors**2, axis=0)).mean()
    welch_errors, welch_widths = np.mean(welch, axis=0).T
    of_welch = widths.mean() / welch_widths[welch_errors.argmin()]
    if np.isnan(welch_errors).any():  # Welch's method cannot take gaps.
        of_welch = np.nan
    band, kept, false = np.mean(rows, axis=0)
    return case.group, is_held.mean(), widths.mean() / told, of_welch, band, kept, false


def table_of(cases):
    names = ["group", "coverage", "width", "welch", "band", "kept", "false"]
    found = pd.DataFrame(in_parallel(measure, list(cases)), columns=names)
    groups = found.groupby("group", sort=False)
    summary = groups.mean().assign(lowest=groups["coverage"].min())
    header = [
        "Records",
        "coverage",
        "lowest",
        "width ÷ told",
        "÷ Welch's",
        "bands",
        "peaks kept",
        "false",
    ]
    columns = ["coverage", "lowest", "width", "welch", "band", "kept", "false"]
    print_table(header, summary[columns].round(2).itertuples())
    return found


def coverage():
    found = table_of(listed_cases())
    yield target("Density: mean coverage", found["coverage"].mean(), at_least=0.92)
    yield target("The same", found["coverage"].mean(), at_most=0.98)
    yield target("The worst case", found["coverage"].min(), at_least=0.85)
    yield target("Width ÷ that told the true error", stats.gmean(found["width"]), at_most=1.5)
    yield figure("The widest case", found["width"].max())
    yield figure("Log of the width ÷ Welch's", with_error(np.log(found["welch"])))
    yield target("Band power: coverage", found["band"].mean(), at_least=0.9)
    yield target("The same", found["band"].mean(), at_most=0.98)
    yield target("True peaks kept", found["kept"].mean(), at_least=0.9)
    yield figure("The worst case", found["kept"].min())
    yield target("False peaks a record", found["false"].mean(), at_most=0.3)
    table_of(harder_cases())


def white_noise():
    for n, order in ((100, "auto"), (500, "auto"), (5000, "auto"), (2000, 40)):
        X = np.random.default_rng(n).standard_normal((n, N_WHITE))
        peaks = Filter(order, "auto" if order == "auto" else ()).fit(X).spectral_peaks()
        share = peaks.query("pvalue < 0.05")["series"].nunique() / N_WHITE
        yield target(f"White noise, {n} samples, order {order}: any peak", share, at_most=0.05)


def times():
    gears = recorded(SIGNALS["gears"])
    cases = {
        "500 samples": (simulate(KNOWN["sharp44"], 500), {}),
        "100 such series": (simulate(KNOWN["sharp44"], 50_000).reshape(100, 500).T, {}),
        "gears": (gears, {}),
        "gears, an autoregression of order 500": (gears, {"order": 500, "zeros": ()}),
    }
    methods = {
        "spectral_interval": Filter.spectral_interval,
        "band_power_interval": lambda model: model.band_power_interval(0.01, 0.2),
        "spectral_peaks": Filter.spectral_peaks,
        "modes": Filter.modes,
    }

    def pair_of_times(X, parameters, method):
        model, fit = timed(partial(Filter(**parameters).fit, X))  # Anew, since a model has caches.
        return timed(partial(method, model))[1], fit

    for name, method in methods.items():
        runs = [[pair_of_times(*case, method) for case in cases.values()] for _ in range(5)]
        ratios = np.divide(*np.min(runs, axis=0).T)
        worst = list(cases)[ratios.argmax()]
        yield target(f"`{name}`: time ÷ the fit's, at worst ({worst})", ratios.max(), at_most=3)


def main():
    print_setting()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_targets([*coverage(), *white_noise(), *times()])


if __name__ == "__main__":
    main()
