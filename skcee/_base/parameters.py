"""Checks of the estimators' parameters, and that the data are enough for them."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, TimeSeriesSplit
from sklearn.utils import check_random_state

from skcee._common import check_count, check_order, check_size
from skcee._labels.tables import Table
from skcee._realization.zeros import numerator_from_zeros
from skcee._selection.specification import Specification
from skcee._signals.covariances import check_length, check_method


def order_and_numerator(order: Any, zeros: Any, choices: tuple[str, ...]) -> tuple[Any, Any]:
    """Check ``order`` and ``zeros``; each is None if it is one of the ways to choose it."""
    if isinstance(order, str) and order != "auto":
        raise ValueError(f"order must be 'auto' or an integer of at least 0; got {order!r}.")
    order = None if isinstance(order, str) else check_order(order)
    if zeros is None or (isinstance(zeros, str) and zeros not in choices):
        raise ValueError(
            f"zeros must be {', '.join(map(repr, choices))} or a sequence of roots, () for none; "
            f"got {zeros!r}."
        )
    return order, None if isinstance(zeros, str) else numerator_from_zeros(zeros, order)


def specification(estimator: Any, choices: tuple[str, ...] = ("auto", "cv")) -> Specification:
    """Check the parameters of a stationary model, and return what the layers below need."""
    zeros, max_order = estimator.zeros, estimator.max_order
    order, numerator = order_and_numerator(estimator.order, zeros, choices)
    if max_order is not None:
        max_order = check_order(max_order, "max_order")
        if order is None and numerator is not None and len(numerator) - 1 > max_order:
            raise ValueError(
                f"There are {len(numerator) - 1} zeros but max_order is {max_order}. "
                "Raise max_order, or give fewer zeros."
            )
    if not isinstance(estimator.center, bool | np.bool_):
        raise ValueError(f"center must be True or False; got {estimator.center!r}.")
    return Specification(
        order,
        numerator,
        max_order,
        check_method(estimator.covariance, "covariance"),
        bool(estimator.center),
        isinstance(zeros, str) and zeros == "cv",
        _splitter(getattr(estimator, "cv", None)),
    )


def check_workers(estimator: Any) -> None:
    """Check ``n_jobs`` and ``verbose``."""
    n_jobs = estimator.n_jobs
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a nonzero integer, -1 for all; got {n_jobs!r}.")
    if not isinstance(estimator.verbose, bool):
        check_count(estimator.verbose, "verbose")


def _splitter(cv: Any) -> Any:
    """Return None, a splitter, or a list of (train, test) where the rows are spelled out."""
    if isinstance(cv, numbers.Integral):
        return TimeSeriesSplit(check_count(cv, "cv", 2))
    if isinstance(cv, PredefinedSplit):
        return list(cv.split())
    if cv is None or hasattr(cv, "get_n_splits"):
        return cv
    if isinstance(cv, Iterable) and not isinstance(cv, str):
        splits = list(cv)
        if splits and all(hasattr(split, "__len__") and len(split) == 2 for split in splits):
            return [(np.asarray(train), np.asarray(test)) for train, test in splits]
    raise ValueError(
        "cv must be None, a number of splits, a scikit-learn splitter or a non-empty list of "
        f"(train, test) row numbers; got {cv!r}."
    )


def check_lengths(table: Table, needed: int, purpose: str, *cure: str) -> None:
    """Refuse a table with a column of fewer than ``needed`` observed values."""
    n_rows = table.n_rows
    counts = (n_rows - np.isnan(table.series).sum(axis=-1)).reshape(-1, table.n_series).sum(axis=0)
    column = int(counts.argmin())
    if counts[column] >= needed:
        return
    subject = table.layout.subject(column)
    if n_rows and not counts[column]:
        raise ValueError(f"{subject} is all NaN, so there is nothing to fit. Drop it.")
    if n_rows <= 2 and len(counts) > n_rows:
        subject = "Rows are time, so X may need transposing. " + subject
    check_length(int(counts[column]), needed, purpose, subject, *cure)


def check_longest(table: Table, order: int) -> None:
    """Refuse records of which none is long enough to show the last lag of an order."""
    if table.series.ndim == 3:
        longest = int((~np.isnan(table.series)).sum(axis=2).max(axis=0).min())
        if longest <= order:
            raise ValueError(
                f"The longest record has {longest} samples, but order {order} needs {order + 1} in "
                "one record. X is (records, channels, samples): check that, or lower the order."
            )


def generator(random_state: Any) -> Any:
    """Return NumPy's new kind of generator as it is, and anything else as scikit-learn would."""
    is_new = isinstance(random_state, np.random.Generator)
    return random_state if is_new else check_random_state(random_state)


def check_paths(n_paths: Any, steps: int, n_series: int) -> int:
    """Return their number, if they fit in memory."""
    count = check_count(n_paths, "n_paths", 1)
    check_size(count * steps, "n_paths times steps", 1, n_series)
    return count
