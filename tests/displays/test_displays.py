import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from statsmodels.tsa.stattools import acf

from skcee import (
    CovarianceExtensionFilter,
    ForecastDisplay,
    PoleZeroDisplay,
    ResidualDisplay,
    SpectrumDisplay,
)
from tests.labels.indexes import REGULAR, N
from tests.processes import KNOWN, simulate, with_gaps

FRAME = pd.DataFrame({name: simulate(KNOWN[name], 1000) for name in ("arma11", "notch22")})
MODEL = CovarianceExtensionFilter().fit(FRAME)


@pytest.mark.parametrize("share", [0, 0.1])
def test_the_spectrum_and_the_periodogram_share_the_users_units(share):
    data = FRAME.assign(notch22=with_gaps(FRAME["notch22"].to_numpy(), share))
    display = SpectrumDisplay.from_estimator(MODEL, data, fs=100, column="notch22", color="red")
    periodogram, curve = (line.get_xydata().T for line in display.ax_.lines)
    assert curve[0, -1] == periodogram[0, -1] == 50
    assert_allclose(curve[1], MODEL.spectral_density(curve[0], fs=100)[1][1])
    assert 50 * periodogram[1].mean() == pytest.approx(FRAME["notch22"].var(), rel=0.15)
    assert display.line_.get_color() == "red"


def test_poles_and_zeros_are_drawn_with_the_circle():
    ax = pyplot.subplots()[1]
    assert PoleZeroDisplay.from_estimator(MODEL, column=1, ax=ax).ax_ is ax
    circle, poles, zeros = (line.get_xydata() @ [1, 1j] for line in ax.lines)
    assert_allclose(np.abs(circle), 1)
    assert_allclose([poles, zeros], [MODEL.poles_[1], MODEL.zeros_[1]])


@pytest.mark.parametrize("index", [None, *REGULAR.values()], ids=["array", *REGULAR])
def test_the_forecast_follows_the_history(index):
    x = FRAME["arma11"].to_numpy()[:N]
    x = x if index is None else pd.Series(x, index)
    model = CovarianceExtensionFilter().fit(x)
    display = ForecastDisplay.from_estimator(model, x, steps=5, coverage=0.8)
    display.figure_.canvas.draw()
    history, forecast = (line.get_xydata() for line in display.ax_.lines)
    assert_allclose(history[:, 1], np.asarray(x)[-20:])
    assert_allclose(forecast[:, 1], model.forecast(5))
    assert history[-1, 0] < forecast[0, 0]
    band = display.ax_.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(model.forecast_interval(5, coverage=0.8)[1].max())


def test_residual_bars_are_the_autocorrelations():
    display = ResidualDisplay.from_estimator(MODEL, FRAME, n_lags=12)
    heights = [bar.get_height() for bar in display.ax_.containers[0]]
    assert_allclose(heights, acf(MODEL.transform(FRAME)["arma11"], nlags=12)[1:])


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="no column 'ma22'"):
        PoleZeroDisplay.from_estimator(MODEL, column="ma22")
    with pytest.raises(NotFittedError):
        PoleZeroDisplay.from_estimator(CovarianceExtensionFilter())
    with pytest.raises(TypeError, match="best_estimator_"):
        PoleZeroDisplay.from_estimator(KNOWN["arma11"])
    with pytest.raises(ValueError, match="expecting 2 features"):
        SpectrumDisplay.from_estimator(MODEL, FRAME["arma11"], column=1)


def test_matplotlib_is_needed_only_to_plot(monkeypatch):
    code = "import sys, skcee; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*skcee\[plot\]"):
        PoleZeroDisplay.from_estimator(MODEL)


def test_the_interval_is_shaded_and_the_real_peaks_are_marked():
    display = SpectrumDisplay.from_estimator(MODEL, fs=100, column="notch22")
    _, lower, upper = MODEL.spectral_interval(display.frequencies, fs=100)
    row = list(FRAME).index("notch22")
    assert_allclose(display.interval, [lower[row], upper[row]])
    real = MODEL.spectral_peaks(fs=100).query("series == 'notch22' and pvalue < 0.05")
    shade, marks = display.ax_.collections
    assert shade.get_paths()[0].vertices[:, 1].max() == pytest.approx(upper[row].max())
    assert len(real) > 0
    assert_allclose(marks.get_offsets()[:, 0], real["frequency"])
    heights = MODEL.spectral_density(real["frequency"], fs=100)[1][row]
    assert_allclose(marks.get_offsets()[:, 1], heights, rtol=0.01)
