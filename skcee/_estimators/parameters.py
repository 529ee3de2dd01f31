"""Checks of the estimators' parameters."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, TimeSeriesSplit

from skcee._common import check_count, check_order
from skcee._forecasting.request import Periods, Request
from skcee._realization.zeros import numerator_from_zeros
from skcee._selection.specification import Specification
from skcee._signals.covariances import check_method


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


def forecast_request(estimator: Any) -> Request:
    """Check the forecaster's parameters."""
    order, numerator = order_and_numerator(estimator.order, estimator.zeros, ("auto", "cv"))
    is_validated = isinstance(estimator.zeros, str) and estimator.zeros == "cv"
    request = Request(
        _periods(estimator.period),
        _choice(estimator, "differences", (0, 1, 2)),
        _choice(estimator, "seasonal_differences", (0, 1)),
        _choice(estimator, "log", (True, False)),
        Specification(order, numerator, None, "burg", False, is_validated, None),
    )
    if request.seasonal_differences and request.periods is not None:
        if not request.lag_of(request.periods):
            raise ValueError(
                "seasonal_differences=1 needs a period that is a whole number above 1; got "
                f"{estimator.period!r}. Round it, or leave seasonal_differences at 'auto'."
            )
        check_order(request.lag_of(request.periods), "A period that is differenced")
    return request


def _choice(estimator: Any, name: str, allowed: tuple[Any, ...]) -> Any:
    value = getattr(estimator, name)
    if isinstance(value, str) and value == "auto":
        return None
    if not isinstance(value, numbers.Integral | np.bool_) or value not in allowed:
        raise ValueError(f"{name} must be 'auto' or one of {allowed}; got {value!r}.")
    return type(allowed[0])(value)


def _periods(period: Any) -> Periods | None:
    if isinstance(period, str) and period == "auto":
        return None
    given: Any = period if isinstance(period, tuple | list | np.ndarray) else [period]
    for value in given:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and (value == 1 or 2 <= value < np.inf)):
            raise ValueError(
                "period must be 'auto', 1 for no season, or the samples in a season: a number of "
                f"at least 2, or a tuple of them; got {period!r}."
            )
    return tuple(sorted({int(p) if p == int(p) else float(p) for p in given} - {1}))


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
