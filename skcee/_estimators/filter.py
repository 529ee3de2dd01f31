"""The scikit-learn estimator."""

import numbers
import os
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from skcee._common import Array, check_count, public
from skcee._estimators.parameters import specification
from skcee._estimators.reports import fitted_attributes, search_table, stacked, summary_table
from skcee._estimators.training import fit_table
from skcee._labels.tables import Table, feature_names, read_table
from skcee._labels.timeline import Timeline, read_timeline
from skcee._realization.filter import ShapingFilter
from skcee._signals.innovations import Predictor
from skcee._storage.files import read_json, write_json
from skcee._storage.filter_format import Trained, from_state, to_state


@public
class CovarianceExtensionFilter(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A stable, minimum-phase ARMA model that matches a series' covariances.

    Rows are time. ``X`` is one series, or one independent series a column; NaN is a missing
    sample. pandas data give pandas results.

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
        The highest order that "auto" tries, at most N/2. By default min(10 log₁₀ N, N/4).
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
    covariances_ : ndarray of shape (order_ + 1,)
        c₀ … cₙ, which the model matches.
    numerator_, denominator_ : ndarray of shape (order_ + 1,)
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
    n_features_in_: int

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
        y : ignored
            Pass ``X`` again to use scikit-learn's regression scorers.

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
        spec, table = specification(self), read_table(X)
        timeline, names = read_timeline(table.rows), feature_names(X, table)
        series = fit_table(table, spec, self.n_jobs, self.verbose)
        return self._adopt(Trained(series, table.layout, timeline, names, spec.is_search))

    @property
    def zeros_(self) -> Array:
        """The roots of σ(z), largest first."""
        return stacked([s.fit.filter.zeros for s in self._fitted.series], self._fitted.layout)

    @property
    def poles_(self) -> Array:
        """The roots of a(z), largest first."""
        return stacked([s.fit.filter.poles for s in self._fitted.series], self._fitted.layout)

    @property
    def search_results_(self) -> pd.DataFrame:
        """The candidates that were solved, one a row; rank 1 won, and higher scores are better."""
        if not self._fitted.searched:
            raise AttributeError("There is no search_results_: order and zeros were both given.")
        return search_table(self._fitted.series, self._fitted.layout)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict each row of ``X`` from the rows before it. Row 0 gets the mean.

        Nothing is carried over from the training data: see :meth:`forecast` for that.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
        return_std : bool, default=False

        Returns
        -------
        mean : shaped like ``X``
        std : shaped like ``X``
            The standard deviation of each error, only if ``return_std``.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> model = CovarianceExtensionFilter(order=1, zeros=(), center=False).fit([4, 2, 1, 0.5])
        >>> model.predict([10, 5, 0])
        array([0., 8., 4.])
        """
        table, _, runs = self._start(X)
        mean = np.empty(table.series.shape)
        std = np.empty_like(mean) if return_std else None
        for i, (predictor, x) in enumerate(runs):
            predictor.predict(x, mean[i], None if std is None else std[i])
        return table.wrap(mean) if std is None else (table.wrap(mean), table.wrap(std))

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the exact Gaussian log-likelihood of ``X``, per observed value.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
        y : ignored

        Returns
        -------
        float

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> x = load_sunspots()
        >>> round(CovarianceExtensionFilter().fit(x[:200]).score(x[200:]), 1)
        -4.4
        """
        table, _, runs = self._start(X)
        n_observed = table.series.size - int(np.isnan(table.series).sum())
        if not n_observed:
            raise ValueError("X is all NaN, so it has no likelihood. Score observed values.")
        return sum(predictor.whiten(x) for predictor, x in runs) / n_observed

    def score_samples(self, X: ArrayLike) -> Any:
        """Return the log-likelihood of each row given those before it, summed over columns.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)

        Returns
        -------
        ndarray or Series of shape (n_samples,)
            A missing value adds 0.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> x = load_sunspots()
        >>> CovarianceExtensionFilter().fit(x).score_samples(x).idxmin().year
        1956
        """
        table, _, runs = self._start(X)
        log_density = np.zeros(table.series.shape[1])
        for predictor, x in runs:
            predictor.whiten(x, log_density=log_density)
        return log_density if table.rows is None else pd.Series(log_density, table.rows)

    def transform(self, X: ArrayLike) -> Any:
        """Whiten ``X``: return its prediction errors over their standard deviations.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)

        Returns
        -------
        shaped like ``X``
            NaN where ``X`` is.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> print(CovarianceExtensionFilter().fit_transform(load_sunspots()).std().round(1))
        1.0
        """
        table, _, runs = self._start(X)
        white = np.empty(table.series.shape)
        for row, (predictor, x) in zip(white, runs):
            predictor.whiten(x, row)
        return table.wrap(white)

    def inverse_transform(self, E: ArrayLike) -> Any:
        """Colour standardised innovations: undo :meth:`transform`.

        Parameters
        ----------
        E : array-like of shape (n_samples,) or (n_samples, n_series)

        Returns
        -------
        shaped like ``E``

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> model.inverse_transform(model.transform([5, 11, 16]))
        array([ 5., 11., 16.])
        """
        # The next step of a pipeline may have dropped the names, or invented them.
        has_names = isinstance(E, pd.DataFrame) and hasattr(self, "feature_names_in_")
        table = self._read(E, check_names=has_names)
        return table.wrap(self._coloured(table.series))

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
        spectra = [
            s.fit.filter.spectral_density(frequencies, fs=fs, n_points=n_points, onesided=onesided)
            for s in self._fitted.series
        ]
        return spectra[0][0], stacked([density for _, density in spectra], self._fitted.layout)

    def forecast(self, steps: int, X: ArrayLike | None = None, *, return_std: bool = False) -> Any:
        """Forecast the values after ``X``, or after the training data and any updates.

        Parameters
        ----------
        steps : int
        X : array-like of shape (n_samples,) or (n_samples, n_series), optional
        return_std : bool, default=False

        Returns
        -------
        mean : shaped like the data, with ``steps`` rows
            Labelled data get their index continued, or 1 … ``steps`` if it has no regular step.
        std : likewise
            Only if ``return_std``. It takes the model as known.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit(load_sunspots()).forecast(2).index.year.tolist()
        [2009, 2010]
        """
        trained, steps = self._fitted, check_count(steps, "steps", 1)
        if X is None:
            layout, timeline = trained.layout, trained.timeline
            predictors = (series.predictor(from_origin=True) for series in trained.series)
        else:
            table, timeline, runs = self._start(X)
            layout, predictors = table.layout, (predictor.absorb(x) for predictor, x in runs)
        mean, std = np.empty((2, len(trained.series), steps))
        for i, predictor in enumerate(predictors):
            predictor.predict(np.full(steps, np.nan), mean[i], std[i])
        index = None if layout.labels is None else timeline.future(steps)
        forecast = layout.wrap(mean, index)
        return (forecast, layout.wrap(std, index)) if return_std else forecast

    def forecast_interval(
        self, steps: int, X: ArrayLike | None = None, *, coverage: float = 0.95
    ) -> tuple[Any, Any]:
        """Return a Gaussian prediction interval around :meth:`forecast`.

        Parameters
        ----------
        steps : int
        X : array-like of shape (n_samples,) or (n_samples, n_series), optional
        coverage : float, default=0.95

        Returns
        -------
        lower, upper : shaped like the forecast

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> lower, upper = CovarianceExtensionFilter().fit(load_sunspots()).forecast_interval(3)
        >>> (upper - lower).round().tolist()
        [58.0, 89.0, 105.0]
        """
        if not isinstance(coverage, numbers.Real) or not 0 < float(coverage) < 1:
            raise ValueError(f"coverage must be between 0 and 1, such as 0.95; got {coverage!r}.")
        mean, std = self.forecast(steps, X, return_std=True)
        margin = -ndtri((1 - coverage) / 2) * std
        return mean - margin, mean + margin

    def update(self, X: ArrayLike) -> Self:
        """Move the forecast origin past new rows, with no refit. A failure changes nothing.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
            The rows that come next, or one number. Labels must follow on from the last one seen.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> x = load_sunspots()
        >>> model = CovarianceExtensionFilter().fit(x[:300]).update(x[300:305])
        >>> model.forecast(1).index.year.tolist()
        [2005]
        """
        trained, table = self._fitted, self._read([X] if isinstance(X, numbers.Real) else X)
        timeline = trained.timeline.advanced(table.rows, table.series.shape[1])
        series = [old.updated(x) for old, x in zip(trained.series, table.series)]
        self._trained = trained._replace(series=series, timeline=timeline)
        return self

    def sample(self, n_samples: int, random_state: Any = None) -> Any:
        """Simulate the model, stationary from the first row.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        shaped like the training data, with ``n_samples`` rows numbered from 0

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit(load_sunspots()).sample(100, random_state=0).shape
        (100,)
        """
        shape = len(self._fitted.series), check_count(n_samples, "n_samples", 1)
        if not isinstance(random_state, np.random.Generator):
            random_state = check_random_state(random_state)
        return self._fitted.layout.wrap(self._coloured(random_state.standard_normal(shape)))

    def summary(self) -> pd.DataFrame:
        """Describe each series' model, and how it did on the training data.

        Returns
        -------
        DataFrame
            One row a series. ``log_likelihood`` is the total. A small ``ljung_box_pvalue`` says
            that the innovations are not white, and ``max_pole_radius`` near 1 that the series may
            not be stationary. ``covariance_error`` is the largest error in a lag and
            ``noise_floor`` any white noise added, both over c₀.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> summary = CovarianceExtensionFilter().fit(load_sunspots()).summary()
        >>> summary[["order", "n_observed", "converged"]]
                  order  n_observed  converged
        sunspots      9         309       True
        """
        return summary_table(self._fitted.series, self._fitted.layout)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON. If this fails, an old file stays as it was.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit(load_sunspots()).save("sunspots.json")
        """
        write_json(to_state(self, self._fitted, strict=True), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that :meth:`save` wrote, in this release or an earlier one.

        No code in the file is run. A damaged, foreign or newer file raises ``ValueError``.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        CovarianceExtensionFilter

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter(order=2).fit(load_sunspots()).save("sunspots.json")
        >>> CovarianceExtensionFilter.load("sunspots.json")
        CovarianceExtensionFilter(order=2)
        """
        state, model = read_json(path), cls()
        try:
            trained = from_state(model, state, strict=True)
        except ValueError as error:
            raise ValueError(f"Cannot load {path}. {error}") from error
        return model if trained is None else model._adopt(trained)

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self, vars(self).get("_trained"), strict=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        CovarianceExtensionFilter.__init__(self)  # Defaults for parameters newer than the pickle.
        trained = from_state(self, state, strict=False)
        if trained is not None:
            self._adopt(trained)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _fitted(self) -> Trained:
        if "_trained" not in vars(self):
            check_is_fitted(self, "_trained")
        return self._trained

    def _adopt(self, trained: Trained) -> Self:
        attributes = fitted_attributes([series.fit for series in trained.series], trained.layout)
        self.__dict__.pop("feature_names_in_", None)
        if trained.feature_names is not None:
            attributes["feature_names_in_"] = np.array(trained.feature_names, dtype=object)
        self.__dict__.update(attributes, _trained=trained)
        return self

    def _read(self, X: ArrayLike, check_names: bool = True) -> Table:
        """Convert new data, and check that its columns are those of the fit."""
        trained, table = self._fitted, read_table(X)
        expected = len(trained.series)
        # One series is that series, whatever it is called this time.
        if check_names and not (table.layout.is_1d or trained.layout.is_1d):
            named = X if hasattr(X, "columns") else table.series.T
            validate_data(self, named, reset=False, skip_check_array=True)
        if len(table.series) != expected:
            raise ValueError(
                f"X has {len(table.series)} features, but {type(self).__name__} is expecting "
                f"{expected} features as input. Reshape your data to one series a column; a "
                "single row is X.iloc[[i]] or X.reshape(1, -1)."
            )
        if not table.series.shape[1]:
            raise ValueError("X has 0 samples. Give at least 1 row.")
        return table

    def _start(self, X: ArrayLike) -> tuple[Table, Timeline, Iterator[tuple[Predictor, Array]]]:
        """Pair each column of new data with a predictor that knows nothing yet."""
        table, trained = self._read(X), self._fitted
        runs = ((series.predictor(), x) for series, x in zip(trained.series, table.series))
        return table, read_timeline(table.rows, trained.timeline), runs

    def _coloured(self, white: Array) -> Array:
        coloured = np.empty(white.shape)
        for series, source, target in zip(self._fitted.series, white, coloured):
            series.predictor().colour(source, target)
        return coloured
