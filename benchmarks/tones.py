"""The filter bank beside other spectra: ``python -m benchmarks.tones``."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from statsmodels.regression.linear_model import burg
from threadpoolctl import threadpool_limits

from benchmarks.measure import (
    figure,
    growth,
    in_parallel,
    print_setting,
    print_table,
    print_targets,
    seconds,
    target,
)
from skcee import FilterBankSpectrum
from tests.bank.cases import CLOSE_PAIRS, is_split
from tests.processes import KNOWN, simulate, system, tones

N_RECORDS = 200


def response(taps, grid):
    return np.abs(np.exp(-2j * np.pi * np.outer(grid, np.arange(len(taps)))) @ taps) ** 2


def bank(x, grid, n_tones):
    return FilterBankSpectrum((grid[0], grid[-1])).fit(x).spectral_density(grid)[1]


def periodogram(x, grid, n_tones):
    return response(x - x.mean(), grid)


def long_burg(x, grid, n_tones):
    return 1 / response(np.r_[1, -burg(x, len(x) // 3)[0]], grid)


def music(x, grid, n_tones):
    """Forwards and backwards, on windows of 2N/3 samples, which resolve more than shorter ones."""
    rows = sliding_window_view(x - x.mean(), 2 * len(x) // 3)
    gram = rows.T @ rows
    vectors = np.linalg.eigh(gram + gram[::-1, ::-1])[1][:, -2 * n_tones :]
    return 1 / (len(gram) - response(vectors, grid).sum(axis=1))


METHODS = {
    "`FilterBankSpectrum`": bank,
    "Periodogram": periodogram,
    "Burg, order N/3": long_burg,
    "MUSIC, told the number of tones": music,
}


def verdicts(case, seed):
    pair, lone = case.record(seed), case.record(seed, 1)
    return [
        (case.is_resolved(method(pair, case.grid, 2)), is_split(method(lone, case.grid, 1)))
        for method in METHODS.values()
    ]


def close_pairs():
    found = [in_parallel(partial(verdicts, case), range(N_RECORDS)) for case in CLOSE_PAIRS]
    resolved, split = np.mean(found, axis=1).T  # Each by method, then by case.
    header = [
        f"{what}, N = {case.n_samples:,}" for what in ("resolved", "split") for case in CLOSE_PAIRS
    ]
    rows = [(name, *(f"{v:.1%}" for v in (*r, *s))) for name, r, s in zip(METHODS, resolved, split)]
    print_table(["Method", *header], rows)
    yield target("Pairs resolved", resolved[0].mean(), at_least=0.88)
    lead = (resolved[0] - resolved[1:3]).min()
    yield target("Least lead on the periodogram and Burg", lead, at_least=1 / N_RECORDS)
    yield target("Lone tones split, the worst case", split[0].max(), at_most=0.05)


def lone_tone(case, seed):
    """Return the errors in frequency, times N, and in power, for a tone 10 dB above the noise."""
    frequency = case.frequencies[0]
    x = tones(case.n_samples, [frequency], [np.sqrt(20)], 1, seed)
    peak = FilterBankSpectrum(case.band).fit(x).spectral_peaks().iloc[0]
    return abs(peak["frequency"] - frequency) * case.n_samples, abs(peak["power"] / 10 - 1)


def powers():
    found = [in_parallel(partial(lone_tone, case), range(50)) for case in CLOSE_PAIRS]
    frequency, power = np.median(found, axis=1).max(axis=0)
    yield target("A lone tone: N × error in frequency", frequency, at_most=0.2)
    yield target("A lone tone: error in power", power, at_most=0.2)
    for name, bands in (
        ("narrow", [(0.1, 0.105), (0.252, 0.257)]),
        ("wide", [(0.05, 0.45), (0, 0.2)]),
    ):
        errors = [
            FilterBankSpectrum(band).fit(simulate(truth, 100_000, seed)).band_power(*band)
            / truth.band_power(*band)
            - 1
            for truth in (system([], []), KNOWN["arma11"], KNOWN["notch22"])
            for band in bands
            for seed in range(5)
        ]
        yield target(
            f"Smooth spectra, {name} bands: worst error in power", np.abs(errors).max(), at_most=0.2
        )


def long_record():
    x = tones(1_000_000, np.linspace(0.1, 0.4, 7), np.ones(7))
    for name, band in (("narrow", (0.2 - 3e-6, 0.2 + 3e-6)), ("wide", (0.05, 0.45))):

        def call(x, band=band):
            return FilterBankSpectrum(band).fit(x).spectral_density()

        ours, welch = seconds(partial(call, x), partial(signal.welch, x))
        yield figure(f"10⁶ samples, {name} band: s", ours)
        yield target(f"10⁶ samples, {name} band: time ÷ `welch`", ours / welch, at_most=10)
        yield from growth(f"samples, {name} band", call, x[:100_000], x)


def main():
    print_setting("statsmodels")
    with threadpool_limits(1):
        print_targets([*close_pairs(), *powers(), *long_record()])


if __name__ == "__main__":
    main()
