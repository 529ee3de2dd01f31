"""Granger spectra and tests beside the peers: ``python -m benchmarks.direction``."""

import warnings
from functools import partial
from itertools import product

import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy.signal import butter, firwin, lfilter, sosfiltfilt
from spectral_connectivity import Connectivity, Multitaper
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_limits

from benchmarks.measure import (
    figure,
    in_parallel,
    print_setting,
    print_table,
    print_targets,
    seconds,
    target,
    with_error,
)
from skcee import VectorCovarianceExtensionFilter
from tests.vector_processes import (
    LINKS,
    as_trials,
    monic,
    network,
    random_vector_system,
    shared_volatility,
    simulate_vector,
    unequal_gains,
)

GRID = np.arange(2, 99) / 200  # The peers' own bins, from 0.01 to 0.49.
N_TESTED = 100


def geweke(S, A, Q):
    """Return both spectra of a model of two channels, by Geweke's formula."""
    powers = np.exp(-2j * np.pi * np.outer(GRID, np.arange(max(len(S), len(A)))))
    H = np.linalg.solve(*(np.tensordot(powers[:, : len(p)], p, 1) for p in (A, S)))
    power = np.einsum("fij,jk,fik->if", H, Q, H.conj()).real
    return [
        -np.log1p(-(Q[i, i] - Q[i, j] ** 2 / Q[j, j]) * np.abs(H[:, j, i]) ** 2 / power[j])
        for i, j in ((0, 1), (1, 0))
    ]


def ours(X):
    return VectorCovarianceExtensionFilter().fit(X).directed_spectrum(GRID)[1][[0, 1], [1, 0]]


def autoregression(X):
    fit = VAR(X).fit(36, ic="aic")
    return geweke(np.eye(2)[None], monic(*-fit.coefs), fit.sigma_u)


def mne(X, n_lags, bandwidth):
    found = spectral_connectivity_epochs(
        as_trials(X, 200),
        method="gc",
        indices=([[0], [1]], [[1], [0]]),
        sfreq=1,
        fmin=0,
        mt_bandwidth=bandwidth / 100,
        gc_n_lags=n_lags,
        verbose="error",
    )
    return [np.interp(GRID, found.freqs, own) for own in found.get_data()]


def multitaper(X, bandwidth):
    tapers = Multitaper(
        as_trials(X, 200).transpose(2, 0, 1), 1, time_halfbandwidth_product=bandwidth
    )
    found = Connectivity.from_multitaper(tapers)
    values = np.nan_to_num(found.pairwise_spectral_granger_prediction()[0])
    return [np.interp(GRID, found.frequencies, values[:, j, i]) for i, j in ((0, 1), (1, 0))]


# Each peer gets the setting that does best against the truth.
METHODS = {
    "skcee": [ours],
    "VAR by AIC": [autoregression],
    "mne-connectivity": [
        partial(mne, n_lags=n, bandwidth=w) for n, w in product((5, 10, 20, 40), (1, 2, 4))
    ],
    "spectral_connectivity": [partial(multitaper, bandwidth=w) for w in (2, 3, 5, 8, 12)],
}


def errors(truth, method):
    expected = geweke(truth.numerator, truth.denominator, truth.noise_covariance)
    records = (simulate_vector(truth, 4000, seed) for seed in range(10))
    return [np.sqrt(np.mean(np.subtract(method(X), expected) ** 2)) for X in records]


def spectra():
    rows = []
    for name, bound in (("plain", 1.1), ("filtered", 0.6)):
        truth = network([(0, 1)], 2, name == "filtered")
        best = [
            min(in_parallel(partial(errors, truth), own), key=np.median) for own in METHODS.values()
        ]
        own, var, *peers = np.median(best, axis=1)
        rows.append((name, own, var, *peers))
        yield target(f"Granger spectrum, {name} ÷ the better peer", own / min(peers), at_most=0.5)
        yield target(f"Granger spectrum, {name} ÷ VAR by AIC", own / var, at_most=bound)
        for other, theirs in zip(list(METHODS)[1:], best[1:]):
            yield figure(f"{name}: lead over {other}", with_error(np.subtract(theirs, best[0])))
    print_table(["RMS error", *METHODS], rows)


def found_links(links, kind, seed):
    X = simulate_vector(network(links, 3, kind == "filtered"), 3000, seed)
    model = VectorCovarianceExtensionFilter().fit(
        as_trials(X, 50, 50) if kind == "trials" else X[:1500]
    )
    is_found = model.granger_causality().set_index(["source", "target"])["pvalue"] < 0.05
    return is_found.drop(links).mean(), is_found[links].mean()


def tests():
    kinds = ("plain", "filtered", "trials")
    shares = np.array(
        [
            [
                np.mean(in_parallel(partial(found_links, links, kind), range(N_TESTED)), 0)
                for kind in kinds
            ]
            for links in LINKS.values()
        ]
    )
    rows = [(name, *(f"{v:.1%}" for v in own)) for name, own in zip(LINKS, shares[..., 0])]
    print_table(["Absent links with p < 0.05", *kinds], rows)
    yield target("Absent links found, the worst case", shares[..., 0].max(), at_most=0.08)
    yield target("Planted links found, the worst case", np.nanmin(shares[..., 1]), at_least=0.95)


def share_found(make, seed):
    table = VectorCovarianceExtensionFilter().fit(make(seed=seed)).granger_causality()
    return (table["pvalue"] < 0.05).mean()


BAND_PASSES = {
    "201 taps to 0.3": partial(lfilter, firwin(201, [0.004, 0.3], pass_zero=False, fs=1), 1),
    "825 taps to 0.16": partial(lfilter, firwin(825, [0.004, 0.16], pass_zero=False, fs=1), 1),
    **{
        f"Butterworth to {top}": partial(
            sosfiltfilt, butter(4, [0.004, top], "bandpass", fs=1, output="sos")
        )
        for top in (0.16, 0.08)
    },
}


def band_passed(kind, n_rows, links, seed):
    X = BAND_PASSES[kind](simulate_vector(network(links), n_rows + 2000, seed), axis=0)[1000:-1000]
    table = VectorCovarianceExtensionFilter(zeros=()).fit(X).granger_causality()
    return (table.set_index(["source", "target"])["pvalue"].drop(links) < 0.05).mean()


def bursts():
    cases = {
        "60 trials of 100, unequal gains": unequal_gains,
        "20 trials of 50, unequal gains": partial(unequal_gains, 20, 50),
        "100 trials of 12, unequal gains": partial(unequal_gains, 100, 12),
        "3,000 rows, slow shared volatility": shared_volatility,
        "3,000 rows, fast shared volatility": partial(shared_volatility, memory=0.7),
    }
    for name, make in cases.items():
        shares = in_parallel(partial(share_found, make), range(N_TESTED))
        yield target(f"Absent links found: {name}", np.mean(shares), at_most=0.08)
    for kind, n_rows, name in product(BAND_PASSES, (2000, 8000), ("independent", "chain")):
        shares = in_parallel(partial(band_passed, kind, n_rows, LINKS[name]), range(N_TESTED // 4))
        yield figure(f"Absent links found: {kind}, {n_rows} rows, {name}", with_error(shares))


def many_channels():
    X = simulate_vector(random_vector_system(np.random.default_rng(0), 64, 2, 0.9, 0.7), 20_000)
    model = VectorCovarianceExtensionFilter()
    fit, table, spectrum = seconds(
        partial(model.fit, X), model.granger_causality, model.directed_spectrum, repeats=1
    )
    yield target("64 channels: the table ÷ the fit", table / fit, at_most=1)
    yield target("64 channels: the spectrum ÷ the fit", spectrum / fit, at_most=5)


def main():
    print_setting("statsmodels", "mne-connectivity", "spectral_connectivity")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_targets([*spectra(), *tests(), *bursts(), *many_channels()])


if __name__ == "__main__":
    main()
