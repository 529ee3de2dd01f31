"""What every estimator shares: its fitted state, the reading of data, and saving."""

import numbers
import os
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcee._common import real_vector
from skcee._labels.columns import (
    check_columns,
    feature_names,
    warn_if_samples_come_second,
    warn_if_stacked,
    warn_if_target_differs,
    warn_if_transposed,
    warn_if_upsampled,
)
from skcee._labels.long import ID, TIME
from skcee._labels.placement import place
from skcee._labels.rows import PIVOT
from skcee._labels.tables import Table, read_table
from skcee._labels.timeline import Labels, read_timeline
from skcee._signals.trials import canonical
from skcee._storage.checks import typed
from skcee._storage.envelope import reporting_damage, unwrap, wrap
from skcee._storage.files import read_json, write_json
from skcee._storage.label_format import decode_labels, encode_labels

_OUTPUT_SETTING = "_sklearn_output_config"  # Where set_output keeps its choice; it has no getter.


class Trained(NamedTuple):
    """Everything that fitting learns. An estimator replaces it whole or not at all."""

    model: Any
    labels: Labels


class SeriesEstimator(BaseEstimator):
    """An estimator of series in time, whose ``model`` a subclass describes, encodes and decodes."""

    _saved_as: ClassVar[str]
    _fitted_names: ClassVar[tuple[str, ...]]
    _blank_arguments: ClassVar[tuple[Any, ...]] = ()  # Stand in for required ones, on loading.
    _takes_records: ClassVar[bool] = False
    n_features_in_: int

    def _describe(self, trained: Trained) -> dict[str, Any]:
        """Return the attributes in ``_fitted_names``, and ``n_features_in_``."""
        raise NotImplementedError

    def _encode(self, model: Any, strict: bool) -> dict[str, Any]:
        raise NotImplementedError

    def _decode(self, data: dict[str, Any]) -> tuple[Any, int]:
        """Return the model, and the number of columns of its data."""
        raise NotImplementedError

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
        write_json(self._state(self._fitted, strict=True), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that :meth:`save` wrote, in this release or an earlier one.

        No code in the file is run. A damaged, foreign, oversized or newer file raises
        ``ValueError``.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        estimator
            Of the class that this is called on, which must be the one that saved it.

        Examples
        --------
        >>> from skcee import CovarianceExtensionFilter
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionFilter(order=2).fit(load_sunspots()).save("sunspots.json")
        >>> CovarianceExtensionFilter.load("sunspots.json")
        CovarianceExtensionFilter(order=2)
        """
        state, model = read_json(path), cls(*cls._blank_arguments)
        try:
            model._restore(state, strict=True)
        except ValueError as error:
            raise ValueError(f"Cannot load {path}. {error}") from error
        return model

    def __getstate__(self) -> dict[str, Any]:
        return self._state(vars(self).get("_trained"), strict=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = next(cls for cls in type(self).__mro__ if "_saved_as" in vars(cls))
        # Defaults, for parameters newer than the pickle.
        own.__init__(self, *self._blank_arguments)  # type: ignore[misc]
        self._restore(state, strict=False)

    def _saved_parameters(self, strict: bool) -> dict[str, Any]:
        return self.get_params(deep=False)

    def _set_saved_parameters(self, parameters: dict[str, Any]) -> None:
        self.set_params(**parameters)

    def _state(self, trained: Trained | None, *, strict: bool) -> dict[str, Any]:
        parameters, entries = self._saved_parameters(strict), {}
        if not strict:
            known = {*parameters, *self._fitted_names, "n_features_in_", "feature_names_in_"}
            known |= {"_trained", _OUTPUT_SETTING}
            entries["attributes"] = {k: v for k, v in vars(self).items() if k not in known}
        fitted = None
        if trained is not None:
            fitted = encode_labels(trained.labels, strict) | self._encode(trained.model, strict)
        output = vars(self).get(_OUTPUT_SETTING, {}).get("transform")
        return wrap(self._saved_as, parameters, strict, output=output, fitted=fitted, **entries)

    def _restore(self, state: Any, *, strict: bool) -> None:
        state = unwrap(self._saved_as, state)
        with reporting_damage():
            if strict:
                self._set_saved_parameters(state["parameters"])
            else:
                self.__dict__.update(state["parameters"], **state["attributes"])
            if state["output"] is not None:
                self.set_output(transform=typed(state["output"], str, "output"))
            if strict or state["fitted"] is not None:
                model, n_columns = self._decode(typed(state["fitted"], dict, "fitted"))
                self._adopt(Trained(model, decode_labels(state["fitted"], n_columns)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _fitted(self) -> Trained:
        if "_trained" not in vars(self):
            check_is_fitted(self, "_trained")
        return self._trained

    @property
    def _series_columns(self) -> list[int]:
        """The positions of the columns of X that are modelled."""
        return list(range(self.n_features_in_))

    @property
    def _series_names(self) -> list[Any]:
        """What the modelled series are called."""
        layout, columns = self._fitted.labels.layout, self._series_columns
        return layout.select(columns).columns or list(range(len(columns)))

    def _one_series(self, data: Any, position: int, is_input: bool = False) -> pd.Series:
        """Pick one series out of data or of a result; of records, the first."""
        table = read_table(data, self._takes_records)
        row, labels = self._series_columns[position] if is_input else position, table.layout.labels
        values = table.series[row] if table.series.ndim == 2 else table.series[0, row]
        if table.series.ndim == 3 and is_input:
            values = values[
                : table.n_rows - np.isnan(table.series[0, :, ::-1]).all(axis=0).argmin()
            ]
        return pd.Series(values, table.rows, name=None if labels is None else labels[row])

    def _marks(self, position: int, index: pd.Index) -> pd.Series:
        """Return the kind of event at each of some labels of a series, or None."""
        return pd.Series(None, index, object)

    def _adopt(self, trained: Trained) -> Self:
        attributes, names = self._describe(trained), trained.labels.feature_names
        self.__dict__.pop("feature_names_in_", None)
        if names is not None:
            attributes["feature_names_in_"] = np.array(names, dtype=object)
        self.__dict__.update(attributes, _trained=trained)
        return self

    def _read(self, X: ArrayLike, check_names: bool = True) -> Table:
        """Convert new data, and check that its columns are those of the fit."""
        layout, table = self._fitted.labels.layout, read_table(X, self._takes_records)
        check_columns(self, layout, table, check_names=check_names)
        return table

    def _read_record(self, X: ArrayLike) -> tuple[Table, Labels]:
        """Convert new data that stand on their own, and check their rows too."""
        table = self._read(X)
        timeline = read_timeline(table.rows, self._fitted.labels.timeline)
        return table, Labels(table.layout, timeline, None)

    def _read_next(self, X: ArrayLike) -> tuple[Table, Labels]:
        """Convert rows that must follow the last one seen, and move the labels past them."""
        if X is None or X is pd.NA:
            raise ValueError(f"update got {X}. For a missing value, pass numpy.nan.")
        table = self._read(np.array([X]) if isinstance(X, numbers.Real) else X)
        layout, timeline, names = self._fitted.labels
        if layout.has_records or table.layout.has_records:
            raise ValueError(
                "update continues one record, and records have no common end. Pass the longer "
                "records to forecast(steps, X) instead."
            )
        after = place(timeline, table.rows).appended(table.series.shape[1])
        return table, Labels(layout, after, names)


def read_training(X: ArrayLike, y: Any = None, takes_records: bool = False) -> tuple[Table, Labels]:
    """Convert training data, and warn if they seem to be laid out wrongly."""
    table = read_table(X, takes_records)
    if {ID, TIME} <= {name for name in table.layout.columns or () if isinstance(name, str)}:
        raise ValueError(f"X is a long table, which only the forecaster and backtest read. {PIVOT}")
    labels = Labels(table.layout, read_timeline(table.rows), feature_names(table.layout))
    if table.layout.has_records:
        warn_if_samples_come_second(table)
        records = canonical(table.series)
        table = table._replace(series=records[0] if len(records) == 1 else records)
    elif table.n_rows > 2:  # Fewer rows are refused, with the same advice.
        warn_if_transposed(table)
        warn_if_stacked(table)
        warn_if_upsampled(table)
        warn_if_target_differs(table, y)
    return table, labels


def normal_quantile(coverage: Any) -> float:
    """Return the half-width of a central interval, in standard deviations."""
    if not isinstance(coverage, numbers.Real) or not 0 < float(coverage) < 1:
        raise ValueError(f"coverage must be between 0 and 1, such as 0.95; got {coverage!r}.")
    return float(-ndtri((1 - float(coverage)) / 2))


def normal_quantiles(quantiles: Any) -> list[float]:
    """Return the standard normal's value at each of a sequence of probabilities."""
    levels = real_vector(quantiles, "quantiles")
    if not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(
            f"quantiles must lie between 0 and 1, such as [0.1, 0.5, 0.9]; got {quantiles!r}."
        )
    return ndtri(levels).tolist()
