"""What each mechanism of the forecaster earns: ``python -m benchmarks.mechanisms``.

Each is switched off in turn, over the cases of ``forecasts``, ``histories`` and ``accuracy``.
"""

import warnings
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks import jobs, real_series
from benchmarks.competitions import by_period, m3_monthly, m4_hourly, scales, scores
from benchmarks.damage import KINDS as DAMAGE
from benchmarks.forecasts import long_season_cases
from benchmarks.histories import DATED, DECILES, dated_errors, pinball_loss
from benchmarks.measure import data_folder, in_parallel, print_setting, print_table
from skcee import CovarianceExtensionForecaster
from skcee._forecaster.members import kinds


def without_kind(name):
    stays = kinds._ALL.name != name
    priors = {field: getattr(kinds._ALL, field) * stays for field in ("prior", "log_prior")}
    return {"members.kinds._ALL": kinds._ALL._replace(**priors)}


def nothing(*_):
    return 0


# The names under skcee._forecaster to replace.
SWITCHES = {
    **{f"kind: {kind.name}": without_kind(kind.name) for kind in kinds.KINDS if kind.prior},
    "members on the logarithm": {
        "members.kinds._ALL": kinds._ALL._replace(log_prior=0 * kinds._ALL.log_prior)
    },
    "the season's test tilts the priors": {"members.kinds._SAY_OF_THE_TEST": 0},
    "zeros tilt the priors": {"members.kinds._SAY_OF_ZEROS": 0},
    "a plain trend tilts the priors": {"members.kinds._PLAIN_TREND": np.inf},
    "skew tilts the priors": {"members.kinds._SAY_OF_SKEW": 0},
    "smoothers fade on long records": {"members.kinds._LONG_RECORD": np.inf},
    "small CEE models": {"members.remainder._FEWEST_FOR_POLES": np.inf},
    "the filter's search": {"members.remainder.FEWEST_FOR_SEARCH": np.inf},
    "a prior on the seasonal zero": {"members.moving_average._ANGLE_SPREAD": np.inf},
    "weights from errors": {"mixing.weights._TOLERANCE": np.inf},
    "far errors": {"mixing.weights._FAR_SHARE": 0},
    "recent errors count more": {"mixing.weights._RECENCY": 0},
    "a charge for parameters": {"mixing.weights._CHARGE": 0},
    "long records are trusted more": {"mixing.weights._ROWS_TO_TRUST": np.inf},
    "doubt in the parameters": {"fitting._DOUBT": 0},
    "doubt in the drift": {"members.model.Members.drift_variance": nothing},
    "wild values in the tails": {"mixing.tails.lasting_share": np.zeros_like},
    "jumps in the variance": {"events.effects.lasting_share": np.zeros_like},
    "a cap on logarithms": {"mixing.quantiles._MOST_OVER_PLAIN": 1e30},
    "the distribution of counts": {"mixing.counts._FEW_ZEROS": 1, "mixing.counts._MANY_ZEROS": 2},
    "outliers and shifts": {"events.shocks.EVIDENCE": np.inf},
    "launches, pauses and closed days": {"events.zeros.EVIDENCE": np.inf},
    "doubt at the end": {"events.doubts.DOUBT": 1e-9},
    "the last check": {"mixing.coverage._CHANCE": 0},
    "skewed errors": {"mixing.weights._EVEN": np.inf},
    "special days": {"events.special_days._EVIDENCE": np.inf},
    "cycles are no seasons": {"seasons.periods._FEWEST_FOR_CYCLES": np.inf},
    "seasons from lines": {"seasons.periods._FEWEST_FOR_LINES": np.inf},
    "a season's slowest wave": {"seasons.periods._wave_gain": nothing},
}


def competitions(folder):
    groups = {name: list(by_period(name)) for name in ("M1", "M3", "Tourism")}
    groups["M3, no period"] = groups["M3"]
    return groups | ({} if folder is None else {"M4 Hourly": [m4_hourly(folder)]})


def measure(folder):
    """Yield the name and the value of each error."""
    for name, groups in competitions(folder).items():
        is_told = name not in ("M3, no period", "M4 Hourly")
        found = [
            scores(jobs.forecasts(x, p if is_told else "auto", y.shape[1]), y, scales(x, p))
            for x, y, p in groups
        ]
        mase, _, interval = np.hstack(found).mean(axis=1)
        yield from ((name, mase), (f"{name}, intervals", interval))

    series, actual, _ = m3_monthly()
    kept = [i for i, x in enumerate(series) if len(x) >= 48][::10]
    series, actual, errors = [series[i] for i in kept], actual[kept, :12], []
    for kind in DAMAGE.values():
        rng = np.random.default_rng(0)
        damaged, (factor, *_) = zip(*(kind(x, rng) for x in series))
        found = jobs.forecasts(damaged, 12, 12)
        errors.append(scores(found, actual * factor, scales(series, 12) * factor).mean(axis=1))
    mase, _, interval = gmean(errors)
    yield from (("damage", mase), ("damage, intervals", interval))

    for name in DATED:
        yield name, dated_errors(name, "auto").mean()
    for name, x, periods, steps, origins in long_season_cases():
        forecasts = (CovarianceExtensionForecaster(periods).fit(x[:t]) for t in origins)
        misses = [f.forecast(steps) - x[t : t + steps] for f, t in zip(forecasts, origins)]
        yield name, np.nanmean(np.abs(misses))
    errors = [
        s.error(CovarianceExtensionForecaster(s.period).fit(s.train).predict(s.values))
        for s in real_series.load()
    ]
    yield "one step", gmean(errors)
    if folder is not None:
        X = pd.read_csv(folder / "carparts.csv", index_col=0).to_numpy(float)
        model = CovarianceExtensionForecaster(12).fit(X[:-12])
        yield "car parts", pinball_loss(model.forecast_quantiles(12, DECILES), X).mean()


def errors_with(folder, switches):
    with ExitStack() as stack:
        for name, value in switches.items():
            stack.enter_context(patch(f"skcee._forecaster.{name}", value))
        return pd.Series(dict(measure(folder)))


def main():
    folder = data_folder()
    print_setting()
    warnings.simplefilter("ignore")
    usual, *others = in_parallel(partial(errors_with, folder), [{}, *SWITCHES.values()])
    print_table(["Error", "With all"], [(name, f"{value:.4g}") for name, value in usual.items()])
    rows = []
    for name, errors in zip(SWITCHES, others):
        change = errors / usual - 1
        worst, best = (f"{change[i]:+.1%} ({i})" for i in (change.idxmax(), change.idxmin()))
        rows.append((name, f"{gmean(1 + change) - 1:+.1%}", worst, best))
    print_table(["Switched off", "All errors", "Loses most", "Gains most"], rows)


if __name__ == "__main__":
    main()
