"""A first run: ``python -m skcee`` models a notch, and forecasts the CO2 at Mauna Loa."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skcee import CovarianceExtensionFilter, CovarianceExtensionForecaster
from skcee.datasets import load_co2


def _show_zeros() -> None:
    noise = np.random.default_rng(0).standard_normal(20_000)
    x = lfilter([1, 0.06, 0.9], [1, -0.97, 0.81], noise)
    chosen = CovarianceExtensionFilter().fit(x[:500])
    models = {
        "zeros chosen": chosen,
        "no zeros, same order": CovarianceExtensionFilter(chosen.order_, zeros=()).fit(x[:500]),
        "no zeros, best order": CovarianceExtensionFilter(zeros=()).fit(x[:500]),
    }
    print("What the zeros buy: 500 simulated samples with a peak and a notch")
    for name, coefficients in (("sigma", chosen.numerator_), ("a", chosen.denominator_)):
        print(f"  {name:<6}", " ".join(f"{c:6.3f}" for c in coefficients))
    print(f"  {'':<21} order  one-step RMSE on later samples (the best is 1)")
    for name, model in models.items():
        error = np.sqrt(((x - model.predict(x))[500:] ** 2).mean())
        print(f"  {name:<21} {model.order_:>5}  {error:.3f}")


def _show_forecast(co2: pd.Series) -> None:
    monthly = co2.resample("MS").mean()
    train, test = monthly.iloc[:-12], monthly.iloc[-12:]
    model = CovarianceExtensionForecaster().fit(train)
    forecast, (lower, upper) = model.forecast(12), model.forecast_interval(12)
    print(f"\nA forecast of monthly CO2 (ppm), with a season of {model.period_} found in the data")
    print("  month    forecast   95% interval  observed")
    for month, *row in zip(test.index, forecast, lower, upper, test):
        print(f"  {month:%Y-%m}", "  {:7.1f}  {:.1f} to {:.1f}  {:7.1f}".format(*row))
    print("  Mean absolute error")
    for name, guess in (("skcee", forecast), ("last year's values", monthly.shift(12))):
        print(f"    {name:<19} {(test - guess).abs().mean():.2f}")


if __name__ == "__main__":
    _show_zeros()
    _show_forecast(load_co2())
