"""What each display puts on its axes, from values that are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skcee import CovarianceExtensionFilter as Filter
from skcee import (
    FilterBankSpectrum,
    ForecastDisplay,
    PoleZeroDisplay,
    ResidualDisplay,
    SpectrumDisplay,
)
from skcee._displays.base import find_column
from skcee._displays.forecast import _drawable
from tests.forecaster.data import ar1, noise

X = pd.DataFrame({7: ar1(60), 0: ar1(60, -0.5, 1)})
MODEL = Filter(1, ()).fit(X)
DAYS = pd.date_range("2020", periods=60, name="day")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def undrawn(monkeypatch):
    for kind in (ForecastDisplay, PoleZeroDisplay, ResidualDisplay, SpectrumDisplay):
        monkeypatch.setattr(kind, "plot", lambda self, ax: self)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_column_is_a_label_before_it_is_a_position():
    assert [find_column(MODEL, own, "forecast") for own in (None, 7, 0, 1)] == [0, 0, 1, 1]
    for column in (2, -1, 0.5):
        with pytest.raises(ValueError, match="a position below 2"):
            find_column(MODEL, column, "forecast")


@pytest.mark.parametrize("data", [X, X.to_numpy(), X.set_axis([f"r{i}" for i in range(60)])])
def test_a_forecast_with_no_dates_counts_from_the_last_row(undrawn, data):
    model = Filter(1, ()).fit(data)
    shown = ForecastDisplay.from_estimator(model, data, 3, column=1, n_history=5, coverage=0.8)
    origin = 59 if data is X else 0
    assert shown.history.index.tolist() == list(range(origin - 4, origin + 1))
    assert shown.forecast.index.tolist() == list(range(origin + 1, origin + 4))
    assert_array_equal(shown.history, X[0].iloc[-5:])
    expected = np.array(model.forecast_interval(3, coverage=0.8))[..., 1]
    assert_allclose([shown.lower, shown.upper], expected)
    assert shown.events.empty


def test_events_in_an_array_are_marked_at_their_own_rows(undrawn, monkeypatch):
    def marks(self, position, index):
        return pd.Series(np.where(index == 57, "outlier", None), index)

    monkeypatch.setattr(Filter, "_marks", marks)
    model = Filter(1, ()).fit(X.to_numpy())
    assert ForecastDisplay.from_estimator(model, X.to_numpy(), 3).events.to_dict() == {
        -2: "outlier"
    }
    assert ForecastDisplay.from_estimator(model, steps=3).events is None


def test_the_first_trial_is_drawn_up_to_the_last_sample_of_any_channel(undrawn):
    trials = noise((6, 2, 20), 0)
    trials[0, 0, 15:] = trials[0, 1, 17:] = np.nan
    shown = ForecastDisplay.from_estimator(Filter(1, ()).fit(trials), trials, 9)
    assert_array_equal(shown.history, trials[0, 0, :17])


@pytest.mark.parametrize(("steps", "marker"), [(9, "."), (10, "")])
def test_a_forecast_is_drawn_with_its_coverage_and_its_events(ax, steps, marker):
    x = pd.Series(np.arange(60.0), DAYS, name="sales")
    ahead, events = x[40 : 40 + steps], pd.Series(["outlier", "special day"], DAYS[[7, 42]])
    shown = ForecastDisplay(ahead, ahead - 1, ahead + 2, x[:40], 0.8, events).plot(ax)
    assert legend(ax) == ["observed", "forecast", "80% interval", "outlier", "special day"]
    assert [line.get_ydata().tolist() for line in ax.lines[2:]] == [[7], [42]]
    assert shown.line_.get_marker() == marker
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "sales")
    assert isinstance(ax.xaxis.get_major_formatter(), ConciseDateFormatter)


def test_a_forecast_may_stand_alone(ax):
    ahead = pd.Series([1.0, 2.0])
    ForecastDisplay(ahead, ahead - 1, ahead + 1).plot(ax)
    assert legend(ax) == ["forecast", "95% interval"]


def test_periods_text_and_durations_are_drawn_as_dates_and_seconds():
    for index in (DAYS, DAYS.to_period(), pd.Index(DAYS.strftime("%F"), name="day")):
        found = _drawable(index)
        assert (found.tolist(), found.name) == (DAYS.tolist(), "day")
    assert _drawable(pd.to_timedelta([1, 2], "min")).tolist() == [60, 120]


@pytest.mark.parametrize(("values", "reach"), [([0.01, -0.4, np.nan], 0.6), ([0.01, 0.02], 0.147)])
def test_the_band_of_white_noise_and_every_bar_are_in_view(ax, values, reach):
    ResidualDisplay(np.array(values), 400).plot(ax)
    band, *bars = ax.patches
    corners = band.get_patch_transform().transform(band.get_path().vertices)
    assert_allclose([corners[:, 1].min(), corners[:, 1].max()], [-0.098, 0.098])
    assert_allclose([bar.get_center()[0] for bar in bars[:2]], [1, 2])
    assert len(bars) == len(values)
    assert_allclose(ax.get_ylim(), [-reach, reach])


def test_residuals_have_fewer_lags_than_rows_and_count_no_gap(undrawn):
    shown = ResidualDisplay.from_estimator(MODEL, X.iloc[:12].mask(X.iloc[:12] == X.iloc[3]))
    assert (len(shown.autocorrelation), shown.n_observed) == (11, 11)


def test_only_the_roots_that_cancel_away_from_the_origin_are_left_out(undrawn, monkeypatch):
    roots = np.array([0.5, 0, -0.3, 0.9]), np.array([0.3, 0, 0.5 + 1e-9])
    monkeypatch.setattr(Filter, "_roots", lambda self, column: roots)
    shown = PoleZeroDisplay.from_estimator(MODEL)
    assert (shown.poles.tolist(), shown.zeros.tolist()) == ([0, -0.3, 0.9], [0.3, 0])


def test_the_unit_circle_goes_round_once_and_is_in_view(ax):
    PoleZeroDisplay(np.array([0.5]), np.array([])).plot(ax)
    circle = ax.lines[0].get_xydata() @ [1, 1j]
    assert np.abs(np.diff(circle)).sum() == pytest.approx(2 * np.pi, rel=1e-3)
    for low, high in (ax.get_xlim(), ax.get_ylim()):
        assert low < -1 < 1 < high


@pytest.mark.parametrize("n_rows", [58, 59, 60])
@pytest.mark.parametrize("fs", [None, 0.1, 44.1])
def test_the_periodogram_has_every_frequency_but_zero(undrawn, n_rows, fs):
    x = X.iloc[:n_rows]
    expected = signal.periodogram(x[7].to_numpy(), fs or 1, ("tukey", 0.2))
    found = SpectrumDisplay.from_estimator(MODEL, x, fs=fs).periodogram
    assert_allclose(found, np.array(expected)[:, 1:])


@pytest.mark.parametrize("length", [10, 30, 90])
def test_padding_does_not_thin_the_periodogram(undrawn, length):
    trials = noise((1000, 1, 100), 0)
    model = Filter(0).fit(trials[:20])
    trials[1:, :, length:] = np.nan
    _, power = SpectrumDisplay.from_estimator(model, trials).periodogram
    assert power[5:-1].mean() == pytest.approx(2, rel=0.05)


def test_a_gap_in_the_periodogram_is_filled_with_its_prediction(undrawn):
    model = Filter(0).fit(noise(100, 0))
    x = noise(100, 1)
    x[50] = model.mean_
    whole, gappy = (
        SpectrumDisplay.from_estimator(model, own).periodogram
        for own in (x, np.where(np.arange(100) == 50, np.nan, x))
    )
    assert_allclose(gappy, whole)


def test_a_filter_bank_has_nothing_to_fill_a_gap_with():
    model = FilterBankSpectrum((0.1, 0.3)).fit(X[7])
    with pytest.raises(ValueError, match="X has gaps"):
        SpectrumDisplay.from_estimator(model, X[7].mask(X.index == 9))


@pytest.mark.parametrize("deepest", [1.0, 1e-6])
def test_a_bound_of_zero_reaches_the_foot_of_the_axis_and_no_further(ax, deepest):
    grid, density = np.array([0.0, 1, 2]), np.array([2.0, 4, 8])
    periodogram, interval = (grid, np.array([deepest, 5, 5])), (np.array([0, 3, 0]), 2 * density)
    SpectrumDisplay(grid, density, periodogram, interval=interval, peaks=np.array([])).plot(ax)
    assert legend(ax) == ["periodogram", "model", "95% interval"]
    foot, *others = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert others == [3, 4, 8, 16]
    assert foot == pytest.approx(0.02) if deepest == 1 else deepest / 10 < foot <= deepest
