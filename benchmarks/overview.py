"""The README's picture: ``python -m benchmarks.overview`` redraws docs/overview.png."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.signal import lfilter

from skcee import (
    CovarianceExtensionFilter,
    CovarianceExtensionForecaster,
    ForecastDisplay,
    SpectrumDisplay,
)
from skcee.datasets import load_co2


def main():
    picture, (left, middle, right) = pyplot.subplots(1, 3, figsize=(11, 3), layout="constrained")
    x = lfilter([1, 0, 0.81], [1, -1, 0.8], np.random.default_rng(0).standard_normal(3000))
    model = CovarianceExtensionFilter().fit(x[:2000])
    SpectrumDisplay.from_estimator(model, x[:2000], ax=left)
    left.set(title="A spectrum, with its error bars", ylim=(1e-3, 1e3))

    times, (mean, std) = np.arange(2000, 2040), model.predict(x, return_std=True)
    middle.plot(times, mean[times], label="predicted")
    bounds = (mean[times] + score * std[times] for score in (-1.96, 1.96))
    middle.fill_between(times, *bounds, alpha=0.25, linewidth=0, label="95% interval")
    middle.plot(times, x[times], "k.", markersize=3, label="held out")
    middle.set(title="One step ahead", xlabel="sample", ylim=(-10, 13))

    co2 = load_co2().resample("MS").mean().rename("ppm")
    model = CovarianceExtensionForecaster().fit(co2[:"1998"])
    bounds = model.forecast_interval(36)
    ForecastDisplay(model.forecast(36), *bounds, history=co2["1996":"1998"]).plot(right)
    right.plot(co2["1999":], "k.", markersize=3, label="held out")
    right.set(title="A forecast: CO2 at Mauna Loa", xlabel="")
    for ax, place in ((left, "upper right"), (middle, "upper right"), (right, "upper left")):
        ax.legend(fontsize=8, loc=place)
    picture.savefig(Path(__file__).parents[1] / "docs" / "overview.png", dpi=100)


if __name__ == "__main__":
    main()
