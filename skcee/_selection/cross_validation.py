"""The search by cross-validation: every number in a fold's model comes from its training rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import TimeSeriesSplit

from skcee._common import Array
from skcee._realization.filter import trusted_filter
from skcee._realization.polynomials import padded
from skcee._selection.candidates import Candidate, Structure
from skcee._selection.criterion import penalty
from skcee._selection.record import Record
from skcee._selection.search import Search
from skcee._signals.covariances import Standardized, observed_span, standardize
from skcee._signals.innovations import Predictor

_N_FOLDS, _TEST_SHARE = 3, 8
_NOMINEES_PER_FOLD = 4
_CHARGE_SHARE = 0.5


def cross_validate(
    x: Array, splitter: Any, orders: range, method: str, center: bool
) -> tuple[list[Structure], Array]:
    """Return the structures that the folds nominate, and their held-out log-likelihoods.

    ``splitter`` is None, a scikit-learn splitter for the observed span of ``x``, or a list of
    splits of all its rows.
    """
    folds = []
    for train, test in _splits(x, splitter):
        series = _training_series(_only(x, train), orders[0], center)
        # A constant fold gives every structure the same model, and an unobserved one no score.
        if not series.is_constant and not np.isnan(x[test]).all():
            folds.append((series, train, test))
    if not folds:
        raise ValueError(
            "No cross-validation fold has both varying training values and an observed test "
            "value. Use zeros='auto', or another cv."
        )
    shortest = min(series.n_observed for series, _, _ in folds)
    orders = range(orders[0], max(orders[0], min(orders[-1], shortest // 2)) + 1)

    searches = [Search(Record(series, orders[-1], method), orders, None) for series, _, _ in folds]
    nominees: dict[Structure, None] = {}
    for search in searches:
        candidates, scores = search.by_criterion()
        # The plain autoregression, listed first, stays in as the candidate that cannot fail.
        for best in (*np.argsort(-scores, kind="stable")[:_NOMINEES_PER_FOLD], 0):
            nominees[candidates[best].structure] = None
    structures = list(nominees)

    totals, n_tested = np.zeros(len(structures)), 0
    for search, (series, train, test) in zip(searches, folds):
        known = _only(x, np.concatenate([train, test]))[: test.max() + 1]
        n_tested += int((~np.isnan(x[test])).sum())
        for i, candidate in enumerate(search.fit(structures)):
            totals[i] += _held_out(candidate, search.record, series.mean, known, test)
    # A few held-out samples cannot tell close models apart, so size breaks the near ties.
    n_observed = int((~np.isnan(x)).sum())
    charges = penalty(np.array([s.n_parameters for s in structures]), n_observed) / 2
    return structures, totals / n_tested - _CHARGE_SHARE * charges / n_observed


def _splits(x: Array, splitter: Any) -> Iterator[tuple[Array, Array]]:
    if isinstance(splitter, list):
        rows, splits = np.arange(len(x)), splitter
    else:
        rows = np.arange(len(x))[observed_span(x)]
        if splitter is None:
            splitter = TimeSeriesSplit(_N_FOLDS, test_size=max(1, len(rows) // _TEST_SHARE))
        splits = splitter.split(x[rows, None])
    for train, test in splits:
        try:
            yield rows[train], rows[test]
        except IndexError as error:
            raise ValueError(f"cv names a row that the series lacks: {error}.") from None


def _only(x: Array, rows: Array) -> Array:
    """Turn all other rows into gaps, so that the time between samples is kept."""
    kept = np.full(len(x), np.nan)
    kept[rows] = x[rows]
    return kept


def _training_series(x: Array, lowest_order: int, center: bool) -> Standardized:
    count, needed = int((~np.isnan(x)).sum()), max(lowest_order + 1, 3)
    if count < needed:
        raise ValueError(
            f"A cross-validation fold has {count} training samples but needs at least {needed}. "
            "Give a longer series, use fewer splits, or use zeros='auto'."
        )
    return standardize(x, center)


def _held_out(candidate: Candidate, record: Record, mean: float, x: Array, test: Array) -> float:
    """Return the log-likelihood of the test rows, each given the rows before it."""
    if candidate.failure:
        return -np.inf
    sigma, a, _ = candidate.model
    variance = record.estimate.variance / candidate.x[0] ** 2
    log_density = np.zeros(len(x))
    model = trusted_filter(padded(sigma, len(a)), a, variance)
    Predictor(model, mean).whiten(x, log_density=log_density)
    return float(log_density[test].sum())
