"""The estimator of series with trends, seasons and regressors."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skcee._base.estimator import SeriesEstimator, Trained, normal_quantile, normal_quantiles
from skcee._base.parameters import check_paths, check_workers, generator
from skcee._common import Array, check_size, public
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.format import decode_fitted, encode_fitted
from skcee._forecaster.request import check_horizon, forecast_request
from skcee._forecaster.tables import passes
from skcee._forecaster.tables.event_table import event_table, marks
from skcee._forecaster.tables.explained import component_table, paths_of
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.long import LongReader
from skcee._forecaster.tables.reports import (
    fitted_attributes,
    member_table,
    summary_table,
)
from skcee._forecaster.tables.training import train
from skcee._forecaster.tables.wide import WideReader


@public
class CovarianceExtensionForecaster(SeriesEstimator):
    """Forecasts of series with trends, seasons and regressors.

    Each member takes differences of a series or of its logarithm, and models what is left by a
    stable, minimum-phase filter. What is left at "auto" is settled by a weighted mean of a few
    members. Rows are time, and NaN is a missing sample. pandas data give pandas results.

    ``X`` has a column for each series, or is a long table: rows indexed by (id, date), or the
    columns ``unique_id`` and ``ds``, in pandas or polars. Results come in the same layout.

    Parameters
    ----------
    period : number, tuple or "auto", default="auto"
        The samples in a season, 1 for none. "auto" takes the seasons of a dated index that the data
        bear out, and otherwise looks for one in the data. The shortest whole period up to 60 may be
        differenced; the others are sums of harmonics.
    differences : {0, 1, 2} or "auto", default="auto"
    seasonal_differences : {0, 1} or "auto", default="auto"
    log : bool or "auto", default="auto"
        "auto" adds members on the logarithm of positive data, unless ``differences=2``.
    order, zeros : as in :class:`CovarianceExtensionFilter`, default="auto"
        Of the model of what is left. A seasonal difference brings a seasonal zero of its own.
    regressors : sequence of labels or positions, default=()
        The columns of ``X`` that explain the others.
    shocks : bool or "auto", default="auto"
        Count wild values and closures as gaps, and a lasting jump as a shift of level. Intervals
        hold any doubt about them, and are widened if they miss too many training rows.
    special_days : bool or "auto", default="auto"
        Allow for days that recur each year or month by a rule and that the data show to differ.
        This needs dated rows of a day or less.
    limits : (low, high) or "auto", default="auto"
        Forecasts and bounds stay inside; None is no limit. "auto" keeps data with no negative
        value from going negative.
    n_jobs : int, optional
        The joblib workers that share the series.
    verbose : int, default=0
        If above 0, print progress.

    Attributes
    ----------
    period_ : number or tuple
        For 2-D ``X``, an array with one for each series.
    coef_ : ndarray of shape (n_series, n_regressors)
        The members' weighted mean, in the data's units; on the logarithm, if all members are.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the columns had text labels.

    Notes
    -----
    With ``differences``, ``seasonal_differences``, ``log``, ``order`` and ``zeros`` all given,
    the model is one plain seasonal ARIMA, and "auto" means off for ``shocks``, ``special_days``
    and ``limits``.

    Examples
    --------
    >>> from skcee import CovarianceExtensionForecaster
    >>> from skcee.datasets import load_co2
    >>> model = CovarianceExtensionForecaster().fit(load_co2().resample("MS").mean())
    >>> model.period_, model.forecast(3).round().tolist()
    (12, [372.0, 373.0, 374.0])
    """

    period_: Any
    coef_: Array

    _saved_as = "CovarianceExtensionForecaster"
    _fitted_names = ("period_", "coef_")

    def __init__(
        self,
        period: float | Sequence[float] | str = "auto",
        *,
        differences: int | str = "auto",
        seasonal_differences: int | str = "auto",
        log: bool | str = "auto",
        order: int | str = "auto",
        zeros: ArrayLike | str = "auto",
        regressors: Sequence[Any] = (),
        shocks: bool | str = "auto",
        special_days: bool | str = "auto",
        limits: tuple[float | None, float | None] | str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.period = period
        self.differences = differences
        self.seasonal_differences = seasonal_differences
        self.log = log
        self.order = order
        self.zeros = zeros
        self.regressors = regressors
        self.shocks = shocks
        self.special_days = special_days
        self.limits = limits
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit each series. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series + n_regressors), or long table
            A row in which a regressor is missing counts as a gap.
        y : ignored
            It warns unless it is ``X`` itself. See :class:`CovarianceExtensionRegressor`.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> round(CovarianceExtensionForecaster().fit(load_co2()).period_, 2)
        52.18
        """
        request = forecast_request(self)
        check_workers(self)
        return self._adopt(train(self, X, y, request))

    @property
    def members_(self) -> pd.DataFrame:
        """One row a member, with its ``kind`` and its ``weight``.

        Its ``transform`` is "log" or "none". After its ``differences`` and
        ``seasonal_differences``, what is left has the mean ``drift`` and the model ``filter``,
        whose numerator includes the seasonal zero. ``is_anchor`` marks the straight trend. 2-D
        ``X`` adds the column ``series``.
        """
        return member_table(self._model, self._reader.catalog.names)

    @property
    def events_(self) -> pd.DataFrame:
        """One row for each outlier, shift, special day and closed part of a season.

        The columns are its ``kind``, the labels of its ``start`` and ``end``, its ``name``, its
        mean ``effect`` in the data's units, and whether it ``is_open``: later rows may yet show it
        to be otherwise. One that recurs starts and ends where it first and last fell. 2-D ``X``
        adds the column ``series``. ``update`` keeps it up to date.
        """
        return event_table(self._fitted.model.events, self._model, self._reader.catalog.names)

    def forecast(self, steps: int, X: ArrayLike | None = None, *, future: Any = None) -> Any:
        """Forecast the values after ``X``, or after the training data and any updates.

        Parameters
        ----------
        steps : int
            At most ten million.
        X : array-like, optional
            With the columns of the fit.
        future : array-like of shape (steps, n_regressors), optional
            The regressors' next rows; for a long table, in its layout.

        Returns
        -------
        shaped like the series, with ``steps`` rows
            The median of the forecast distribution, in the units of the data.

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> CovarianceExtensionForecaster().fit([1, 5, 2, 6, 3, 7, 4, 8, 5, 9]).forecast(3).round(3)
        array([ 6., 10.,  7.])
        """
        return self._ahead(steps, X, future, [0.0])[0]

    def forecast_interval(
        self, steps: int, X: ArrayLike | None = None, *, future: Any = None, coverage: float = 0.95
    ) -> tuple[Any, Any]:
        """Return a central prediction interval, in the units of the data.

        Parameters
        ----------
        steps, X, future
            As in :meth:`forecast`.
        coverage : float, default=0.95

        Returns
        -------
        lower, upper : shaped like the forecast

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> lower, upper = CovarianceExtensionForecaster().fit(x).forecast_interval(2)
        >>> (upper - lower).round(1).tolist()
        [1.4, 1.6]
        """
        score = normal_quantile(coverage)
        lower, upper = self._ahead(steps, X, future, [-score, score])
        return lower, upper

    def forecast_quantiles(
        self, steps: int, quantiles: ArrayLike, X: ArrayLike | None = None, *, future: Any = None
    ) -> tuple[Any, ...]:
        """Return quantiles of the forecast distribution. That at 0.5 is :meth:`forecast`.

        Parameters
        ----------
        steps : int
        quantiles : sequence of float
            Each between 0 and 1.
        X, future
            As in :meth:`forecast`.

        Returns
        -------
        tuple
            One result a quantile, each shaped like the forecast.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import CovarianceExtensionForecaster
        >>> sales = np.random.default_rng(0).poisson(0.4, 200)
        >>> CovarianceExtensionForecaster().fit(sales).forecast_quantiles(1, [0.1, 0.5, 0.8])
        (array([0.]), array([0.]), array([1.]))
        """
        return tuple(self._ahead(steps, X, future, normal_quantiles(quantiles)))

    def forecast_paths(
        self,
        steps: int,
        n_paths: int = 1000,
        X: ArrayLike | None = None,
        *,
        future: Any = None,
        random_state: Any = None,
    ) -> Array:
        """Draw whole futures, from which totals and means follow. Quantiles do not add up.

        At each step the paths have the forecast's quantiles, and across steps the model's
        correlation. Separate series are drawn independently.

        Parameters
        ----------
        steps : int
        n_paths : int, default=1000
        X, future
            As in :meth:`forecast`.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (n_paths, …)
            Each entry is shaped like the values of :meth:`forecast`. For a long table those are its
            rows, and its columns but for the id and the time.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import CovarianceExtensionForecaster
        >>> sales = np.random.default_rng(0).poisson(0.4, 300)
        >>> paths = CovarianceExtensionForecaster().fit(sales).forecast_paths(30, random_state=0)
        >>> np.quantile(paths.sum(axis=1), [0.05, 0.95])
        array([ 9., 22.])
        """
        steps = check_horizon(steps, "steps", self._model.n_series)
        n_paths = check_paths(n_paths, steps, self._model.n_series)
        model, ahead = passes.rows_ahead(self._reader, steps, X, future)
        return paths_of(model, ahead, n_paths, generator(random_state))

    def forecast_components(
        self, steps: int, X: ArrayLike | None = None, *, future: Any = None
    ) -> pd.DataFrame:
        """Split :meth:`forecast` into parts that sum to it, in the units of the data.

        Parameters
        ----------
        steps : int
        X, future
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
            With the forecast's rows, or (series, time) for several series. Its columns are
            ``trend``, one such as ``season 7`` a period, ``special days``, and one a regressor.

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> model = CovarianceExtensionForecaster().fit(load_co2().resample("MS").mean())
        >>> model.forecast_components(5).round().iloc[-1].to_dict()
        {'trend': 372.0, 'season 12': 3.0, 'special days': 0.0}
        """
        steps, reader = check_horizon(steps, "steps", self._model.n_series), self._reader
        names, positions = reader.labels.layout.columns, reader.catalog.regressors
        regressors = [i if names is None else names[i] for i in positions]
        return component_table(*passes.rows_ahead(reader, steps, X, future), regressors)

    def predict(self, X: ArrayLike) -> Any:
        """Predict each row of ``X`` from the rows before it, and its own regressors.

        Nothing is carried over from the training rows. Until the differences have their start, a
        row gets the last value, and row 0 the training mean.

        Parameters
        ----------
        X : array-like
            With the columns of the fit. A missing regressor keeps its last value.

        Returns
        -------
        shaped like the series of ``X``

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> errors = x - CovarianceExtensionForecaster().fit(x).predict(x)
        >>> print(errors["1970":].std().round(1))
        0.3
        """
        return passes.predict(self._reader, X, [0.0])[0]

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return minus the MASE of forecasting ``X`` from the end of the data seen.

        The scale is the mean absolute change of the training data over the shortest season that
        they show. It does not depend on the parameters, so scores in a grid search compare.

        Parameters
        ----------
        X : array-like
            Later rows, with the columns of the fit. Labels may leave a gap before them.
        y : ignored

        Returns
        -------
        float
            The mean over the series.

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> round(CovarianceExtensionForecaster().fit(x[:-24]).score(x[-24:]), 1)
        -0.2
        """
        return passes.score(self._reader, X)

    def update(self, X: ArrayLike) -> Self:
        """Move the forecast origin past new rows. A failure changes nothing.

        They are judged for shocks, and settle any open event. The parameters stay, unless a series
        was constant, has just been launched, or keeps falling outside its intervals.

        Parameters
        ----------
        X : array-like
            The rows that come next, with the columns of the fit, or one number. Labels must follow
            on from the last one seen. A long table may hold only some of the ids, and skip dates.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> model = CovarianceExtensionForecaster().fit(x[:"1999"]).update(x["2000":"2000"])
        >>> print(model.forecast(1).index[0].date())
        2001-01-01
        """
        before, self._trained = self._model, passes.update(self._reader, X)
        is_same = np.array_equal(self._model.members.coef, before.members.coef, equal_nan=True)
        if not is_same or self._model.periods != before.periods:  # A series was fitted again.
            self._adopt(self._trained)
        return self

    def summary(self) -> pd.DataFrame:
        """Describe each series' model, and how it did on the training data.

        Returns
        -------
        DataFrame
            One row a series. ``rmse`` is that of one-step predictions, and ``mase_scale`` the
            divisor in :meth:`score`. A small ``ljung_box_pvalue`` says that the errors are not
            white. ``covariance_error`` is any shortfall in a member's lags, over c₀.
            ``coverage`` is that of the one-step 95% intervals, events apart, before any widening.

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> CovarianceExtensionForecaster().fit(x).summary()[["period", "n_observed", "converged"]]
             period  n_observed  converged
        co2      12         521       True
        """
        names, layout = self._reader.catalog.names, self._fitted.labels.layout
        index = layout.series_index(1) if names.is_1d else names.labels.copy()
        return summary_table(self._model, index)

    @property
    def _model(self) -> Ensemble:
        return self._fitted.model.ensemble

    @property
    def _reader(self) -> WideReader | LongReader:
        return (WideReader if self._fitted.model.long is None else LongReader)(self)

    @property
    def _series_columns(self) -> list[int]:
        return self._reader.catalog.columns

    @property
    def _series_names(self) -> list[Any]:
        return self._reader.catalog.names.labels.tolist()

    def _one_series(self, data: Any, position: int, is_input: bool = False) -> pd.Series:
        if self._fitted.model.long is None:
            return super()._one_series(data, position, is_input)
        return LongReader(self).one_series(data, position, is_input)

    def _marks(self, position: int, index: pd.Index) -> pd.Series:
        return marks(self._model, self._fitted.model.events, position, index)

    def _rows_needed(self, n_series: int, n_regressors: int) -> int:
        return forecast_request(self).samples_needed(n_regressors)

    def _innovations(self, X: ArrayLike, position: int) -> Array:
        return passes.innovations(self._reader, X, position)

    def _ahead(self, steps: int, X: Any, future: Any, scores: list[float]) -> list[Any]:
        steps = check_horizon(steps, "steps", self._model.n_series)
        check_size(steps * len(scores), "steps times the quantiles", 1, self._model.n_series)
        return passes.forecast(self._reader, steps, X, future, scores)

    def _describe(self, trained: Trained) -> dict[str, Any]:
        fitted, layout = trained.model, trained.labels.layout
        attributes = fitted_attributes(fitted.ensemble, layout.is_1d and fitted.long is None)
        return {**attributes, "n_features_in_": fitted.n_columns}

    def _encode(self, model: Fitted, strict: bool) -> dict[str, Any]:
        return encode_fitted(model, strict)

    def _decode(self, data: dict[str, Any]) -> tuple[Fitted, int]:
        return decode_fitted(data)
