"""What the displays share: their axes, and the choice of a series."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skcee._base.estimator import SeriesEstimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Display:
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


def find_column(estimator: Any, column: Any, needs: str) -> int:
    """Check that an estimator has the method that a display needs, and find one of its series.

    ``column`` is a label, or else a position.
    """
    if not isinstance(estimator, SeriesEstimator):
        raise TypeError(
            "Expected a CovarianceExtensionFilter or another of skcee's estimators; got "
            f"{type(estimator).__name__}. Pass pipeline[-1] or search.best_estimator_."
        )
    if not hasattr(type(estimator), needs):
        raise TypeError(
            f"{type(estimator).__name__} has no {needs.strip('_')} for this display to draw. Use "
            "a CovarianceExtensionFilter."
        )
    names = estimator._series_names
    count = len(names)
    if column is None:
        return 0
    if column in names:
        return names.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < count:
        return int(column)
    raise ValueError(f"There is no column {column!r}. Give a label, or a position below {count}.")
