"""Time beside the peers: ``python -m benchmarks.speed``. Redraws docs/speed.png."""

import subprocess
import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.stats import gmean
from statsforecast.models import AutoARIMA
from threadpoolctl import threadpool_limits

from benchmarks import peers, real_series
from benchmarks.measure import figure, print_setting, print_table, print_targets, seconds, target
from benchmarks.scale import forecast, panel
from tests.processes import KNOWN, excess_error, order_of, simulate

N_RECORDS, LENGTHS = 5, (500, 2000)
NAMES = [job.__name__ for job in peers.JOBS]
ROOT = Path(__file__).parents[1]


def single_series(length):
    """Return the seconds and the excess errors, each by tool, process and record."""
    times, errors = np.empty((2, len(NAMES), len(KNOWN), N_RECORDS))
    for (i, truth), seed in product(enumerate(KNOWN.values()), range(N_RECORDS)):
        x = simulate(truth, length, seed)
        calls = [partial(job, x, order_of(truth)) for job in peers.JOBS]
        errors[:, i, seed] = [excess_error(truth, *call()[1:]) for call in calls]
        times[:, i, seed] = seconds(*calls[:3], repeats=5) + seconds(*calls[3:], repeats=1)
    return times.reshape(len(NAMES), -1), np.nan_to_num(errors, nan=np.inf)


def cold_start(name):
    """Time a new process, with any compiled code already cached on disk."""
    code = (
        f"import numpy; from benchmarks.peers import {name} as job; "
        "job(numpy.random.default_rng(0).standard_normal(500), 2)"
    )
    return seconds(lambda: subprocess.run([sys.executable, "-Wignore", "-c", code], check=True))[0]


def panels():
    X = panel(1000)
    ours, batch, loop = seconds(
        lambda: forecast(X, order=2),
        lambda: peers.rustima_batch(X, 2),
        lambda: [peers.aeon(x, 2) for x in X.T.copy()],
    )
    print_table(["Panel, s", "rustima's batch", "a loop of aeon"], [(ours, batch, loop)])
    yield target("Panel, order given: speed-up on rustima's batch", batch / ours, at_least=8)
    yield target("Panel, order given: speed-up on a loop of aeon", loop / ours, at_least=2)


def automatic():
    def both(x):
        peer = AutoARIMA(d=0, seasonal=False)
        return seconds(lambda: forecast(x), lambda: peer.forecast(x, peers.STEPS), repeats=2)

    ours, theirs = gmean([both(series.train) for series in real_series.load()])
    yield figure("Real series, all automatic: ms", 1e3 * ours)
    yield target("Real series, all automatic: speed-up on AutoARMA", theirs / ours, at_least=30)


def draw(times):
    picture, axes = pyplot.subplots(2, figsize=(7, 4.2), sharex=True, layout="constrained")
    for ax, length, own in zip(axes, LENGTHS, times):
        for row, milliseconds in enumerate(1e3 * own):
            ax.plot(milliseconds, np.full(len(milliseconds), row), "o", alpha=0.35, mew=0)
            ax.plot(gmean(milliseconds), row, "k|", markersize=16)
        ax.set_yticks(range(len(NAMES)), NAMES)
        ax.set(xscale="log", ylim=(len(NAMES) - 0.5, -0.5))
        ax.set_title(f"N = {length:,}", loc="left", fontsize=10)
    axes[1].set_xlabel("ms from the data to a forecast (a dot a record; a bar the geometric mean)")
    picture.savefig(ROOT / "docs" / "speed.png", dpi=110)


def main():
    print_setting(*NAMES[1:])
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        times, errors = zip(*map(single_series, LENGTHS))
        means = gmean(times, axis=2)
        excess = np.array(LENGTHS)[:, None] * gmean(np.median(errors, axis=3), axis=2)
        header = ["Tool", *(f"{what}, N = {n:,}" for what in ("ms", "N × excess") for n in LENGTHS)]
        rows = zip(NAMES, *1e3 * means, *excess, map(cold_start, NAMES))
        print_table([*header, "s from a new process"], rows)
        short, long = means[:, 1] / means[:, 0]
        print_targets(
            [
                target("One series, N = 500: speed-up on rustima", short, at_least=1.5),
                target("One series, N = 2,000: speed-up on rustima", long, at_least=3),
                *panels(),
                *automatic(),
            ]
        )
    draw(times)


if __name__ == "__main__":
    main()
