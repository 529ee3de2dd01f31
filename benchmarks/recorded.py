"""Spectra and coherence of signals as they are recorded: ``python -m benchmarks.recorded``."""

import warnings
from functools import partial
from itertools import product

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks import long_records
from benchmarks.measure import (
    figure,
    in_parallel,
    print_setting,
    print_table,
    print_targets,
    target,
    with_error,
)
from benchmarks.releases import time_ratios
from skcee import CovarianceExtensionFilter, VectorCovarianceExtensionFilter
from tests.processes import (
    RECORDERS,
    SIGNALS,
    decibel_error,
    recorded,
    rhythm,
    welch_errors,
)
from tests.vector_processes import (
    as_trials,
    shared_rhythm,
    weak_shared_tone,
)

FILTER, JOINT = "CovarianceExtensionFilter", "VectorCovarianceExtensionFilter"
N_RECORDS, N_RHYTHMS = 9, 40
GRID = np.linspace(0, 0.5, 501)
# Rows, the length of a trial or 0, and how the channels hold the rhythm.
RHYTHMS = {
    "300 rows": (300, 0, {}),
    "2,000 rows": (2000, 0, {}),
    "300 rows, delayed by 0, 2 and 5": (300, 0, {"delays": (0, 2, 5)}),
    "600 rows, noise of 1.5": (600, 0, {"noise": 1.5}),
    "6 trials of 100": (600, 100, {}),
    "30 trials of 100": (3000, 100, {}),
}


def spectrum_errors(case):
    """Return our error and Welch's at its best length, and the peaks that we list: medians."""
    density, gain = SIGNALS[case[0]], RECORDERS[case[1]]
    ours, welch, n_peaks = [], [], []
    for seed in range(N_RECORDS):
        model = CovarianceExtensionFilter().fit(x := recorded(density, gain, seed=seed))
        ours.append(decibel_error(lambda f, m=model: m.spectral_density(f)[1], density, gain))
        welch.append(welch_errors(x, density, gain))
        n_peaks.append(len(model.spectral_peaks()))
    return np.median(ours), np.median(welch, axis=0).min(), np.median(n_peaks)


def spectra():
    found = np.array(in_parallel(spectrum_errors, product(SIGNALS, RECORDERS)))
    cells = np.reshape([f"{a:.2f}; {b:.2f}; {n:.0f}" for a, b, n in found], (len(SIGNALS), -1))
    print_table(["dB; Welch's; peaks", *RECORDERS], np.c_[list(SIGNALS), cells])
    ratios = found[:, 0] / found[:, 1]
    yield target("Recorded signals: error ÷ the best Welch's", gmean(ratios), at_most=0.85)
    yield figure("Its logarithm", with_error(np.log(ratios)))
    yield target("The worst case", ratios.max(), at_most=1.6)


def coherence_errors(case, seed):
    """Return the RMS error, and the least coherence at the rhythm, for each choice of zeros."""
    n_rows, length, options = case
    X, truth = shared_rhythm(n_rows, seed, **options)
    X = as_trials(X, length) if length else X
    models = (VectorCovarianceExtensionFilter(zeros=z).fit(X) for z in ("auto", "shared"))
    curves = (model.coherence(GRID)[1][np.triu_indices(3, 1)] for model in models)
    return [(np.sqrt(np.mean((c - truth(GRID)) ** 2)), c[:, GRID == 0.1].min()) for c in curves]


def coherences():
    rows = []
    for name, case in RHYTHMS.items():
        found = np.array(in_parallel(partial(coherence_errors, case), range(N_RHYTHMS)))
        rows.append((name, *found[..., 0].mean(axis=0), *found[..., 1].min(axis=0)))
    header = ["Shared rhythm", "RMS error", "shared zeros", "least at the rhythm", "shared zeros"]
    print_table(header, rows)
    ours, shared, least, _ = np.array([row[1:] for row in rows]).T
    yield target(
        "Coherence: error ÷ shared zeros', the worst case", max(ours / shared), at_most=1.1
    )
    yield target("The least coherence at the rhythm", least.min(), at_least=0.5)
    X = weak_shared_tone()
    at_tones = VectorCovarianceExtensionFilter().fit(X).coherence(n_points=251)[1][0, 1, [8, 24]]
    first, second = np.fft.rfft(X)[:, :, [8, 24]].swapaxes(0, 1)
    sizes = np.square(np.abs([first, second])).sum(axis=1).prod(axis=0)
    sample = np.abs((first * second.conj()).sum(axis=0)) ** 2 / sizes
    for name, own, seen in zip(("unrelated strong", "shared weak"), at_tones, sample):
        yield figure(f"Coherence at the {name} tones; the trials'", f"{own:.2f}; {seen:.2f}")


def times():
    signals = [recorded(*case) for case in product(SIGNALS.values(), RECORDERS.values())]
    real = [x[: int(0.7 * len(x))] for _, x in long_records.load()]
    reach = {
        "Recorded signals": [(FILTER, {}, [x]) for x in signals],
        "Long real records": [(FILTER, {}, [x]) for x in real],
        "Slow rhythms": [(FILTER, {}, [rhythm(fs)]) for fs in (2000, 5000)],
        "Joint, pairs of recorded signals": [
            (JOINT, {}, [np.c_[x, recorded(SIGNALS["two rhythms"], gain, seed=1) + x / 2]])
            for x, gain in zip(signals, RECORDERS.values())
        ],
    }
    ratios = time_ratios("0.3", [case for own in reach.values() for case in own], rounds=3)
    found = iter([np.median(own) for own in ratios])
    for name, cases in reach.items():
        own = [next(found) for _ in cases]
        yield target(f"{name}: time ÷ 0.3's", gmean(own), at_most=3)
        yield figure("The worst of those", max(own))


def main():
    print_setting()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_targets([*spectra(), *coherences(), *times()])


if __name__ == "__main__":
    main()
