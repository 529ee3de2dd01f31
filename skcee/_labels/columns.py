"""Checks on the columns of a table: their names, and signs that the table is laid out wrongly."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skcee._common import warn
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.rows import is_name_of_an_id
from skcee._labels.tables import Layout, Table, read_table

_FEW_COLUMNS = 8  # A long table's keys are among its first.


def feature_names(layout: Layout) -> list[str] | None:
    """Return what scikit-learn would record as ``feature_names_in_``, or a Series' name."""
    columns = layout.columns
    if columns is None:
        return None
    if layout.is_1d:
        return [str(columns[0])] if layout.labels is not None and type(columns[0]) is str else None
    probe = BaseEstimator()  # The real estimator must not change until its fit has succeeded.
    validate_data(probe, header(layout, len(columns)), skip_check_array=True)
    return list(map(str, probe.feature_names_in_)) if hasattr(probe, "feature_names_in_") else None


def check_columns(estimator: Any, fitted: Layout, table: Table, *, check_names: bool) -> None:
    """Check that new data have the columns of the fit, in the same order."""
    layout, expected = table.layout, estimator.n_features_in_
    # One series is that series, whatever it is called this time.
    if check_names and not (layout.is_1d or fitted.is_1d or layout.has_records):
        validate_data(estimator, header(layout, table.n_series), reset=False, skip_check_array=True)
        if fitted.labels is not None and layout.labels is not None and expected > 1:
            _check_labels(fitted.labels, layout.labels)
    if table.n_series != expected and layout.has_records:
        raise ValueError(
            f"X has {table.n_series} channels, but the model has {expected}. Its axes must be "
            "(records, channels, samples); for the other order, pass X.transpose(0, 2, 1)."
        )
    if table.n_series != expected:
        raise ValueError(
            f"X has {table.n_series} features, but {type(estimator).__name__} is expecting "
            f"{expected} features as input. Reshape your data to one series a column; a "
            "single row is X.iloc[[i]] or X.reshape(1, -1)."
        )
    if not table.n_rows:
        raise ValueError("X has 0 samples. Give at least 1 row.")


def header(layout: Layout, count: int) -> Any:
    """Return a table with no rows that scikit-learn reads the same names from."""
    empty = np.empty((0, count))
    names = layout.names if layout.labels is None else layout.labels
    return empty if names is None else pd.DataFrame(empty, columns=names)


def _check_labels(fitted: pd.Index, given: pd.Index) -> None:
    """Hold labels that are not text to the rule that scikit-learn has for text."""
    if fitted.equals(given):
        return
    unseen, missing = given[~given.isin(fitted.tolist())], fitted[~fitted.isin(given.tolist())]
    if not len(unseen) and not len(missing):
        cause = "Feature names must be in the same order as they were in fit."
    elif any(labels.equals(pd.RangeIndex(len(labels))) for labels in (fitted, given)):
        return  # 0, 1, 2 … are the positions of a frame made from an array, not names.
    else:
        cause = (
            f"Feature names unseen at fit time: {unseen[:5].tolist()}.\n"
            f"Feature names seen at fit time, yet now missing: {missing[:5].tolist()}."
        )
    raise ValueError(
        f"The feature names should match those that were passed during fit.\n{cause}\n"
        "Select the columns of the fit, in its order."
    )


def warn_if_transposed(table: Table) -> None:
    """Warn of a wide table whose rows, and not its columns, look like records in time."""
    n_series, n_rows = table.series.shape
    if n_series < 10 * n_rows or isinstance(table.rows, TIME_INDEXES):
        return
    # Under 20 rows is too short to be meant. Up to 256, a large montage, it takes evidence:
    # neighbouring columns that are correlated, as neighbouring samples are.
    if n_rows >= 20:
        is_padded = len(np.unique(np.isnan(table.series[:2000]).argmin(axis=1))) > 2
        if n_rows > 256 or is_padded or np.isnan(table.series[:, -1]).mean() > 0.25:
            return  # Columns that start or end at different rows are series.
        head = np.nan_to_num(table.series[:2000])
        head = (head - head.mean(axis=0)) / (np.abs(head).max() or 1)
        if abs((head[1:] * head[:-1]).sum()) <= 0.3 * (head * head).sum():
            return
    warn(
        f"X is read as {n_series} series of {n_rows} samples each, because rows are time. If it "
        f"holds {n_rows} channels of {n_series} samples, pass its transpose, X.T."
    )


def warn_if_stacked(table: Table) -> None:
    """Warn of a column that is called as ids are, beside one that counts the rows of each."""
    names = table.layout.columns or []
    for i in (i for i, name in enumerate(names[:_FEW_COLUMNS]) if is_name_of_an_id(name)):
        if not 1 < len(pd.unique(table.series[i])) <= table.n_rows / 2:
            continue
        for j, times in enumerate(table.series[:_FEW_COLUMNS]):
            is_shared = len(pd.unique(times)) <= table.n_rows / 1.5
            if is_shared and pd.MultiIndex.from_arrays([table.series[i], times]).is_unique:
                warn(
                    f"Each column is read as a series, but {names[i]!r} and {names[j]!r} look like "
                    "the id and the time of a long table. If they are, give the forecaster "
                    f"X.set_index({[names[i], names[j]]}), or call them 'unique_id' and 'ds'."
                )
                return


def warn_if_samples_come_second(table: Table) -> None:
    """Warn of records whose second axis, and not their last, looks like time."""
    _, n_channels, n_samples = table.series.shape
    head = np.nan_to_num(table.series[:20, :2000])
    head = (head - head.mean(axis=(0, 1))) / (np.abs(head).max() or 1)
    across = abs((head[:, 1:] * head[:, :-1]).sum())
    along = abs((head[..., 1:] * head[..., :-1]).sum())
    # Many more channels than samples is seldom meant. Otherwise it takes evidence.
    if n_channels >= 4 * n_samples or (n_channels > n_samples and across > 2 * along):
        warn(
            f"X is read as {n_channels} channels of {n_samples} samples in each record. If its "
            "axes are (records, samples, channels), pass X.transpose(0, 2, 1)."
        )


def warn_if_upsampled(table: Table) -> None:
    """Warn of series in which no two neighbouring rows are both observed."""
    observed = ~np.isnan(table.series)
    is_sparse = ~(observed[:, 1:] & observed[:, :-1]).any(axis=1)
    for column in np.flatnonzero(is_sparse).tolist():
        rows = np.flatnonzero(observed[column])
        if len(rows) > 4:  # Fewer are apart by chance.
            warn(
                f"{table.layout.subject(column)} has a value only about every "
                f"{np.median(np.diff(rows)):.0f} rows and never in two neighbouring rows, so the "
                "data cannot show how one row follows another. Give it its own spacing, with "
                "dropna(), or asfreq or resample to a coarser step."
            )


def warn_if_target_differs(table: Table, y: Any) -> None:
    """Warn of a ``y`` that is not X itself in other units, since only X is modelled."""
    try:
        targets = read_table(y).series if y is not None else table.series[:0]
    except (TypeError, ValueError):  # Class labels, on their way through a pipeline.
        return
    X = table.series
    if not len(targets) or targets.shape[1] != X.shape[1]:
        return
    # The last column of y stands for all, against its own place first.
    if not any(_is_rescaled(x, targets[-1]) for x in X[::-1]):
        warn(
            "y is not used: this estimator models the columns of X themselves. To forecast y from "
            "X, use CovarianceExtensionRegressor, or join y to X and name the others in regressors."
        )


def _is_rescaled(x: np.ndarray, y: np.ndarray) -> bool:
    is_seen = ~np.isnan(x + y)
    x, y = x[is_seen], y[is_seen]
    if len(x) < 3 or np.array_equal(x, y):
        return True
    if not (np.ptp(x) and np.ptp(y)):
        return False
    # A curve that keeps the order counts too, unless time alone would keep it.
    keeps_order = (np.diff(y[np.lexsort((y, x))]) >= 0).all() and (np.diff(y) < 0).any()
    return bool(keeps_order or abs(np.corrcoef(x / np.ptp(x), y / np.ptp(y))[0, 1]) > 1 - 1e-9)
