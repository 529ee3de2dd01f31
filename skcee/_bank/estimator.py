"""The estimator of a spectrum at high resolution in one band."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from skcee._bank.fitting import BandSpectra
from skcee._bank.format import decode_spectra, encode_spectra
from skcee._bank.training import check_band, check_bank, fit_spectra
from skcee._base.estimator import SeriesEstimator, Trained, read_training
from skcee._base.reports import joined_tables
from skcee._common import Array, check_positive, public
from skcee._realization.spectrum import band_angles, frequency_grid, peak_columns


@public
class FilterBankSpectrum(SeriesEstimator):
    """A spectrum that separates tones closer than 1/N, inside a band.

    The data go through a bank of filters whose poles lie in the band. The covariance of its state
    fixes a Nevanlinna–Pick problem, and the estimate is the solution whose spectral zeros are the
    bank's poles. Rows are time, and each column gets its own spectrum. The mean is removed. NaN
    may pad a column's ends, but a gap is an error.

    Parameters
    ----------
    band : (low, high)
        From 0 to ``fs / 2``. Outside it, the estimate is only rough.
    fs : float, default=1.0
        The sampling frequency.
    order : int or "auto", default="auto"
        The number of poles, up to 500: conjugate pairs, and one at the origin if it is odd.
    radius : float or "auto", default="auto"
        A number spreads the poles evenly across the band, at that radius. "auto" also gathers poles
        at the band's six strongest lines, as near the circle as the record's length allows.

    Attributes
    ----------
    order_ : int
        An array for 2-D X.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the columns had text labels.

    Examples
    --------
    Two tones, half the Fourier limit apart:

    >>> import numpy as np
    >>> from skcee import FilterBankSpectrum
    >>> t = np.arange(1000) / 1000
    >>> x = np.sin(2 * np.pi * 50 * t) + np.sin(2 * np.pi * 50.5 * t)
    >>> x += 0.1 * np.random.default_rng(0).standard_normal(1000)
    >>> peaks = FilterBankSpectrum((45, 55), fs=1000).fit(x).spectral_peaks()
    >>> sorted(peaks["frequency"][:2].round(1))
    [50.0, 50.5]
    """

    order_: Any

    _saved_as = "FilterBankSpectrum"
    _fitted_names = ("order_",)
    _blank_arguments = (None,)

    def __init__(
        self,
        band: tuple[float, float],
        *,
        fs: float = 1.0,
        order: int | str = "auto",
        radius: float | str = "auto",
    ) -> None:
        self.band = band
        self.fs = fs
        self.order = order
        self.radius = radius

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Estimate each column's spectrum. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
            At least 10 samples.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import FilterBankSpectrum
        >>> from skcee.datasets import load_sunspots
        >>> FilterBankSpectrum((0.05, 0.15), order=8).fit(load_sunspots()).order_
        8
        """
        band, bank = check_band(self.band, self.fs), check_bank(self.order, self.radius)
        table, labels = read_training(X)
        return self._adopt(Trained(fit_spectra(table, band, float(self.fs), *bank), labels))

    @property
    def zeros_(self) -> Any:
        """The spectral zeros, which are the bank's poles. A list of arrays for 2-D X."""
        return self._one_each([spectrum.zeros.values for spectrum in self._model.spectra])

    @property
    def points_(self) -> Any:
        """∞ and the poles' mirror images, for :func:`nevanlinna_pick`. A list for 2-D X."""
        return self._one_each([s.interpolation_data[0].copy() for s in self._model.spectra])

    @property
    def values_(self) -> Any:
        """f at ``points_``, and its derivatives where a point repeats. A list for 2-D X.

        On the unit circle, the density is 4 Re f / ``fs``.
        """
        return self._one_each([s.interpolation_data[1].copy() for s in self._model.spectra])

    def spectral_density(
        self, frequencies: ArrayLike | None = None, *, n_points: int = 513
    ) -> tuple[Array, Array]:
        """Return the one-sided power spectral density, in the units of ``scipy.signal.welch``.

        Parameters
        ----------
        frequencies : array-like, optional
            Where to take point values. By default an even grid across the band, on which a line
            narrower than a bin is given as the mean over that bin.
        n_points : int, default=513
            The size of that grid.

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        density : ndarray of shape (n_frequencies,) or (n_series, n_frequencies)

        Examples
        --------
        >>> from skcee import FilterBankSpectrum
        >>> from skcee.datasets import load_sunspots
        >>> model = FilterBankSpectrum((0.05, 0.15)).fit(load_sunspots())
        >>> frequencies, density = model.spectral_density()
        >>> print(f"{1 / frequencies[density.argmax()]:.0f} years")
        11 years
        """
        band, fs, spectra = self._model
        grid = frequency_grid(frequencies, n_points, *band, len(spectra))
        angles = 2 * np.pi * (grid / fs)
        rows = [spectrum.density(angles) for spectrum in spectra]
        if frequencies is None:
            rows = [spectrum.reading.on_grid(angles, row) for spectrum, row in zip(spectra, rows)]
        return grid, 2 / fs * np.array(self._one_each(rows))

    def spectral_peaks(self) -> pd.DataFrame:
        """Return the peaks inside the band, found on the model itself and not on a grid.

        Returns
        -------
        DataFrame
            As in :meth:`CovarianceExtensionFilter.spectral_peaks`, in the units of ``fs``.

        Examples
        --------
        >>> from skcee import FilterBankSpectrum
        >>> from skcee.datasets import load_sunspots
        >>> peaks = FilterBankSpectrum((0.05, 0.15)).fit(load_sunspots()).spectral_peaks()
        >>> peaks["period"][:2].round().tolist()
        [11.0, 10.0]
        """
        band, fs, spectra = self._model
        ends = band_angles(*band, fs)
        tables = [peak_columns(spectrum.reading.peaks(*ends), fs) for spectrum in spectra]
        return joined_tables(tables, self._fitted.labels.layout)

    def band_power(self, low: float, high: float) -> Any:
        """Return the variance between two frequencies, integrated on the model itself.

        Parameters
        ----------
        low, high : float
            From 0 to ``fs / 2``, and for an accurate result inside the band.

        Returns
        -------
        float, or one a series

        Examples
        --------
        >>> from skcee import FilterBankSpectrum
        >>> from skcee.datasets import load_sunspots
        >>> x = load_sunspots()
        >>> print(f"{FilterBankSpectrum((0.05, 0.15)).fit(x).band_power(0.08, 0.12) / x.var():.1f}")
        0.6
        """
        ends = band_angles(low, high, self._model.fs)
        powers = [spectrum.reading.power(*ends) for spectrum in self._model.spectra]
        return self._fitted.labels.layout.one_each(powers)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = False
        return tags

    @property
    def _model(self) -> BandSpectra:
        return self._fitted.model

    def _one_each(self, values: list[Any]) -> Any:
        return values[0] if self._fitted.labels.layout.is_1d else values

    def _roots(self, column: int) -> tuple[Array, Array]:
        spectrum = self._model.spectra[column]
        return spectrum.poles.values, spectrum.zeros.values

    def _spectrum(self, column: int, fs: float | None) -> tuple[Array, Array, float]:
        band, own, spectra = self._model
        low, high = band_angles(*band, own)
        # A line can be narrower than any even grid, so the poles' own angles join it.
        lines = spectra[column].poles.angle
        angles = np.union1d(np.linspace(low, high, 1025), lines[(lines > low) & (lines < high)])
        fs = own if fs is None else check_positive(fs, "fs")
        return angles / (2 * np.pi) * fs, 2 / fs * spectra[column].density(angles), fs

    def _describe(self, trained: Trained) -> dict[str, Any]:
        orders = np.array([len(spectrum.zeros.gap) for spectrum in trained.model.spectra])
        order = int(orders[0]) if trained.labels.layout.is_1d else orders
        return {"order_": order, "n_features_in_": len(orders)}

    def _encode(self, model: BandSpectra, strict: bool) -> dict[str, Any]:
        return encode_spectra(model)

    def _decode(self, data: dict[str, Any]) -> tuple[BandSpectra, int]:
        return decode_spectra(data), len(data["series"])
