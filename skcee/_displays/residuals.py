"""The autocorrelation of the innovations."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import Array, check_count, public
from skcee._displays.base import Display, find_column
from skcee._signals.whiteness import autocorrelations

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class ResidualDisplay(Display):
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
        estimator: Any,
        X: ArrayLike,
        *,
        n_lags: int = 40,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the autocorrelation of the standardised one-step errors on ``X``.

        Parameters
        ----------
        estimator : filter, forecaster or regressor
        X : array-like
            A regressor ignores it, and shows its training rows.
        n_lags : int, default=40
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        ResidualDisplay
        """
        if hasattr(estimator, "_training_table"):
            X, estimator = estimator._training_table(), estimator.forecaster_
        position = find_column(estimator, column, "_innovations")
        white = estimator._innovations(X, position)
        n_lags = min(check_count(n_lags, "n_lags", 1), len(white) - 1)
        count = int((~np.isnan(white)).sum())
        return cls(autocorrelations(white[None], n_lags)[0][0], count).plot(ax, **kwargs)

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
