"""The estimator of series with trends, seasons and regressors."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skcee._base.estimator import SeriesEstimator, Trained, normal_quantile, read_training
from skcee._base.parameters import check_workers
from skcee._common import Array, check_size, public, warn
from skcee._forecaster.combination import has_only_logarithms
from skcee._forecaster.ensemble import Ensemble, Record
from skcee._forecaster.format import decode_ensemble, encode_ensemble
from skcee._forecaster.regressors import read_future, regressor_columns
from skcee._forecaster.reports import fitted_attributes, member_table, summary_table
from skcee._forecaster.request import forecast_request
from skcee._forecaster.statistics import count, mean
from skcee._forecaster.training import series_columns, split, train
from skcee._labels.calendar import calendar_periods
from skcee._labels.placement import place
from skcee._labels.tables import Layout
from skcee._labels.timeline import Labels


@public
class CovarianceExtensionForecaster(SeriesEstimator):
    """Forecasts of series with trends, seasons and regressors.

    Each member takes differences of a series or of its logarithm, and models what is left by a
    stable, minimum-phase filter. What is left at "auto" is settled by the median of a few members,
    drawn towards a straight trend on a short record with no season. Rows are time, and NaN is a
    missing sample. pandas data give pandas results.

    Parameters
    ----------
    period : number, tuple or "auto", default="auto"
        The samples in a season, 1 for none. "auto" takes the seasons of a dated index that the data
        bear out, and otherwise looks for one in the data. The shortest whole period up to 60 may be
        differenced; the others are sums of harmonics.
    differences : {0, 1, 2} or "auto", default="auto"
    seasonal_differences : {0, 1} or "auto", default="auto"
    log : bool or "auto", default="auto"
        "auto" adds members on the logarithm of positive data that have no regressors.
    order, zeros : as in :class:`CovarianceExtensionFilter`, default="auto"
        Of the model of what is left. A seasonal difference brings a seasonal zero of its own.
    regressors : sequence of labels or positions, default=()
        The columns of ``X`` that explain the others.
    n_jobs : int, optional
        The joblib workers that share the columns.
    verbose : int, default=0
        If above 0, print progress.

    Attributes
    ----------
    period_ : number or tuple
        For 2-D ``X``, an array with one for each series.
    coef_ : ndarray of shape (n_series, n_regressors)
        The median of the members' coefficients: on the logarithm, if ``log=True``.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the columns had text labels.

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
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit each series. If this fails, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_series + n_regressors)
            A row in which a regressor is missing counts as a gap.
        y : ignored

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
        table, labels = read_training(X, y)
        columns = tuple(regressor_columns(self.regressors, table.layout, len(table.series)))
        request = request._replace(calendar=calendar_periods(labels.timeline))
        model = train(table, columns, request, self.n_jobs, self.verbose)
        return self._adopt(Trained(model, labels))

    @property
    def members_(self) -> pd.DataFrame:
        """One row a member.

        Its ``transform`` is "log" or "none". After its ``differences`` and
        ``seasonal_differences``, what is left has the mean ``drift`` and the model ``filter``,
        whose numerator includes the seasonal zero. ``is_anchor`` marks the straight trend, which
        is not in the median. 2-D ``X`` adds the column ``series``.
        """
        return member_table(self._model, self._series_layout(self._fitted.labels.layout))

    def forecast(self, steps: int, X: ArrayLike | None = None, *, future: Any = None) -> Any:
        """Forecast the values after ``X``, or after the training data and any updates.

        Parameters
        ----------
        steps : int
        X : array-like, optional
            With the columns of the fit.
        future : array-like of shape (steps, n_regressors), optional
            The regressors' next rows.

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
        return self._ahead(steps, X, future, None)[0]

    def forecast_interval(
        self, steps: int, X: ArrayLike | None = None, *, future: Any = None, coverage: float = 0.95
    ) -> tuple[Any, Any]:
        """Return a prediction interval for the level, which allows for the error of the drift.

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
        [1.4, 1.5]
        """
        lower, upper = self._ahead(steps, X, future, normal_quantile(coverage))
        return lower, upper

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
        record, layout, _, rows = self._own_record(X)
        return layout.wrap(self._model.predict(record), rows)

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
        model, timeline = self._model, self._fitted.labels.timeline
        table, _ = self._read_record(X)
        skipped = place(timeline, table.rows).rows_skipped("The rows to score")
        record, _ = split(table, model.regressor_columns, model.now + skipped)
        steps = check_size(skipped + len(record.times), "The horizon", 1, len(model.members.a))
        future = np.pad(np.nan_to_num(record.regressors), ((0, 0), (skipped, 0)))
        errors = np.abs(model.forecast(steps, future)[0][:, skipped:] - record.usable)
        if not count(errors).any():
            raise ValueError("X is all NaN, so it has no error. Score observed values.")
        return -float((mean(errors) / model.facts.scale)[count(errors) > 0].mean())

    def update(self, X: ArrayLike) -> Self:
        """Move the forecast origin past new rows, with no refit. A failure changes nothing.

        Parameters
        ----------
        X : array-like
            The rows that come next, with the columns of the fit, or one number. Labels must follow
            on from the last one seen.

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
        table, labels = self._read_next(X)
        model = self._model
        record, layout = split(table, model.regressor_columns, model.now)
        self._warn_of_lost_values(record, layout)
        self._trained = Trained(model.advanced(record), labels)
        return self

    def summary(self) -> pd.DataFrame:
        """Describe each series' model, and how it did on the training data.

        Returns
        -------
        DataFrame
            One row a series. ``rmse`` is that of one-step predictions, and ``mase_scale`` the
            divisor in :meth:`score`. A small ``ljung_box_pvalue`` says that the errors are not
            white. ``covariance_error`` is any shortfall in a member's lags, over c₀.

        Examples
        --------
        >>> from skcee import CovarianceExtensionForecaster
        >>> from skcee.datasets import load_co2
        >>> x = load_co2().resample("MS").mean()
        >>> CovarianceExtensionForecaster().fit(x).summary()[["period", "n_observed", "converged"]]
             period  n_observed  converged
        co2      12         521       True
        """
        return summary_table(self._model, self._series_layout(self._fitted.labels.layout))

    @property
    def _model(self) -> Ensemble:
        return self._fitted.model

    @property
    def _series_columns(self) -> list[int]:
        return series_columns(self._model.regressor_columns, self.n_features_in_)

    def _series_layout(self, layout: Layout) -> Layout:
        return layout.select(self._series_columns) if self._model.regressor_columns else layout

    def _innovations(self, X: ArrayLike) -> Array:
        return self._model.innovations(self._own_record(X)[0])

    def _own_record(self, X: ArrayLike) -> tuple[Record, Layout, Labels, pd.Index | None]:
        """Read data that stand on their own, and place them in time by their labels."""
        model = self._model
        table, labels = self._read_record(X)
        first = place(self._fitted.labels.timeline, table.rows).offset
        start = 0 if first is None else model.now - 1 + first
        record, layout = split(table, model.regressor_columns, start)
        self._warn_of_lost_values(record, layout)
        for i in np.unique(model.members.recipes.series[model.is_out_of_phase(record)]).tolist():
            warn(
                f"{layout.subject(i)} is out of step with its fitted season. Rows are placed by "
                "their labels, or else taken to start where training did. Keep the index, or pass "
                "the record from its start."
            )
        return record, layout, labels, table.rows

    def _warn_of_lost_values(self, record: Record, layout: Layout) -> None:
        is_lost = (record.X <= 0).any(axis=1) & has_only_logarithms(self._model.members.recipes)
        for i in np.flatnonzero(is_lost).tolist():
            warn(
                f"{layout.subject(i)} is modelled by its logarithm, so values that are not "
                "positive count as missing. To use them, refit with log=False."
            )

    def _ahead(self, steps: int, X: Any, future: Any, quantile: float | None) -> list[Any]:
        model, labels = self._model, self._fitted.labels
        steps = check_size(steps, "steps", 1, len(model.members.a))
        if X is not None:
            record, layout, labels, _ = self._own_record(X)
            model, is_short = model.restarted(record)
            if is_short.any():
                recipes = model.members.recipes
                i = int((recipes.start_up * is_short).argmax())
                raise ValueError(
                    f"{layout.subject(recipes.series[i])} is too short to forecast from: its "
                    f"differences need {recipes.start_up[i]} observed values, which cover any "
                    "season. Give more rows, or use update."
                )
        columns = list(model.regressor_columns)
        wanted = self._fitted.labels.layout.select(columns)
        inputs = read_future(future, steps, wanted, len(columns), labels.timeline)
        index, layout = labels.future(steps), self._series_layout(labels.layout)
        return [layout.wrap(values, index) for values in model.forecast(steps, inputs, quantile)]

    def _describe(self, trained: Trained) -> dict[str, Any]:
        return fitted_attributes(trained.model, trained.labels.layout.is_1d)

    def _encode(self, model: Ensemble) -> dict[str, Any]:
        return encode_ensemble(model)

    def _decode(self, data: dict[str, Any]) -> tuple[Ensemble, int]:
        model = decode_ensemble(data)
        return model, len(model.periods) + len(model.regressor_columns)
