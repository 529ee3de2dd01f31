"""Plots of a fitted model, in the manner of scikit-learn's displays."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal
from sklearn.utils.validation import check_is_fitted

from skcee._common import Array, check_count, public
from skcee._estimator.estimator import CovarianceExtensionFilter
from skcee._estimator.tables import Table, read_table
from skcee._signals.whiteness import autocorrelations

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Display:
    def _open(self, ax: "Axes | None") -> "Axes":
        """Record the axes to draw on, making them if there are none."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError(
                    f"{type(self).__name__} needs matplotlib. Install skcee with its plot extra, "
                    "skcee[plot], or run `pip install matplotlib`."
                ) from error
            ax = pyplot.subplots(layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def _position(estimator: CovarianceExtensionFilter, column: Any) -> int:
    """Find a series by its label, or else by its position."""
    if not isinstance(estimator, CovarianceExtensionFilter):
        raise TypeError(
            f"Expected a CovarianceExtensionFilter; got {type(estimator).__name__}. Pass "
            "pipeline[-1] or search.best_estimator_."
        )
    check_is_fitted(estimator)
    labels, count = estimator._fitted.layout.labels, estimator.n_features_in_
    names = [] if labels is None else labels.tolist()
    if column is None:
        return 0
    if column in names:
        return names.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < count:
        return int(column)
    raise ValueError(f"There is no column {column!r}. Give a label, or a position below {count}.")


@public
class SpectrumDisplay(_Display):
    """A model's spectral density, over the periodogram of the data.

    Parameters
    ----------
    frequencies, density : ndarray
    periodogram : tuple of two ndarrays, optional
        Its frequencies and its density.

    Attributes
    ----------
    ax_, figure_, line_
        What :meth:`plot` drew on, and the model's curve.

    Examples
    --------
    >>> from skcee import CovarianceExtensionFilter, SpectrumDisplay
    >>> from skcee.datasets import load_sunspots
    >>> x = load_sunspots()
    >>> display = SpectrumDisplay.from_estimator(CovarianceExtensionFilter().fit(x), x)
    """

    def __init__(
        self, frequencies: Array, density: Array, periodogram: tuple[Array, Array] | None = None
    ) -> None:
        self.frequencies, self.density, self.periodogram = frequencies, density, periodogram

    @classmethod
    def from_estimator(
        cls,
        estimator: CovarianceExtensionFilter,
        X: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a fitted model's spectrum.

        Parameters
        ----------
        estimator : CovarianceExtensionFilter
        X : array-like, optional
            Data for the periodogram. Gaps are filled with their predictions, for the picture only.
        fs : float, default=1.0
            The sampling frequency, which sets the units of both axes.
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        SpectrumDisplay
        """
        position = _position(estimator, column)
        model = estimator.filters_[position]
        # A peak can be narrower than the grid, so the poles' own frequencies join it.
        peaks = np.abs(np.angle(model.poles)) / (2 * np.pi) * fs
        grid = np.union1d(model.spectral_density(fs=fs, n_points=1025)[0], peaks)
        periodogram = None
        if X is not None:
            x = estimator._read(X).series[position]
            if np.isnan(x).any():
                x = np.where(np.isnan(x), read_table(estimator.predict(X)).series[position], x)
            frequencies, power = signal.periodogram(x, fs, window=("tukey", 0.2))
            periodogram = frequencies[1:], power[1:]
        return cls(*model.spectral_density(grid, fs=fs), periodogram).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> Self:
        """Draw on ``ax`` or a new figure; ``kwargs`` style the model's curve."""
        ax = self._open(ax)
        if self.periodogram is not None:
            ax.plot(*self.periodogram, color="0.75", linewidth=0.7, label="periodogram")
        (self.line_,) = ax.plot(self.frequencies, self.density, **{"label": "model", **kwargs})
        ax.set(xlabel="frequency", ylabel="power spectral density", yscale="log")
        ax.margins(x=0)
        ax.legend()
        return self


@public
class PoleZeroDisplay(_Display):
    """A model's poles and zeros, with the unit circle.

    Parameters
    ----------
    poles, zeros : ndarray

    Attributes
    ----------
    ax_, figure_
        What :meth:`plot` drew on.

    Examples
    --------
    >>> from skcee import CovarianceExtensionFilter, PoleZeroDisplay
    >>> from skcee.datasets import load_sunspots
    >>> display = PoleZeroDisplay.from_estimator(CovarianceExtensionFilter().fit(load_sunspots()))
    """

    def __init__(self, poles: Array, zeros: Array) -> None:
        self.poles, self.zeros = poles, zeros

    @classmethod
    def from_estimator(
        cls,
        estimator: CovarianceExtensionFilter,
        *,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a fitted model's roots.

        Parameters
        ----------
        estimator : CovarianceExtensionFilter
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        PoleZeroDisplay
        """
        position = _position(estimator, column)
        model = estimator.filters_[position]
        return cls(model.poles, model.zeros).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> Self:
        """Draw on ``ax`` or a new figure; ``kwargs`` style the markers."""
        ax = self._open(ax)
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
        ax.plot(circle.real, circle.imag, color="0.6", linewidth=1)
        for roots, marker, label in ((self.poles, "x", "poles"), (self.zeros, "o", "zeros")):
            style = {"label": label, "fillstyle": "none", **kwargs}
            ax.plot(roots.real, roots.imag, marker, **style)
        ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
        ax.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
        ax.legend(loc="upper left", frameon=False, borderpad=0, handlelength=1, fontsize="small")
        return self


@public
class ForecastDisplay(_Display):
    """A forecast with its band, after the data that led to it.

    Parameters
    ----------
    forecast, lower, upper : Series
    history : Series, optional
    coverage : float, default=0.95
        For the legend.

    Attributes
    ----------
    ax_, figure_, line_
        What :meth:`plot` drew on, and the forecast's curve.

    Examples
    --------
    >>> from skcee import CovarianceExtensionFilter, ForecastDisplay
    >>> from skcee.datasets import load_sunspots
    >>> x = load_sunspots()
    >>> display = ForecastDisplay.from_estimator(CovarianceExtensionFilter().fit(x), x, steps=22)
    """

    def __init__(
        self,
        forecast: pd.Series,
        lower: pd.Series,
        upper: pd.Series,
        history: pd.Series | None = None,
        coverage: float = 0.95,
    ) -> None:
        self.forecast, self.lower, self.upper = forecast, lower, upper
        self.history, self.coverage = history, coverage

    @classmethod
    def from_estimator(
        cls,
        estimator: CovarianceExtensionFilter,
        X: ArrayLike | None = None,
        steps: int = 20,
        *,
        coverage: float = 0.95,
        n_history: int | None = None,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the forecast after ``X``, or after the training data.

        Parameters
        ----------
        estimator : CovarianceExtensionFilter
        X : array-like, optional
        steps : int, default=20
        coverage : float, default=0.95
        n_history : int, optional
            The last rows of ``X`` to draw; by default four times ``steps``.
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        ForecastDisplay
        """
        position = _position(estimator, column)

        def pick(table: Table, first: int) -> pd.Series:
            values, labels = table.series[position], table.layout.labels
            numbered = pd.RangeIndex(first, first + len(values), name="steps_ahead")
            name = None if labels is None else labels[position]
            return pd.Series(values, table.rows if is_dated else numbered, name=name)

        bounds = estimator.forecast_interval(steps, X, coverage=coverage)
        tables = [read_table(bound) for bound in bounds]
        is_dated = tables[0].rows is not None and tables[0].rows.name != "steps_ahead"
        lower, upper = (pick(table, 1) for table in tables)
        history = None
        if X is not None:
            past = read_table(X)
            shown = 4 * steps if n_history is None else check_count(n_history, "n_history", 1)
            history = pick(past, 1 - past.series.shape[1]).iloc[-shown:]
        return cls((lower + upper) / 2, lower, upper, history, coverage).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> Self:
        """Draw on ``ax`` or a new figure; ``kwargs`` style the forecast's curve."""
        times = _drawable(self.forecast.index)
        ax = self._open(ax)
        if self.history is not None:
            past = _drawable(self.history.index)
            ax.plot(past, self.history.to_numpy(), color="0.3", linewidth=1, label="observed")
        style = {"label": "forecast", "marker": "." if len(times) < 10 else "", **kwargs}
        (self.line_,) = ax.plot(times, self.forecast.to_numpy(), **style)
        ax.fill_between(
            times,
            self.lower.to_numpy(),
            self.upper.to_numpy(),
            color=self.line_.get_color(),
            alpha=0.2,
            label=f"{100 * self.coverage:g}% interval",
        )
        if isinstance(times, pd.DatetimeIndex):
            from matplotlib.dates import ConciseDateFormatter

            locator = ax.xaxis.get_major_locator()
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz))
        ax.set(xlabel=times.name, ylabel=self.forecast.name)
        ax.legend()
        return self


def _drawable(index: pd.Index) -> pd.Index:
    """Turn periods and durations, which matplotlib does not know, into dates and seconds."""
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().rename("seconds")
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


@public
class ResidualDisplay(_Display):
    """The autocorrelation of the innovations, with the band where 95% of white noise's fall.

    Parameters
    ----------
    autocorrelation : ndarray
        At lags 1, 2, …
    n_observed : int

    Attributes
    ----------
    ax_, figure_
        What :meth:`plot` drew on.

    Examples
    --------
    >>> from skcee import CovarianceExtensionFilter, ResidualDisplay
    >>> from skcee.datasets import load_sunspots
    >>> x = load_sunspots()
    >>> display = ResidualDisplay.from_estimator(CovarianceExtensionFilter().fit(x), x)
    """

    def __init__(self, autocorrelation: Array, n_observed: int) -> None:
        self.autocorrelation, self.n_observed = autocorrelation, n_observed

    @classmethod
    def from_estimator(
        cls,
        estimator: CovarianceExtensionFilter,
        X: ArrayLike,
        *,
        n_lags: int = 40,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the autocorrelation of ``estimator.transform(X)``.

        Parameters
        ----------
        estimator : CovarianceExtensionFilter
        X : array-like
        n_lags : int, default=40
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        ResidualDisplay
        """
        position = _position(estimator, column)
        white = read_table(estimator.transform(X)).series[position]
        n_lags = min(check_count(n_lags, "n_lags", 1), len(white) - 1)
        count = int((~np.isnan(white)).sum())
        return cls(autocorrelations(white, n_lags)[0], count).plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> Self:
        """Draw on ``ax`` or a new figure; ``kwargs`` style the bars."""
        ax = self._open(ax)
        bound = 1.96 / np.sqrt(self.n_observed)
        ax.axhspan(-bound, bound, color="0.88", label="95% band of white noise")
        ax.axhline(0, color="0.4", linewidth=0.8)
        lags = np.arange(1, len(self.autocorrelation) + 1)
        ax.bar(lags, self.autocorrelation, **{"width": 0.5, **kwargs})
        reach = 1.5 * np.nanmax(np.abs(self.autocorrelation), initial=bound)
        ax.set(xlabel="lag", ylabel="autocorrelation of the innovations", ylim=(-reach, reach))
        ax.legend(loc="upper right")
        return self
