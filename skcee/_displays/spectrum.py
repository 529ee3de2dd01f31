"""The spectrum over the periodogram."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from skcee._common import Array, public
from skcee._displays.base import Display, find_column
from skcee._labels.tables import read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEEPEST = 100.0  # How far under the model's least density the interval may reach.


@public
class SpectrumDisplay(Display):
    """A model's spectral density, over the periodogram of the data.

    For :class:`CovarianceExtensionFilter` it shades the 95% interval, and marks the peaks whose
    p-value is under 0.05.

    Parameters
    ----------
    frequencies, density : ndarray
    periodogram : tuple of two ndarrays, optional
        Its frequencies and its density.
    interval : tuple of two ndarrays, optional
        The lower and the upper bound, at ``frequencies``.
    peaks : ndarray, optional
        The frequencies to mark.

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
        self,
        frequencies: Array,
        density: Array,
        periodogram: tuple[Array, Array] | None = None,
        *,
        interval: tuple[Array, Array] | None = None,
        peaks: Array | None = None,
    ) -> None:
        self.frequencies, self.density, self.periodogram = frequencies, density, periodogram
        self.interval, self.peaks = interval, peaks

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        fs: float | None = None,
        column: Any = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> Self:
        """Plot a fitted model's spectrum.

        Parameters
        ----------
        estimator : filter or FilterBankSpectrum
        X : array-like, optional
            Data for the periodogram, or trials for their mean one. Gaps are filled with their
            predictions, for the picture only.
        fs : float, optional
            The sampling frequency, which sets the units of both axes: by default the estimator's
            own, or else 1.
        column : label or int, optional
            The series to draw; by default the first.
        ax, **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        SpectrumDisplay
        """
        position = find_column(estimator, column, "_spectrum")
        grid, density, fs = estimator._spectrum(position, fs)
        periodogram = None
        if X is not None:
            x = np.atleast_2d(estimator._read(X).series[..., position, :])
            share, window = 1.0, signal.get_window(("tukey", 0.2), x.shape[1])
            if np.isnan(x).any():
                if not hasattr(estimator, "predict"):
                    raise ValueError("X has gaps, so it has no periodogram. Fill them first.")
                predicted = read_table(estimator.predict(X), True).series[..., position, :]
                # The padding of short trials has no power, so it must not count in their mean.
                is_inside = ~np.logical_and.accumulate(np.isnan(x[:, ::-1]), axis=1)[:, ::-1]
                share = np.average(is_inside.mean(axis=0), weights=window**2) or 1.0
                x = np.where(np.isnan(x), predicted, x)
            frequencies, power = signal.periodogram(x, fs, window)
            power = power.mean(axis=0) / share
            is_shown = (frequencies > grid[0]) & (frequencies <= grid[-1] * (1 + 1e-12))
            periodogram = frequencies[is_shown], power[is_shown]
        if not hasattr(estimator, "_spectrum_errors"):
            return cls(grid, density, periodogram).plot(ax, **kwargs)
        lower, upper, peaks = estimator._spectrum_errors(position, grid, fs)
        display = cls(grid, density, periodogram, interval=(lower, upper), peaks=peaks)
        return display.plot(ax, **kwargs)

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> Self:
        """Draw on ``ax`` or a new figure; ``kwargs`` style the model's curve."""
        ax = self._open(ax)
        if self.periodogram is not None:
            ax.plot(*self.periodogram, color="0.75", linewidth=0.7, label="periodogram")
        (self.line_,) = ax.plot(self.frequencies, self.density, **{"label": "model", **kwargs})
        ax.set(xlabel="frequency", ylabel="power spectral density", yscale="log")
        ax.margins(x=0)
        colour = self.line_.get_color()
        if self.interval is not None:
            # A lower bound of 0 reaches the foot of the logarithmic axis, and must not stretch it.
            foot = min(ax.get_ylim()[0], self.density.min() / _DEEPEST)
            lower = np.maximum(self.interval[0], foot)
            ax.fill_between(
                self.frequencies,
                lower,
                self.interval[1],
                color=colour,
                alpha=0.3,
                linewidth=0,
                zorder=2,
                label="95% interval",
            )
        if self.peaks is not None and len(self.peaks):
            heights = np.interp(self.peaks, self.frequencies, self.density)
            ax.scatter(self.peaks, heights, color="C3", marker="v", zorder=3, label="real peaks")
        ax.legend()
        return self
