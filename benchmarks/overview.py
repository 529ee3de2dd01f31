"""The README's picture: ``python -m benchmarks.overview`` redraws docs/overview.png."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

from skcee import (
    CovarianceExtensionFilter,
    CovarianceExtensionForecaster,
    FilterBankSpectrum,
    ForecastDisplay,
    SpectrumDisplay,
)
from skcee.datasets import load_co2, load_sunspots


def main():
    picture, (left, middle, right) = pyplot.subplots(1, 3, figsize=(11, 3), layout="constrained")
    co2 = load_co2().resample("MS").mean().rename("ppm")
    model = CovarianceExtensionForecaster().fit(co2[:"1998"])
    bounds = model.forecast_interval(36)
    ForecastDisplay(model.forecast(36), *bounds, history=co2["1996":"1998"]).plot(left)
    left.plot(co2["1999":], "k.", markersize=3, label="held out")
    left.legend(fontsize=8)
    left.set(title="A forecast: CO2 at Mauna Loa", xlabel="")

    sunspots = np.sqrt(load_sunspots())
    SpectrumDisplay.from_estimator(CovarianceExtensionFilter().fit(sunspots), sunspots, ax=middle)
    middle.set(title="A spectrum: √ sunspot numbers", xlabel="cycles a year", ylim=(0.01, None))

    t, lines = np.arange(1000) / 1000, (50, 50.6)
    x = np.sin(2 * np.pi * np.outer(t, lines)).sum(axis=1)
    x += np.random.default_rng(0).standard_normal(len(t))
    SpectrumDisplay.from_estimator(FilterBankSpectrum((46, 55), fs=1000).fit(x), x, ax=right)
    right.vlines(lines, 0, 0.06, "C3", transform=right.get_xaxis_transform(), label="true tones")
    right.set(title="Two tones, from 1 s of data", xlabel="Hz", ylabel="")
    for ax in (middle, right):
        ax.legend(fontsize=8, loc="upper right")
    picture.savefig(Path(__file__).parents[1] / "docs" / "overview.png", dpi=100)


if __name__ == "__main__":
    main()
