"""What the displays share: their axes, and the choice of a series."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcee._estimators.filter import CovarianceExtensionFilter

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


def find_column(estimator: CovarianceExtensionFilter, column: Any) -> int:
    """Find a series by its label, or else by its position."""
    if not isinstance(estimator, CovarianceExtensionFilter):
        raise TypeError(
            f"Expected a CovarianceExtensionFilter; got {type(estimator).__name__}. Pass "
            "pipeline[-1] or search.best_estimator_."
        )
    check_is_fitted(estimator)
    labels, count = estimator._fitted.labels.layout.labels, estimator.n_features_in_
    names = [] if labels is None else labels.tolist()
    if column is None:
        return 0
    if column in names:
        return names.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < count:
        return int(column)
    raise ValueError(f"There is no column {column!r}. Give a label, or a position below {count}.")
