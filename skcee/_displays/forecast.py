"""A forecast with its band."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from skcee._base.estimator import normal_quantile
from skcee._common import check_count, public
from skcee._displays.base import Display, find_column
from skcee._labels.timeline import comparable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"outlier": "oC3", "shift": "^C1", "special day": "sC2"}


@public
class ForecastDisplay(Display):
    """A forecast with its band, after the data that led to it.

    Parameters
    ----------
    forecast, lower, upper : Series
    history : Series, optional
    coverage : float, default=0.95
        For the legend.
    events : Series, optional
        "outlier", "shift" or "special day", at labels of the history or the forecast.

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
        events: pd.Series | None = None,
    ) -> None:
        self.forecast, self.lower, self.upper = forecast, lower, upper
        self.history, self.coverage, self.events = history, coverage, events

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        steps: int = 20,
        *,
        future: Any = None,
        coverage: float = 0.95,
        n_history: int | None = None,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the forecast after ``X``, or after the training data, and mark the events.

        Parameters
        ----------
        estimator : filter, forecaster or regressor
        X : array-like, optional
            Of trials, the first is drawn. For a regressor, the rows to forecast.
        steps : int, default=20
        future : array-like, optional
            The next rows of a forecaster's regressors.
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
        if hasattr(estimator, "_training_table"):
            if X is not None:
                future, steps = X, np.shape(X)[0]
            future = estimator._as_future(future)
            X, estimator = estimator._training_table(), estimator.forecaster_
        position = find_column(estimator, column, "forecast")
        given = {} if future is None else {"future": future}
        tail = float(ndtr(-normal_quantile(coverage)))
        results = estimator.forecast_quantiles(steps, [0.5, tail, 1 - tail], X, **given)
        forecast, lower, upper = (estimator._one_series(own, position) for own in results)
        is_dated = not isinstance(results[0], np.ndarray) and forecast.index.name != "steps_ahead"

        def placed(series: pd.Series, first: int) -> pd.Series:
            numbered = pd.RangeIndex(first, first + len(series), name="steps_ahead")
            return series if is_dated else series.set_axis(numbered)

        history = events = None
        if X is not None:
            past = estimator._one_series(X, position, is_input=True)
            shown = 4 * steps if n_history is None else check_count(n_history, "n_history", 1)
            history = placed(past, 1 - len(past)).iloc[-shown:]
            events = placed(estimator._marks(position, past.index), 1 - len(past)).iloc[-shown:]
        ahead = estimator._marks(position, forecast.index) if is_dated else None
        events = pd.concat([events, ahead]) if is_dated else events
        forecast, lower, upper = (placed(own, 1) for own in (forecast, lower, upper))
        events = None if events is None else events.dropna()
        return cls(forecast, lower, upper, history, coverage, events).plot(ax, **kwargs)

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
        if self.events is not None and len(self.events):
            values = pd.concat([self.history, self.forecast])
            for kind, marks in self.events.groupby(self.events):
                at, marker = _drawable(marks.index), _MARKERS[kind]
                ax.plot(at, values[marks.index].to_numpy(), marker, fillstyle="none", label=kind)
        if isinstance(times, pd.DatetimeIndex):
            from matplotlib.dates import ConciseDateFormatter

            locator = ax.xaxis.get_major_locator()
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz))
        ax.set(xlabel=times.name, ylabel=self.forecast.name)
        ax.legend()
        return self


def _drawable(index: pd.Index) -> pd.Index:
    """Turn periods and durations, which matplotlib does not know, into dates and seconds."""
    if index.dtype.kind == "O" and not isinstance(index, pd.PeriodIndex):
        index = comparable(index).rename(index.name)
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().rename("seconds")
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
