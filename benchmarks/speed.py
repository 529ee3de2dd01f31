"""Speed and memory beside the peers: ``python -m benchmarks.speed``. Redraws docs/speed.png."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy import signal
from scipy.stats import gmean
from statsforecast import models as statsforecast
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

from benchmarks import real_series, solver_baselines
from benchmarks.measure import peak_bytes, print_setting, print_table, seconds, target
from skcee import CovarianceExtensionFilter, estimate_covariances, solve_cee
from tests.processes import KNOWN, order_of, pair, simulate, with_gaps

N_RECORDS = 5
NOTCH = KNOWN["notch22"]


def fit(x, **parameters):
    return CovarianceExtensionFilter(**parameters).fit(x)


def panel(n_columns):
    return simulate(NOTCH, 500 * n_columns).reshape(n_columns, 500).T.copy()


def known_records():
    return [
        (order_of(truth), simulate(truth, 2000, seed))
        for truth in KNOWN.values()
        for seed in range(N_RECORDS)
    ]


def against_peers():
    """Return the seconds for each record, by tool, with the order given and with none."""

    def given(n, x):
        return seconds(
            lambda: fit(x, order=n),
            lambda: statsforecast.ARIMA(order=(n, 0, n)).fit(x),
            lambda: ARIMA(x, order=(n, 0, n)).fit(),
        )

    def automatic(x):
        return seconds(lambda: fit(x), lambda: statsforecast.AutoARIMA(d=0, seasonal=False).fit(x))

    return (
        np.array([given(*record) for record in known_records()]).T,
        np.array([automatic(series.train) for series in real_series.load()]).T,
    )


def gaps():
    times = [seconds(partial(fit, with_gaps(x)), partial(fit, x)) for _, x in known_records()]
    ratios = np.divide(*np.transpose(times)).reshape(len(KNOWN), N_RECORDS)
    yield target("10% missing ÷ no gaps, slowest process", gmean(ratios, axis=1).max(), at_most=20)


def panels():
    X, fixed = panel(2000), partial(fit, order=2, zeros=NOTCH.zeros)
    loop, stack = seconds(lambda: [fixed(x) for x in X.T], lambda: fixed(X))
    singles = [fixed(x).denominator_ for x in X.T]
    np.testing.assert_allclose(fixed(X).denominator_, singles, rtol=0, atol=1e-12)
    yield target("2,000 columns: speed-up on a loop of fits", loop / stack, at_least=10)

    for name, call, columns in (("given", fixed, 2000), ("automatic", fit, 50)):
        yield from growth(f"columns, {name}", call, panel(columns), panel(10 * columns))

    X = panel(500)
    (cold,) = seconds(lambda: fit(X, n_jobs=2), repeats=1)
    one, two = seconds(lambda: fit(X, n_jobs=1), lambda: fit(X, n_jobs=2), repeats=5)
    np.testing.assert_array_equal(fit(X).denominator_, fit(X, n_jobs=2).denominator_)
    yield target("500 columns, automatic: speed-up of `n_jobs=2`", one / two, at_least=1.6)
    yield "The same on the first call, which starts the workers", "", one / cold, ""


def growth(name, call, small, large):
    calls = partial(call, large), partial(call, small)
    yield target(f"10× the {name}: time", np.divide(*seconds(*calls, repeats=5)), at_most=12)
    yield target(f"10× the {name}: memory", np.divide(*map(peak_bytes, calls)), at_most=12)


def long_record():
    x = simulate(NOTCH, 10_000_000)
    model = fit(x)
    for name, call, peer_name, peer, bound in (
        ("fit", partial(fit, x), "welch", partial(signal.welch, x), 5),
        (
            "predict",
            partial(model.predict, x),
            "lfilter",
            partial(signal.lfilter, model.denominator_, model.numerator_, x),
            3,
        ),
    ):
        ratio = np.divide(*seconds(call, peer))
        yield target(f"`{name}`, 10⁷ samples: time ÷ `{peer_name}`", ratio, at_most=bound)
        ratio = peak_bytes(call) / x.nbytes
        yield target(f"`{name}`, 10⁷ samples: extra memory ÷ input", ratio, at_most=4)
    yield from growth("samples, `fit`", fit, x[:1_000_000], x)
    yield from growth("samples, `predict`", model.predict, x[:1_000_000], x)


def high_order():
    """Time three sets of zeros, and report the slowest."""
    covariances = estimate_covariances(simulate(NOTCH, 20_000), 500)
    matrix = np.random.default_rng(0).standard_normal((501, 501))
    ring = [z for angle in np.linspace(0, np.pi, 252)[1:-1] for z in pair(0.99, angle)]
    *ours, dense = seconds(
        *(partial(solve_cee, covariances, z) for z in (NOTCH.zeros, KNOWN["close44"].zeros, ring)),
        partial(np.linalg.solve, matrix, covariances),
        repeats=7,
    )
    yield target("`solve_cee`, order 500, in dense solves", max(ours) / dense, at_most=30)


def default_threading():
    """Run with the user's own BLAS threads, so outside the limit that the rest runs in."""
    records = [x for _, x in known_records()] + [series.train for series in real_series.load()]

    def fit_all():
        for x in records:
            fit(x)

    def fit_all_on_one_thread():
        with threadpool_limits(1):
            return seconds(fit_all, repeats=1)[0]

    default, single = np.min(
        [(seconds(fit_all, repeats=1)[0], fit_all_on_one_thread()) for _ in range(7)], axis=0
    )
    yield target("Small fits: default BLAS threads ÷ one", default / single, at_most=1.25)


def draw(given, automatic):
    figure, axes = pyplot.subplots(2, figsize=(7, 3.6), sharex=True, height_ratios=(3, 2))
    panels = (
        ("Known processes, order given", given, ("skcee", "statsforecast", "statsmodels")),
        ("Real series, all automatic", automatic, ("skcee", "AutoARMA")),
    )
    for ax, (title, times, names) in zip(axes, panels):
        for row, milliseconds in enumerate(1e3 * times):
            ax.plot(milliseconds, np.full(len(milliseconds), row), "o", alpha=0.35, mew=0)
            ax.plot(gmean(milliseconds), row, "k|", markersize=18)
        ax.set_yticks(range(len(names)), names)
        ax.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
        ax.set_title(title, loc="left", fontsize=10)
    axes[1].set_xlabel("milliseconds a fit (a dot a series; the bar is the geometric mean)")
    figure.tight_layout()
    figure.savefig(Path(__file__).parents[1] / "docs" / "speed.png", dpi=110)


def main():
    print_setting()
    warnings.simplefilter("ignore")
    rows = list(default_threading())
    with threadpool_limits(1):
        given, automatic = against_peers()
        ours, forecast, models = gmean(given, axis=1)
        default, auto_arma = gmean(automatic, axis=1)
        print(f"A fit takes {1e3 * ours:.1f} ms, order given; {1e3 * default:.1f} ms, default.\n")
        rows[:0] = [
            target("Order given: speed-up on statsmodels `ARIMA`", models / ours, at_least=60),
            target("Order given: speed-up on statsforecast `ARIMA`", forecast / ours, at_least=15),
            target("Default, real series: speed-up on AutoARMA", auto_arma / default, at_least=30),
            *gaps(),
            *panels(),
            *long_record(),
            *high_order(),
        ]
        print_table(["Work", "Target", "Measured", "Met"], rows)
        header = ["Radius of the zeros", "Solver", "Median ms", "Median error", "Within 1e-8"]
        print_table(header, solver_baselines.rows())
    draw(given, automatic)


if __name__ == "__main__":
    main()
