"""Modes of a steel frame and of simulated structures: ``python -m benchmarks.modes``."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from koma import clustering, oma
from threadpoolctl import threadpool_limits

from benchmarks.measure import (
    data_folder,
    figure,
    in_parallel,
    print_setting,
    print_table,
    print_targets,
    target,
    timed,
    with_error,
)
from skcee import CovarianceExtensionFilter, VectorCovarianceExtensionFilter
from tests.vector_processes import chain_of_masses

N_RECORDS = 20
# As Marwitz, Zabel, Udrea and others published them with the records, up to 11 Hz.
FRAME_HERTZ = np.array([1.229, 1.436, 2.100, 4.017, 4.769, 6.683, 7.616, 9.664])
FRAME_DAMPING = np.array([0.232, 0.147, 0.130, 0.162, 0.161, 0.190, 0.165, 0.174]) / 100
FRAME_FS, FRAME_TOP = 256 / 9, 11
CHAINS = {
    "1% damping, 10% noise": {"n_rows": 8000, "damping": 0.01},
    "50% noise": {"n_rows": 8000, "damping": 0.01, "noise": 0.5},
    "0.2% damping": {"n_rows": 8000, "damping": 0.002},
    "0.2% damping, 50% noise": {"n_rows": 8000, "damping": 0.002, "noise": 0.5},
    "2% damping, 2,000 rows": {"n_rows": 2000, "damping": 0.02},
}


def joint(X, fs=1.0, **parameters):
    return VectorCovarianceExtensionFilter(**parameters).fit(X).modes(fs=fs)


def first_channel(X):
    return CovarianceExtensionFilter().fit(X[:, 0]).modes()


def by_koma(X, fs=1.0):
    """Covariance-driven subspace identification at 39 orders, whose stable poles are clustered.

    Of 24 settings, these have the fewest missed and false modes on the frame and the chains.
    """
    orders = np.arange(2, 80, 2)
    poles, shapes, orders = oma.covssi(X, fs, 50, orders, showinfo=False)
    stable = oma.find_stable_poles(poles, shapes, orders, 1, valid_range={"damping": [0, 0.2]})
    found = clustering.PoleClusterer(*stable[:3], min_samples=20, min_cluster_size=20)
    dampings, angles, *_ = clustering.group_clusters(*found.postprocess(prob_threshold=0.5))
    frequencies = [np.median(own) / (2 * np.pi) for own in angles]
    return pd.DataFrame({"frequency": frequencies, "damping": list(map(np.median, dampings))})


METHODS = {
    "joint model": joint,
    "one channel": first_channel,
    "joint, no zeros": partial(joint, zeros=()),
    "koma": by_koma,
}


def matched(modes, frequencies, slack):
    """Return the row near each true frequency, or NaN, and the count of the other rows."""
    apart = np.abs(modes["frequency"].to_numpy() / frequencies[:, None] - 1)
    rows = [own.argmin() if own.min(initial=1) < slack else -1 for own in apart]
    found = modes.reset_index(drop=True).drop(columns="shape", errors="ignore").reindex(rows)
    return found, len(modes) - len(set(rows) - {-1})


def steel_frame(folder):
    rows = []
    for name in ("joint model", "joint, no zeros", "koma"):
        n_found, n_false, errors, seconds = 0, 0, [], []
        for k in (1, 2, 3):
            X = np.load(folder / f"steel_frame_{k}.npy").astype(float)
            modes, time = timed(partial(METHODS[name], X, FRAME_FS))
            found, false = matched(modes[modes["frequency"] < FRAME_TOP], FRAME_HERTZ, 0.01)
            n_found, n_false = n_found + found["frequency"].count(), n_false + false
            errors += np.abs(np.log(found["damping"] / FRAME_DAMPING)).dropna().tolist()
            seconds.append(time)
        rows.append((name, n_found, n_false, with_error(errors), np.mean(seconds)))
    print_table(["Steel frame", "found of 24", "false", "error in log damping", "s a record"], rows)
    yield target("Steel frame: modes found", rows[0][1], at_least=24)
    yield target("False ones", rows[0][2], at_most=1)


def chain(options, seed):
    X, frequencies, _ = chain_of_masses(seed=seed, **options)
    results = []
    for name, method in METHODS.items():
        modes, time = timed(partial(method, X))
        found, n_false = matched(modes, frequencies, 0.05)
        found = found.assign(off=found["frequency"] - frequencies, method=name, seconds=time)
        results.append(found.assign(false=n_false, mode=range(len(frequencies))))
    return pd.concat(results, ignore_index=True)


def chains():
    tables = {}
    for name, options in CHAINS.items():
        found = pd.concat(in_parallel(partial(chain, options), range(N_RECORDS)), ignore_index=True)
        ratio, is_found = found["damping"] / options["damping"], found["frequency"].notna()
        has_errors = found["frequency_std"].notna()
        tables[name] = found.assign(
            is_found=is_found,
            ratio=ratio,
            error=np.abs(np.log(ratio)),
            frequency_held=(found["off"].abs() < 2 * found["frequency_std"]).where(has_errors),
            damping_held=((ratio - 1).abs() * options["damping"] < 2 * found["damping_std"]).where(
                has_errors
            ),
        )
    found = pd.concat(tables, names=["chain"]).reset_index("chain")
    held = ["frequency_held", "damping_held"]
    found[held] = found[held].astype(float)
    means = found.groupby("method", sort=False)[
        ["is_found", "false", "error", *held, "seconds"]
    ].mean()
    means["highest"] = (
        found.groupby(["method", "chain", "mode"])["ratio"].median().groupby("method").max()
    )
    header = ["found", "false a record", "error in log damping", "frequency held", "damping held"]
    print_table(
        ["Chain", *header, "s a record", "highest median damping ÷ true"], means.itertuples()
    )

    errors = {name: own["error"].to_numpy() for name, own in found.groupby("method")}
    for peer in ("koma", "joint, no zeros"):
        leads = errors[peer] - errors["joint model"]
        yield figure(f"Lead in log damping over {peer}", with_error(leads[~np.isnan(leads)]))
    for name in ("joint model", "one channel"):
        for column, shares in found[found["method"] == name].groupby("chain")[held].mean().items():
            yield target(f"{name}: {column}, the worst chain", shares.min(), at_least=0.85)


def time_of_modes():
    X = chain_of_masses(20_000, 0)[0]
    for order in (12, 100):  # With five channels, 500 poles.
        model, fit = timed(partial(VectorCovarianceExtensionFilter(order, ()).fit, X))
        yield target(
            f"Order {order}: time of `modes` ÷ the fit's", timed(model.modes)[1] / fit, at_most=3
        )


def main():
    folder = data_folder()
    print_setting("koma-python")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_targets([*(steel_frame(folder) if folder else ()), *chains(), *time_of_modes()])


if __name__ == "__main__":
    main()
