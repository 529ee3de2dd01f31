"""A forecast with its band."""

from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from skcee._common import check_count, public
from skcee._displays.base import Display, find_column
from skcee._labels.tables import Table, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class ForecastDisplay(Display):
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
        """Plot the forecast after ``X``, or after the training data.

        Parameters
        ----------
        estimator : filter or forecaster
        X : array-like, optional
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
        position = find_column(estimator, column, "forecast")

        def pick(table: Table, row: int, first: int) -> pd.Series:
            values, labels = table.series[row], table.layout.labels
            numbered = pd.RangeIndex(first, first + len(values), name="steps_ahead")
            name = None if labels is None else labels[row]
            return pd.Series(values, table.rows if is_dated else numbered, name=name)

        given = {} if future is None else {"future": future}
        bounds = estimator.forecast_interval(steps, X, coverage=coverage, **given)
        tables = [read_table(v) for v in (estimator.forecast(steps, X, **given), *bounds)]
        is_dated = tables[0].rows is not None and tables[0].rows.name != "steps_ahead"
        forecast, lower, upper = (pick(table, position, 1) for table in tables)
        history = None
        if X is not None:
            past, row = read_table(X), estimator._series_columns[position]
            shown = 4 * steps if n_history is None else check_count(n_history, "n_history", 1)
            history = pick(past, row, 1 - past.series.shape[1]).iloc[-shown:]
        return cls(forecast, lower, upper, history, coverage).plot(ax, **kwargs)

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
