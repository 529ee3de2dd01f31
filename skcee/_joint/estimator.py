"""The estimator of several stationary channels, with one joint model."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skcee._base.estimator import Trained, read_training
from skcee._base.parameters import specification
from skcee._base.reports import joined_tables
from skcee._base.stationary import StationaryEstimator
from skcee._common import Array, check_positive, check_size, public, warn
from skcee._joint import direction
from skcee._joint.fitting import JointFit, rows_needed
from skcee._joint.format import decode_joint, encode_joint
from skcee._joint.reports import (
    announce_false_links,
    fitted_attributes,
    search_table,
    summary_table,
)
from skcee._joint.training import fit_channels
from skcee._realization.matrix.filter import VectorShapingFilter
from skcee._realization.matrix.moments import cholesky_pair
from skcee._realization.spectrum import band_angles, drawing_grid, frequency_grid, peak_columns
from skcee._uncertainty.modes import announce_tangles, mode_columns, modes_of_channels


@public
class VectorCovarianceExtensionFilter(StationaryEstimator):
    """One stable, minimum-phase ARMA model of several channels, from their covariances.

    Rows are time, and columns are the m channels. NaN is a missing sample, in one channel or in
    all. pandas data give pandas results. A 3-D array holds trials, as (records, channels, samples).

    Parameters
    ----------
    order : int or "auto", default="auto"
        n, the number of lags matched beyond C₀. At most 256 channels, and nm at most 2,048.
    zeros : "auto", "shared" or array-like, default="auto"
        "shared" chooses one σ(z) for all channels by penalised likelihood, and "auto" tries matrix
        numerators too, and links between the channels' own models. Or the roots of that σ(z);
        ``()`` is the vector autoregression.
    covariance : {"burg", "biased"}, default="burg"
        Nuttall and Strand's multichannel form of Burg's estimate, or Σ y[t+k] y[t]′ / N.
    max_order : int, optional
        The highest order that "auto" tries, at most N/2m. By default the least of 10 log₁₀ N,
        N/3m and 1,024/m, and more where the data show a longer memory or delay.
    center : bool, default=True
        Subtract the sample means. If False, they are taken to be 0.

    Attributes
    ----------
    order_ : int
    mean_ : ndarray of shape (m,)
    covariances_ : ndarray of shape (n + 1, m, m)
        C₀ … Cₙ, which the model matches; Cₖ = E y[t+k] y[t]′. They are the sample's, but for a
        linked or a reduced model.
    numerator_, denominator_ : ndarray of shape (n + 1, m, m)
        (I, S₁ … Sₙ) and (I, A₁ … Aₙ). The VAR coefficients are −Aₖ.
    noise_covariance_ : ndarray of shape (m, m)
        Q, the covariance of the one-step prediction errors.
    filter_ : VectorShapingFilter
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the columns had text labels.

    Notes
    -----
    :meth:`transform` whitens across the channels too, by the Cholesky factor of each row's error
    covariance: a channel's value is what its past and the channels before it do not explain.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import VectorCovarianceExtensionFilter
    >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
    >>> X = np.c_[lead, 2 * np.roll(lead, 1) + noise]
    >>> model = VectorCovarianceExtensionFilter().fit(X)
    >>> model.order_, round(-model.denominator_[1, 1, 0].item(), 1)
    (1, 2.0)
    """

    order_: int
    mean_: Array
    covariances_: Array
    numerator_: Array
    denominator_: Array
    noise_covariance_: Array
    filter_: VectorShapingFilter

    _saved_as = "VectorCovarianceExtensionFilter"
    _fitted_names = (
        "order_",
        "mean_",
        "covariances_",
        "numerator_",
        "denominator_",
        "noise_covariance_",
        "filter_",
    )

    def __init__(
        self,
        order: int | str = "auto",
        zeros: ArrayLike | str = "auto",
        *,
        covariance: str = "burg",
        max_order: int | None = None,
        center: bool = True,
    ) -> None:
        self.order = order
        self.zeros = zeros
        self.covariance = covariance
        self.max_order = max_order
        self.center = center

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit the channels jointly. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, m) or (n_records, m, n_samples)
            No column may be constant, or a linear combination of others.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> X = np.random.default_rng(0).standard_normal((500, 3))
        >>> VectorCovarianceExtensionFilter(order=2).fit(X).denominator_.shape
        (3, 3, 3)
        """
        spec = specification(self, ("auto", "shared"))
        table, labels = read_training(X, y, takes_records=True)
        only_shared = isinstance(self.zeros, str) and self.zeros == "shared"
        return self._adopt(Trained(fit_channels(table, spec, only_shared), labels))

    @property
    def zeros_(self) -> Array:
        """The nm roots of det S(z), largest first."""
        return self._filter.zeros

    @property
    def poles_(self) -> Array:
        """The nm roots of det A(z), largest first."""
        return self._filter.poles

    @property
    def search_results_(self) -> pd.DataFrame:
        """The candidates that were solved, one a row; rank 1 won, and higher scores are better."""
        if not self._fitted.model.trials:
            raise AttributeError("There is no search_results_: order and zeros were both given.")
        return search_table(self._fitted.model)

    def spectral_density(
        self,
        frequencies: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array]:
        """Return the spectra and cross-spectra in the units and phase of ``scipy.signal.csd``.

        Parameters
        ----------
        frequencies, fs, n_points, onesided
            As in :meth:`ShapingFilter.spectral_density`.

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        density : complex ndarray of shape (m, m, n_frequencies)
            ``density[i, j]`` is what ``csd(X[:, i], X[:, j])`` estimates. Its phase falls with
            frequency if channel i leads channel j.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> print(np.angle(model.spectral_density([0.25])[1][0, 1], deg=True).round(-1))
        [-90.]
        """
        return self._filter.spectral_density(
            frequencies, fs=fs, n_points=n_points, onesided=onesided
        )

    def coherence(
        self,
        frequencies: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array]:
        """Return the magnitude-squared coherence, as ``scipy.signal.coherence`` estimates it.

        Parameters
        ----------
        frequencies, fs, n_points, onesided
            As in :meth:`ShapingFilter.spectral_density`.

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        coherence : ndarray of shape (m, m, n_frequencies)
            From 0 to 1: the share of one channel's power that another explains.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.coherence([0.25])[1][0, 1].round(1)
        array([0.8])
        """
        grid, density = self._filter._sampled(frequencies, fs, n_points, onesided, only_lines=True)
        amplitudes = np.sqrt(np.einsum("iif->if", density).real)
        return grid, np.minimum((np.abs(density) / amplitudes / amplitudes[:, None]) ** 2, 1)

    def granger_causality(self) -> pd.DataFrame:
        """Measure how far each channel's past helps to predict each other, given all the rest.

        Returns
        -------
        DataFrame
            A row for each ordered pair of ``source`` and ``target``. ``strength`` is Geweke's: the
            log of the target's error variance without the source, over that with it. ``pvalue``
            is from an F test in a long autoregression, which allows for bursts and for trials of
            unequal gain. It is not corrected for the number of pairs.

        Warns
        -----
        UserWarning
            If the trials share an evoked response, or a channel is an exact copy of others' past.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.granger_causality()[["source", "target", "strength"]].round(1)
           source  target  strength
        0       0       1       1.6
        1       1       0       0.0
        """
        fit, labels = self._fitted
        m = self.n_features_in_
        source, target = np.nonzero(~np.eye(m, dtype=bool))
        pvalues = np.full((m, m), np.nan) if fit.links is None else fit.links.pvalues
        if fit.links is None:
            warn("The model was saved by release 0.2, so its p-values are NaN. Refit to get them.")
        elif np.isnan(pvalues[source, target]).any():
            warn("The data are too few to test a link, so the p-values are NaN. Give more rows.")
        announce_false_links(fit.links, labels.layout)
        names = labels.layout.columns or list(range(m))
        columns = {
            "source": [names[i] for i in source],
            "target": [names[i] for i in target],
            "strength": direction.strengths(fit.filter._model)[source, target],
            "pvalue": pvalues[source, target],
        }
        return pd.DataFrame(columns)

    def directed_spectrum(
        self,
        frequencies: ArrayLike | None = None,
        *,
        kind: str = "granger",
        fs: float = 1.0,
        n_points: int = 513,
    ) -> tuple[Array, Array]:
        """Return the influence of each channel on each other by frequency, given all the rest.

        Parameters
        ----------
        frequencies : array-like, optional
            In the units of ``fs``. By default ``n_points`` from 0 to ``fs / 2``.
        kind : {"granger", "pdc"}, default="granger"
            Geweke's measure, whose mean is as a rule the ``strength`` of
            :meth:`granger_causality`; or the modulus of the generalised partial directed
            coherence, from 0 to 1. Neither depends on the channels' units.
        fs : float, default=1.0
        n_points : int, default=513

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        values : ndarray of shape (m, m, n_frequencies)
            At ``[source, target]``, with zeros on the diagonal.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.directed_spectrum()[1].mean(axis=2).round(1)
        array([[0. , 1.6],
               [0. , 0. ]])
        """
        model, fs = self._filter._model, check_positive(fs, "fs")
        if not isinstance(kind, str) or kind not in ("granger", "pdc"):
            raise ValueError(f"kind must be 'granger' or 'pdc'; got {kind!r}.")
        grid = frequency_grid(frequencies, n_points, 0, fs / 2, model.Q.size)
        measure = (
            direction.partial_directed_coherence if kind == "pdc" else direction.granger_spectrum
        )
        announce_false_links(self._fitted.model.links, self._fitted.labels.layout)
        return grid, measure(model, 2 * np.pi * (grid / fs))

    def impulse_response(self, steps: int, *, orthogonal: bool = False) -> Array:
        """Return how every channel responds to an innovation in each.

        Parameters
        ----------
        steps : int
        orthogonal : bool, default=False
            Use shocks of one standard deviation, made uncorrelated in the order of the channels
            by the Cholesky factor of Q.

        Returns
        -------
        ndarray of shape (steps + 1, m, m)
            At ``[step, responding channel, shocked channel]``, as statsmodels' ``irfs``.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.impulse_response(2)[:, 1, 0].round(1).tolist()
        [0.0, 2.0, 0.0]
        """
        model = self._filter._model
        responses = direction.impulse_responses(model, check_size(steps, "steps", 0, model.Q.size))
        return responses @ cholesky_pair(model.Q)[0] if orthogonal else responses

    def spectral_peaks(self, *, fs: float = 1.0) -> pd.DataFrame:
        """Return the peaks of each channel's spectrum, found on the model itself.

        Parameters
        ----------
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        DataFrame
            As in :meth:`CovarianceExtensionFilter.spectral_peaks`, without ``frequency_std`` and
            ``pvalue``. :meth:`modes` has the resonances that are real.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> X = np.random.default_rng(0).standard_normal((2000, 2))
        >>> X[:, 1] += 2 * np.sin(0.2 * np.pi * np.arange(2000))
        >>> peaks = VectorCovarianceExtensionFilter().fit(X).spectral_peaks()
        >>> peaks.loc[0, ["series", "period"]].round(1).tolist()
        [1.0, 10.0]
        """
        model, fs = self._filter, check_positive(fs, "fs")
        bin_width = self._fitted.model.diagnostics.bin_width
        tables = [
            peak_columns(model._channel_spectrum(i).peaks().resolved_by(bin_width), fs)
            for i in range(self.n_features_in_)
        ]
        return joined_tables(tables, self._fitted.labels.layout)

    def modes(self, *, fs: float = 1.0) -> pd.DataFrame:
        """Return the resonances that the data support, with their standard errors and shapes.

        A mode is a pair of poles that makes a real peak of its own in some mix of the channels.

        Parameters
        ----------
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        DataFrame
            A row a mode, the slowest first: its undamped ``frequency``, its ``damping`` ratio,
            ``frequency_std``, ``damping_std``, its ``share`` of the channels' summed variance, and
            its ``shape``: a complex array with an entry a channel, the largest being 1.

        Warns
        -----
        ConvergenceWarning
            If two modes are steady tones, closer than the record resolves.

        Examples
        --------
        >>> import numpy as np
        >>> from scipy.signal import lfilter
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> force, *noise = np.random.default_rng(0).standard_normal((3, 5000))
        >>> swing = lfilter([1], [1, -1.6, 0.98], force)
        >>> X = np.transpose([swing, -0.5 * swing] + np.array(noise))
        >>> (mode,) = VectorCovarianceExtensionFilter().fit(X).modes().itertuples()
        >>> round(mode.frequency, 2), mode.shape.real.round(1)
        (0.1, array([ 1. , -0.5]))
        """
        fs, diagnostics = check_positive(fs, "fs"), self._fitted.model.diagnostics
        modes = modes_of_channels(self._filter, diagnostics)
        announce_tangles(modes, diagnostics.bin_width, fs, "The model")
        table = pd.DataFrame(mode_columns(modes, fs))
        return table.assign(shape=pd.Series([mode.shape for mode in modes], dtype=object))

    def band_power(self, low: float, high: float, *, fs: float = 1.0) -> Any:
        """Return each channel's variance between two frequencies, integrated on the model itself.

        Parameters
        ----------
        low, high : float
            From 0 to ``fs / 2``.
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        ndarray of shape (m,)
            A Series if ``X`` was a DataFrame.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.band_power(0, 0.5).round()
        array([1., 5.])
        """
        powers = self._filter._band_powers(*band_angles(low, high, fs))
        return self._fitted.labels.layout.one_each(powers.tolist())

    def summary(self) -> pd.DataFrame:
        """Describe the model, and how it did on the training data.

        Returns
        -------
        DataFrame
            One row a channel, as in :meth:`CovarianceExtensionFilter.summary`. ``n_zeros`` is the
            numerator's degree, and the column ``log_likelihood`` sums to the joint one.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorCovarianceExtensionFilter
        >>> lead, noise = np.random.default_rng(0).standard_normal((2, 2000))
        >>> model = VectorCovarianceExtensionFilter().fit(np.c_[lead, 2 * np.roll(lead, 1) + noise])
        >>> model.summary()[["variance", "noise_variance"]].round()
           variance  noise_variance
        0       1.0             1.0
        1       5.0             1.0
        """
        return summary_table(self._fitted.model, self._fitted.labels.layout)

    @property
    def _filter(self) -> VectorShapingFilter:
        return self._fitted.model.filter

    def _roots(self, column: int) -> tuple[Array, Array]:
        return self.poles_, self.zeros_

    def _spectrum(self, column: int, fs: float | None) -> tuple[Array, Array, float]:
        fs = 1.0 if fs is None else fs
        grid, density = self.spectral_density(drawing_grid(self.poles_, fs), fs=fs)
        return grid, density[column, column].real, fs

    def _rows_needed(self, n_series: int, n_regressors: int) -> int:
        return rows_needed(specification(self, ("auto", "shared")).lowest_order, n_series)

    def _describe(self, trained: Trained) -> dict[str, Any]:
        return fitted_attributes(trained.model)

    def _encode(self, model: JointFit, strict: bool) -> dict[str, Any]:
        return encode_joint(model)

    def _decode(self, data: dict[str, Any]) -> tuple[JointFit, int]:
        return decode_joint(data), len(data["mean"])
