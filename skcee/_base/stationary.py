"""The methods of a stationary model, which need only its predictor."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from skcee._base.estimator import SeriesEstimator, Trained, normal_quantile, normal_quantiles
from skcee._base.parameters import check_paths, generator
from skcee._common import Array, check_size
from skcee._labels.calendar import warn_if_steps_differ
from skcee._labels.tables import Table
from skcee._labels.timeline import Labels
from skcee._signals.trials import at_own_ends, end_to_end, forecast_each, run_over

_NO_COMMON_END = (
    "The model was fitted on records, which have no common end. Pass the data to continue:"
)


class StationaryEstimator(OneToOneFeatureMixin, TransformerMixin, SeriesEstimator):
    """An estimator whose model has a ``predictor``, of separate series or of joint channels."""

    _takes_records = True

    @property
    def _predictor(self) -> Any:
        return self._fitted.model.predictor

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
        table, _ = self._read_record(X)
        found = run_over(self._predictor, table.series, "mean", *["std"] * bool(return_std))
        mean = table.wrap(found.mean)
        return (mean, table.wrap(found.std)) if return_std else mean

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
        table, _ = self._read_record(X)
        n_observed = table.series.size - int(np.isnan(table.series).sum())
        if not n_observed:
            raise ValueError("X is all NaN, so it has no likelihood. Score observed values.")
        found = run_over(self._predictor, table.series, "log_likelihood")
        return float(found.log_likelihood.sum()) / n_observed

    def score_samples(self, X: ArrayLike) -> Any:
        """Return the log-likelihood of each row given those before it, summed over columns.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)

        Returns
        -------
        ndarray or Series of shape (n_samples,)
            A missing value adds 0. Records give (records, samples).

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> x = load_sunspots()
        >>> CovarianceExtensionFilter().fit(x).score_samples(x).idxmin().year
        1956
        """
        table, _ = self._read_record(X)
        log_density = run_over(self._predictor, table.series, "log_density").log_density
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
        table, _ = self._read_record(X)
        return table.wrap(run_over(self._predictor, table.series, "white").white)

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit ``X``, and whiten it.

        Parameters
        ----------
        X : array-like
        y : ignored
            It is meant for a later step of a pipeline.

        Returns
        -------
        shaped like ``X``

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit_transform(load_sunspots()).shape
        (309,)
        """
        return self.fit(X).transform(X)

    def inverse_transform(self, X: ArrayLike | None = None, *, E: ArrayLike | None = None) -> Any:
        """Colour standardised innovations: undo :meth:`transform`.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
        E : array-like, optional
            Another name for ``X``.

        Returns
        -------
        shaped like ``X``

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> model.inverse_transform(model.transform([5, 11, 16]))
        array([ 5., 11., 16.])
        """
        white = E if X is None else X
        if white is None or not (X is None or E is None):
            raise TypeError("Give the innovations once, as X.")
        # The next step of a pipeline may have dropped the names, or invented them.
        labels = self._fitted.labels
        has_names = isinstance(white, pd.DataFrame) and (
            labels.feature_names is not None
            or (
                labels.layout.labels is not None and white.columns.isin(labels.layout.columns).all()
            )
        )
        table = self._read(white, check_names=has_names)
        return table.wrap(run_over(self._predictor, table.series, "mean", colour=True).mean)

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
            Records give (records, channels, steps), each from its own last observed sample.
        std : likewise
            Only if ``return_std``. It takes the model as known.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter().fit(load_sunspots()).forecast(2).index.year.tolist()
        [2009, 2010]
        """
        predictor, labels = self._predictor, self._fitted.labels
        steps = check_size(steps, "steps", 1, self.n_features_in_)
        if X is not None:
            table, labels = self._read_record(X)
            if table.layout.has_records:
                check_size(steps, "steps", 1, table.n_series * len(table.series))
                found = forecast_each(predictor, table.series, steps, bool(return_std))
                return found if return_std else found[0]
            predictor = predictor.run(table.series).after
        elif labels.layout.has_records:
            raise ValueError(f"{_NO_COMMON_END} forecast(steps, X).")
        index = labels.future(steps)
        mean, std = predictor.forecast(steps, bool(return_std))
        forecast = labels.layout.wrap(mean, index)
        return (forecast, labels.layout.wrap(std, index)) if return_std else forecast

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
        quantile = normal_quantile(coverage)
        mean, std = self.forecast(steps, X, return_std=True)
        return mean - quantile * std, mean + quantile * std

    def forecast_quantiles(
        self, steps: int, quantiles: ArrayLike, X: ArrayLike | None = None
    ) -> tuple[Any, ...]:
        """Return quantiles of the Gaussian forecast distribution.

        Parameters
        ----------
        steps : int
        quantiles : sequence of float
            Each between 0 and 1.
        X : array-like, optional
            As in :meth:`forecast`.

        Returns
        -------
        tuple
            One result a quantile, each shaped like the forecast.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> median, high = model.forecast_quantiles(3, [0.5, 0.9])
        >>> (high - median).round().tolist()
        [19.0, 29.0, 34.0]
        """
        scores = normal_quantiles(quantiles)
        mean, std = self.forecast(steps, X, return_std=True)
        return tuple(mean + score * std for score in scores)

    def forecast_paths(
        self,
        steps: int,
        n_paths: int = 1000,
        X: ArrayLike | None = None,
        *,
        random_state: Any = None,
    ) -> Array:
        """Draw whole futures from the model's exact distribution, given the data.

        Parameters
        ----------
        steps : int
        n_paths : int, default=1000
        X : array-like, optional
            As in :meth:`forecast`.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (n_paths, …)
            Each entry is shaped like the values of :meth:`forecast`.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> model = CovarianceExtensionFilter().fit(load_sunspots())
        >>> paths = model.forecast_paths(11, random_state=0)
        >>> paths.shape, round(paths.max(axis=1).mean(), -1).item()
        ((1000, 11), 100.0)
        """
        origins, layout = [self._predictor], self._fitted.labels.layout
        steps = check_size(steps, "steps", 1, self.n_features_in_)
        if X is not None:
            table, _ = self._read_record(X)
            layout = table.layout
            if layout.has_records:
                origins = [at_own_ends(origins[0], record) for record in table.series]
            else:
                origins = [origins[0].run(table.series).after]
        elif layout.has_records:
            raise ValueError(f"{_NO_COMMON_END} forecast_paths(steps, X=X).")
        shape = self.n_features_in_, steps
        n_paths = check_paths(n_paths, steps, self.n_features_in_ * len(origins))
        noise = generator(random_state).standard_normal((len(origins), n_paths, *shape))
        paths = np.stack([origin.continued(white) for origin, white in zip(origins, noise)], axis=1)
        if layout.has_records:
            return paths
        return paths[:, 0, 0] if layout.is_1d else paths[:, 0].swapaxes(1, 2)

    def fill_gaps(self, X: ArrayLike, *, return_std: bool = False) -> Any:
        """Replace each NaN by its mean given all the observed values, before and after it.

        A filled value uses later rows, so it must not feed a backtest.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series)
            Or trials, each of which is filled from its own samples.
        return_std : bool, default=False

        Returns
        -------
        filled : shaped like ``X``
            The observed values stay exactly as they are.
        std : shaped like ``X``
            Only if ``return_std``. It is 0 for the observed values, and takes the model as known.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import CovarianceExtensionFilter
        >>> model = CovarianceExtensionFilter(order=1, zeros=(), center=False).fit([4, 2, 1, 0.5])
        >>> model.fill_gaps([10, np.nan, 10, np.nan]).round(1)
        array([10. ,  9.8, 10. ,  8. ])
        """
        table, _ = self._read_record(X)
        records = table.series.reshape(-1, *table.series.shape[-2:])
        mean, std = (own.reshape(table.series.shape) for own in self._predictor.filled(records))
        filled = table.wrap(np.where(np.isnan(table.series), mean, table.series))
        return (filled, table.wrap(std)) if return_std else filled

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
        table, labels = self._read_next(X)
        predictor = self._predictor.advanced(table.series)
        self._trained = Trained(self._fitted.model._replace(predictor=predictor), labels)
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
        layout = self._fitted.labels.layout
        shape = self.n_features_in_, check_size(n_samples, "n_samples", 1, self.n_features_in_)
        white = generator(random_state).standard_normal(shape)
        return layout.wrap(self._predictor.run(white, "mean", colour=True).mean)

    def _read_record(self, X: ArrayLike) -> tuple[Table, Labels]:
        table, labels = super()._read_record(X)
        warn_if_steps_differ(self._fitted.labels.timeline, labels.timeline)
        return table, labels

    def _innovations(self, X: ArrayLike, position: int) -> Array:
        white = run_over(self._predictor, self._read_record(X)[0].series, "white").white
        return (white if white.ndim == 2 else end_to_end(white, white.shape[2]))[position]
