"""The estimator of stationary series, a model a column."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skcee._base.estimator import Trained, normal_quantile, read_training
from skcee._base.parameters import check_workers, specification
from skcee._base.reports import joined_tables, stacked
from skcee._base.stationary import StationaryEstimator
from skcee._common import Array, check_positive, check_size, public
from skcee._filter.format import decode_panel, encode_panel
from skcee._filter.reports import (
    error_bars,
    fitted_attributes,
    search_table,
    summary_table,
)
from skcee._filter.training import fit_table
from skcee._realization.filter import ShapingFilter
from skcee._realization.spectrum import band_angles, drawing_grid
from skcee._selection.results import Panel
from skcee._storage.checks import typed
from skcee._uncertainty.density import ErrorBars
from skcee._uncertainty.modes import announce_tangles, mode_columns, modes_of_series
from skcee._uncertainty.peaks import LEVEL, tested_peaks


@public
class CovarianceExtensionFilter(StationaryEstimator):
    """A stable, minimum-phase ARMA model of a series, from its covariances.

    Rows are time. ``X`` is one series, or one independent series a column; NaN is a missing
    sample. pandas data give pandas results. A 3-D array holds trials, as (records, channels,
    samples), and each channel gets one model from them all. For a trend or a season, use
    :class:`CovarianceExtensionForecaster`.

    Parameters
    ----------
    order : int or "auto", default="auto"
        n, the number of lags matched beyond c₀, and of poles.
    zeros : array-like, "auto" or "cv", default="auto"
        The roots of σ(z), inside the unit circle and closed under conjugation; the rest are at the
        origin, so ``()`` is the AR model. "auto" chooses them by penalised likelihood, and "cv" by
        cross-validation.
    covariance : {"burg", "biased"}, default="burg"
        The covariance estimate; see :func:`estimate_covariances`.
    max_order : int, optional
        The highest order that "auto" tries, at most N/2. By default min(10 log₁₀ N, N/4), and up
        to min(N/5, 2,048) where the data show a longer memory.
    cv : int, splitter or list of splits, optional
        For ``zeros="cv"``. An int means ``TimeSeriesSplit(cv)``. By default three folds run
        forward in time, each testing on an eighth of the series.
    center : bool, default=True
        Subtract the sample mean. If False, the mean is taken to be 0.
    n_jobs : int, optional
        The joblib workers that share the columns.
    verbose : int, default=0
        If above 0, print progress.

    Attributes
    ----------
    order_ : int
    mean_ : float
    covariances_ : ndarray of shape (n + 1,)
        c₀ … cₙ, which the model matches. They are the sample's, but for a reduced model.
    numerator_, denominator_ : ndarray of shape (n + 1,)
        (1, σ₁ … σₙ) and (1, a₁ … aₙ). The AR coefficients are φₖ = −aₖ.
    noise_variance_ : float
        ρ², the variance of the one-step prediction error.
    filters_ : list of ShapingFilter
        One a series.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the series had text labels.

    Notes
    -----
    2-D ``X`` adds a leading axis to ``order_`` … ``noise_variance_``, ``zeros_`` and ``poles_``.
    Coefficients and roots are then padded with zeros, and covariances extended by the model.

    Examples
    --------
    >>> from skcee import CovarianceExtensionFilter
    >>> from skcee.datasets import load_sunspots
    >>> model = CovarianceExtensionFilter(order=2, zeros=()).fit(load_sunspots())
    >>> model.denominator_.round(2)
    array([ 1.  , -1.39,  0.69])
    """

    order_: Any
    mean_: Any
    covariances_: Array
    numerator_: Array
    denominator_: Array
    noise_variance_: Any
    filters_: list[ShapingFilter]

    _saved_as = "CovarianceExtensionFilter"
    _fitted_names = (
        "order_",
        "mean_",
        "covariances_",
        "numerator_",
        "denominator_",
        "noise_variance_",
        "filters_",
    )

    def __init__(
        self,
        order: int | str = "auto",
        zeros: ArrayLike | str = "auto",
        *,
        covariance: str = "burg",
        max_order: int | None = None,
        cv: Any = None,
        center: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.order = order
        self.zeros = zeros
        self.covariance = covariance
        self.max_order = max_order
        self.cv = cv
        self.center = center
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit each series. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
            Or trials of shape (n_records, n_series, n_samples), padded with NaN.
        y : ignored
            Pass ``X`` again to use scikit-learn's regression scorers. Any other ``y`` warns.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit(load_sunspots()).order_
        9
        """
        spec = specification(self)
        check_workers(self)
        table, labels = read_training(X, y, takes_records=True)
        return self._adopt(Trained(fit_table(table, spec, self.n_jobs, self.verbose), labels))

    @property
    def zeros_(self) -> Array:
        """The roots of σ(z), largest first."""
        return self._stacked([model.zeros for model in self._filters])

    @property
    def poles_(self) -> Array:
        """The roots of a(z), largest first."""
        return self._stacked([model.poles for model in self._filters])

    @property
    def search_results_(self) -> pd.DataFrame:
        """The candidates that were solved, one a row; rank 1 won, and higher scores are better."""
        panel, labels = self._fitted
        if not panel.searched:
            raise AttributeError("There is no search_results_: order and zeros were both given.")
        return search_table(panel, labels.layout)

    def spectral_density(
        self,
        frequencies: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array]:
        """Return the model's spectrum in the units of ``scipy.signal.welch``.

        Parameters
        ----------
        frequencies, fs, n_points, onesided
            As in :meth:`ShapingFilter.spectral_density`.

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        density : ndarray of shape (n_frequencies,) or (n_series, n_frequencies)
            Its area is the variance.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> frequencies, density = model.spectral_density()
        >>> round(1 / frequencies[density.argmax()])
        11
        """
        filters = self._filters
        if frequencies is None:
            check_size(n_points, "n_points", 2, len(filters))
        spectra = [
            model.spectral_density(frequencies, fs=fs, n_points=n_points, onesided=onesided)
            for model in filters
        ]
        return spectra[0][0], self._stacked([density for _, density in spectra])

    def spectral_interval(
        self,
        frequencies: ArrayLike | None = None,
        *,
        coverage: float = 0.95,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array, Array]:
        """Return bounds on the true density, at each frequency on its own.

        They allow for the choice of the model as well as its parameters, and for gaps, bursts and
        trials of unequal gain. They cannot hold a line or a notch that the model has not seen.

        Parameters
        ----------
        frequencies, fs, n_points, onesided
            As in :meth:`spectral_density`.
        coverage : float, default=0.95

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        lower, upper : ndarray of shape (n_frequencies,) or (n_series, n_frequencies)
            ``lower`` is 0 where the model shows only its noise floor.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> _, lower, upper = model.spectral_interval([1 / 10.6, 1 / 20])
        >>> bool(lower[0] > upper[1])
        True
        """
        score = normal_quantile(coverage)
        grid, density = self.spectral_density(
            frequencies, fs=fs, n_points=n_points, onesided=onesided
        )
        angles, unit = 2 * np.pi * (grid / fs), (2 if onesided else 1) / fs
        bounds = [
            bars.density_bounds(angles, own / unit, score)
            for bars, own in zip(self._error_bars, np.atleast_2d(density))
        ]
        lower, upper = (unit * self._stacked(list(side)) for side in zip(*bounds))
        return grid, lower, upper

    def spectral_peaks(self, *, fs: float = 1.0) -> pd.DataFrame:
        """Return the peaks of the spectrum, found on the model itself and not on a grid.

        Parameters
        ----------
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        DataFrame
            As in :meth:`ShapingFilter.spectral_peaks`, the most powerful first. Peaks closer than
            one cycle in the record's length count as one. ``frequency_std`` is a standard error,
            and ``pvalue`` the chance that noise alone makes such a peak anywhere in the spectrum.
            2-D ``X`` adds the column ``series``.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> peaks = CovarianceExtensionFilter().fit(load_sunspots()).spectral_peaks()
        >>> print(peaks["period"][0].round(1))
        10.6
        >>> peaks.query("pvalue < 0.05")["period"].round().tolist()
        [11.0, inf]
        """
        tables = [tested_peaks(bars, check_positive(fs, "fs")) for bars in self._error_bars]
        return joined_tables(tables, self._fitted.labels.layout)

    def modes(self, *, fs: float = 1.0) -> pd.DataFrame:
        """Return the resonances that the data support, with their standard errors.

        A mode is a pair of poles that makes a real peak of its own.

        Parameters
        ----------
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        DataFrame
            A row a mode, the slowest first: its undamped ``frequency``, its ``damping`` ratio,
            ``frequency_std``, ``damping_std``, and its ``share`` of the variance. 2-D ``X`` adds
            the column ``series``.

        Warns
        -----
        ConvergenceWarning
            If two modes are steady tones, closer than the record resolves.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> modes = CovarianceExtensionFilter().fit(load_sunspots()).modes()
        >>> modes[["frequency", "damping"]].round(2)
           frequency  damping
        0       0.09     0.04
        """
        fs = check_positive(fs, "fs")
        layout, tables = self._fitted.labels.layout, []
        for i, bars in enumerate(self._error_bars):
            modes = modes_of_series(bars.model, bars.diagnostics)
            announce_tangles(modes, bars.diagnostics.bin_width, fs, layout.subject(i))
            tables.append(mode_columns(modes, fs))
        return joined_tables(tables, layout, "frequency", ascending=True)

    def band_power(self, low: float, high: float, *, fs: float = 1.0) -> Any:
        """Return the variance between two frequencies, integrated on the model itself.

        Parameters
        ----------
        low, high : float
            From 0 to ``fs / 2``.
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        float, or one value a series
            A Series if ``X`` was a DataFrame.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> round(model.band_power(1 / 14, 1 / 8) / model.band_power(0, 0.5), 1)
        0.7
        """
        powers = [model.band_power(low, high, fs=fs) for model in self._filters]
        return self._fitted.labels.layout.one_each(powers)

    def band_power_interval(
        self, low: float, high: float, *, coverage: float = 0.95, fs: float = 1.0
    ) -> tuple[Any, Any]:
        """Return bounds on the true variance between two frequencies.

        Parameters
        ----------
        low, high, fs
            As in :meth:`band_power`.
        coverage : float, default=0.95

        Returns
        -------
        lower, upper : float, or one value a series
            Each is a Series if ``X`` was a DataFrame.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import CovarianceExtensionFilter
        >>> x = np.random.default_rng(0).standard_normal(10_000)
        >>> lower, upper = CovarianceExtensionFilter().fit(x).band_power_interval(0, 0.5)
        >>> round(lower, 2), round(upper, 2)
        (0.97, 1.02)
        """
        band, score = band_angles(low, high, fs), normal_quantile(coverage)
        lower, upper = zip(*(bars.band_bounds(*band, score) for bars in self._error_bars))
        layout = self._fitted.labels.layout
        return layout.one_each(list(lower)), layout.one_each(list(upper))

    def summary(self) -> pd.DataFrame:
        """Describe each series' model, and how it did on the training data.

        Returns
        -------
        DataFrame
            One row a series. ``log_likelihood`` is the total. A small ``ljung_box_pvalue`` says
            that the innovations are not white, and ``max_pole_radius`` near 1 that the series may
            not be stationary. ``covariance_error`` is the largest distance of the model's lags
            from the sample's, and ``noise_floor`` any white noise added, both over c₀.
            ``spectrum_miss`` is any plain miss of the data's spectrum, in dB. ``family`` names the
            kind of model; "reduced" and "linked" ones are not built to match the sample's lags.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> summary = CovarianceExtensionFilter().fit(load_sunspots()).summary()
        >>> summary[["order", "n_observed", "converged"]]
                  order  n_observed  converged
        sunspots      9         309       True
        """
        return summary_table(self._fitted.model, self._fitted.labels.layout)

    @property
    def _filters(self) -> list[ShapingFilter]:
        check_is_fitted(self)
        return self.filters_

    @property
    def _error_bars(self) -> list[ErrorBars]:
        return [error_bars(self._fitted.model, *pair) for pair in enumerate(self._filters)]

    def _roots(self, column: int) -> tuple[Array, Array]:
        return self.filters_[column].poles, self.filters_[column].zeros

    def _spectrum(self, column: int, fs: float | None) -> tuple[Array, Array, float]:
        model, fs = self.filters_[column], 1.0 if fs is None else fs
        grid = drawing_grid(model.poles, fs)
        return grid, model.spectral_density(grid, fs=fs)[1], fs

    def _spectrum_errors(self, column: int, grid: Array, fs: float) -> tuple[Array, Array, Array]:
        """Return one series' 95% bounds on a grid, and the frequencies of its real peaks."""
        bars = error_bars(self._fitted.model, column, self.filters_[column])
        angles, peaks = 2 * np.pi * (grid / fs), tested_peaks(bars, fs)
        density = bars.model._spectrum.density(angles)
        lower, upper = bars.density_bounds(angles, density, normal_quantile(0.95))
        return (
            2 / fs * lower,
            2 / fs * upper,
            peaks["frequency"][peaks["pvalue"] < LEVEL],
        )

    def _stacked(self, rows: list[Array]) -> Array:
        return stacked(rows, self._fitted.labels.layout)

    def _rows_needed(self, n_series: int, n_regressors: int) -> int:
        return specification(self).samples_needed

    def _describe(self, trained: Trained) -> dict[str, Any]:
        return fitted_attributes(trained.model.fits, trained.labels.layout)

    def _encode(self, model: Panel, strict: bool) -> dict[str, Any]:
        return {"searched": model.searched, "series": encode_panel(model)}

    def _decode(self, data: dict[str, Any]) -> tuple[Panel, int]:
        searched = typed(data["searched"], bool, "searched")
        return decode_panel(data["series"], searched), len(data["series"])
