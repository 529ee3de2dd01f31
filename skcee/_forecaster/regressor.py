"""The forecaster in scikit-learn's shape for regression."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skcee._base.estimator import SeriesEstimator, Trained, normal_quantile
from skcee._common import Array, public, warn
from skcee._forecaster.arrays.statistics import carried_forward
from skcee._forecaster.estimator import CovarianceExtensionForecaster
from skcee._forecaster.request import check_horizon, forecast_request
from skcee._forecaster.tables.new_rows import (
    times_of,
    warn_if_target_lies_elsewhere,
    warn_of_dropped_columns,
)
from skcee._forecaster.tables.pairs import Pairs, join_pairs, read_features
from skcee._forecaster.tables.training import train
from skcee._forecaster.tables.wide import WideReader, collect
from skcee._labels.columns import feature_names, header
from skcee._labels.tables import Layout, Table
from skcee._labels.timeline import Labels, Timeline
from skcee._storage.checks import typed, whole
from skcee._storage.codec import decode, encode
from skcee._storage.label_format import decode_timeline, encode_timeline


class Regression(NamedTuple):
    """The forecaster, and the rows that it was fitted on."""

    forecaster: CovarianceExtensionForecaster
    pairs: Pairs


@public
class CovarianceExtensionRegressor(RegressorMixin, SeriesEstimator):
    """The forecaster as a regressor: ``y`` is the series, and ``X`` holds its regressors.

    ``predict`` forecasts, so with ``TimeSeriesSplit`` any regression scorer measures the true
    forecast error. The model keeps its training rows, and saves them.

    Parameters
    ----------
    period, differences, seasonal_differences, log, order, zeros, shocks, special_days, limits
        As in :class:`CovarianceExtensionForecaster`.

    Attributes
    ----------
    forecaster_ : CovarianceExtensionForecaster
        Fitted on ``y``, with the columns of ``X`` after it.
    coef_ : ndarray of shape (n_features,)
        0 for a column that is constant, or collinear with those before it.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the columns had text labels.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import CovarianceExtensionRegressor
    >>> rng = np.random.default_rng(0)
    >>> price = rng.uniform(1, 3, (300, 1))
    >>> sales = rng.normal(size=300).cumsum() - 20 * price[:, 0]
    >>> CovarianceExtensionRegressor().fit(price, sales).coef_.round()
    array([-20.])
    """

    forecaster_: CovarianceExtensionForecaster
    coef_: Array

    _saved_as = "CovarianceExtensionRegressor"
    _fitted_names = ("forecaster_", "coef_")

    def __init__(
        self,
        period: float | Sequence[float] | str = "auto",
        *,
        differences: int | str = "auto",
        seasonal_differences: int | str = "auto",
        log: bool | str = "auto",
        order: int | str = "auto",
        zeros: ArrayLike | str = "auto",
        shocks: bool | str = "auto",
        special_days: bool | str = "auto",
        limits: tuple[float | None, float | None] | str = "auto",
    ) -> None:
        self.period = period
        self.differences = differences
        self.seasonal_differences = seasonal_differences
        self.log = log
        self.order = order
        self.zeros = zeros
        self.shocks = shocks
        self.special_days = special_days
        self.limits = limits

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the series ``y``. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            It may have no columns. A row with a NaN is a gap.
        y : array-like of shape (n_samples,)
            Dates come from its index, or else from that of ``X``. Missing dates are gaps.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionRegressor
        >>> from skcee.datasets import load_co2
        >>> y = load_co2().resample("MS").mean()
        >>> print(CovarianceExtensionRegressor().fit(y.to_frame()[[]], y).forecaster_.period_)
        12
        """
        features = read_features(X)
        names = feature_names(features.layout) if features.n_series else None
        data, regressors, pairs = join_pairs(features, y)
        own = CovarianceExtensionForecaster(regressors=regressors, **self._shared_parameters())
        own._adopt(train(own, data, None, forecast_request(own), names_left_out=False))
        pairs = pairs._replace(
            timelines=[*pairs.timelines, own._fitted.labels.timeline], names=names
        )
        return self._adopt(Trained(Regression(own, pairs), _NO_LABELS))

    def predict(self, X: ArrayLike) -> Array:
        """Forecast the rows of ``X``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Labels place the rows, also after a gap, and those inside the training span get their
            one-step predictions. Rows with none come next, unless they start with all of those.

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> from skcee import CovarianceExtensionRegressor
        >>> from skcee.datasets import load_co2
        >>> y = load_co2().resample("MS").mean()
        >>> X = y.to_frame()[[]]
        >>> CovarianceExtensionRegressor().fit(X[:"1999"], y[:"1999"]).predict(X[-1:]).round()
        array([371.])
        """
        return self._quantiles(X, [0.0])[0]

    def predict_interval(self, X: ArrayLike, *, coverage: float = 0.95) -> tuple[Array, Array]:
        """Return a central prediction interval for the rows of ``X``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`predict`.
        coverage : float, default=0.95

        Returns
        -------
        lower, upper : ndarray of shape (n_samples,)

        Examples
        --------
        >>> from skcee import CovarianceExtensionRegressor
        >>> from skcee.datasets import load_co2
        >>> y = load_co2().resample("MS").mean()
        >>> X = y.to_frame()[[]]
        >>> model = CovarianceExtensionRegressor().fit(X[:-6], y[:-6])
        >>> lower, upper = model.predict_interval(X[-6:])
        >>> bool((lower < y[-6:]).all() and (y[-6:] < upper).all())
        True
        """
        score = normal_quantile(coverage)
        lower, upper = self._quantiles(X, [-score, score])
        return lower, upper

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the R² of :meth:`predict`. It warns if the labels of ``y`` put the rows elsewhere.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> from skcee import CovarianceExtensionRegressor
        >>> from skcee.datasets import load_co2
        >>> y = load_co2().resample("MS").mean()
        >>> X = y.to_frame()[[]]
        >>> CovarianceExtensionRegressor().fit(X[:-12], y[:-12]).score(X[-12:], y[-12:]) > 0.9
        True
        """
        found = super().score(X, y, sample_weight)
        if isinstance(y, pd.Series | pd.DataFrame):
            forecaster, pairs = self._fitted.model
            warn_if_target_lies_elsewhere(
                read_features(X), y.index, pairs, WideReader(forecaster).now
            )
        return found

    def _quantiles(self, X: Any, scores: list[float]) -> Array:
        forecaster, pairs = self._fitted.model
        features, reader = read_features(X), WideReader(forecaster)
        validate_data(
            self, header(features.layout, features.n_series), reset=False, skip_check_array=True
        )
        times, inputs = times_of(features, pairs, reader.now), features.series
        if (missing := np.argwhere(np.isnan(inputs))).size:
            warn(
                f"{features.layout.subject(missing[0, 0])} has no value at "
                f"{features.row_name(missing[0, 1])}, so it keeps its last one. Fill it in."
            )
            inputs = carried_forward(inputs, reader.fitted.ensemble.regressor_means[0])
        found, is_ahead = np.empty((len(scores), len(times))), times >= reader.now
        if is_ahead.any():
            is_dropped = reader.fitted.ensemble.members.are_left_out[0]
            warn_of_dropped_columns(features, pairs, is_dropped)
            steps = times[is_ahead] - reader.now
            count = check_horizon(int(steps.max()) + 1, "The horizon", len(pairs.values))
            future = np.zeros((count, len(inputs)))  # A row's regressors bear on that row alone.
            future[steps] = inputs.T[is_ahead]
            ahead = forecaster._ahead(count, None, future if len(inputs) else None, scores)
            found[:, is_ahead] = np.reshape(ahead, (len(scores), -1))[:, steps]
        if not is_ahead.all():
            seen = times[~is_ahead]
            found[:, ~is_ahead] = _one_step(
                reader, pairs.values, seen, inputs[:, ~is_ahead], scores
            )
        return found

    def _training_table(self) -> Any:
        """Return the rows that the forecaster was fitted on, in its form."""
        forecaster, pairs = self._fitted.model
        count, own = pairs.values.shape[1], pairs.timelines[-1]
        rows = None if own.step is None or own.is_numbered else own.labels_at(1 - count, count)
        layout = forecaster._fitted.labels.layout
        return layout.wrap(pairs.values, rows)

    def _as_future(self, X: Any) -> Array | None:
        """Return rows of X as the forecaster takes them."""
        return read_features(X).series.T if X is not None and self.n_features_in_ else None

    def _shared_parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in CovarianceExtensionRegressor().get_params()}

    def _adopt(self, trained: Trained) -> Self:
        super()._adopt(trained)
        if (names := trained.model.pairs.names) is not None:
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def _describe(self, trained: Trained) -> dict[str, Any]:
        own = trained.model.forecaster
        return {"forecaster_": own, "coef_": own.coef_.ravel(), "n_features_in_": own.coef_.size}

    def _encode(self, model: Regression, strict: bool) -> dict[str, Any]:
        own, pairs = model
        return {
            "forecaster": own._state(own._fitted, strict=strict),
            "values": encode(pairs.values.tolist(), strict=strict),
            "given": pairs.given.tolist(),
            "timelines": [encode_timeline(timeline, strict) for timeline in pairs.timelines],
            "names": pairs.names,
        }

    def _decode(self, data: dict[str, Any]) -> tuple[Regression, int]:
        own = CovarianceExtensionForecaster()
        own._restore(data["forecaster"], strict="attributes" not in data["forecaster"])
        values, names = np.array(decode(data["values"]), float), data["names"]
        if values.ndim != 2 or len(values) != own.n_features_in_ or np.isinf(values).any():
            raise ValueError("the training rows do not fit the forecaster")
        if (
            names is not None
            and [*map(type, typed(names, list, "names"))] != [str] * own.coef_.size
        ):
            raise ValueError("there is not one feature name a regressor")
        given = np.array([whole(t, "given", high=values.shape[1] - 1) for t in data["given"]], int)
        timelines = [decode_timeline(timeline) for timeline in data["timelines"]]
        if not (given.size and timelines):
            raise ValueError("the training rows have no times")
        return Regression(own, Pairs(values, given, timelines, names)), 1

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


_NO_LABELS = Labels(Layout(True, None), Timeline(), None)  # The forecaster keeps those of y.


def _one_step(reader: WideReader, values: Array, times: Array, inputs: Array, scores: Any) -> Array:
    """Predict training rows from the real ones before them, with other regressors of their own."""
    past = Table(values[:, : times.max() + 1], reader.labels.layout, None)
    model = reader.fitted.ensemble
    block = collect(reader.catalog, past, 0).dated(model.needs_calendar).parts[0].block
    regressors = block.regressors.copy()
    regressors[0][:, times] = inputs
    return np.array(model.predict(block, scores, regressors))[:, 0, times]
