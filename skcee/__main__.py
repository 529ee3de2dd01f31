"""A first run: ``python -m skcee`` models and forecasts the CO2 record of Mauna Loa."""

import numpy as np
import pandas as pd

from skcee import CovarianceExtensionFilter, CovarianceExtensionForecaster
from skcee.datasets import load_co2


def _show_zeros(co2: pd.Series) -> None:
    growth = co2.diff(52).iloc[52:]
    train, test = growth.loc[:"1988"], growth.loc["1989":]
    chosen = CovarianceExtensionFilter().fit(train)
    models = {
        "zeros chosen": chosen,
        "no zeros, same order": CovarianceExtensionFilter(chosen.order_, zeros=()).fit(train),
        "no zeros, best order": CovarianceExtensionFilter(zeros=()).fit(train),
    }
    print("What the zeros buy: the rise in CO2 over 52 weeks, fitted up to 1988")
    for name, coefficients in (("sigma", chosen.numerator_), ("a", chosen.denominator_)):
        print(f"  {name:<6}", " ".join(f"{c:6.3f}" for c in coefficients))
    print(f"  {'':<21} order  one-step RMSE from 1989 on (ppm)")
    for name, model in models.items():
        error = np.sqrt(((test - model.predict(growth)) ** 2).mean())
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
    _show_zeros(load_co2())
    _show_forecast(load_co2())
