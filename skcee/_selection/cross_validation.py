"""The search by cross-validation: every number in a fold's model comes from its training rows."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, TimeSeriesSplit

from skcee._common import Array
from skcee._realization.extension import interpolation_matrix
from skcee._realization.moments import state_covariance
from skcee._realization.polynomials import apply
from skcee._selection.candidates import Structures
from skcee._selection.criterion import penalty
from skcee._selection.record import Records, kind_of
from skcee._selection.search import Candidates, by_criterion, fit_structures
from skcee._selection.specification import Specification
from skcee._signals.covariances import Standardized, observed_span, standardize
from skcee._signals.predictor import Group, Predictor
from skcee._signals.stretches import Filters
from skcee._signals.trials import run_over
from skcee._stacks import groups_of, take

_N_FOLDS, _TEST_SHARE = 3, 8  # Even the first fold then trains on most of the record.
_NOMINEES_PER_FOLD = 4  # More would let the luck of a few held-out samples choose.
_CHARGE_SHARE = 0.5  # Held-out errors already carry part of the cost of a parameter.


def cross_validate(x: Array, spec: Specification, top_order: int) -> tuple[Structures, Array]:
    """Return the structures that the folds nominate, and their held-out log-likelihoods.

    The splitter is None, a scikit-learn splitter for the observed span of ``x``, or a list of
    splits of all its rows. If ``x`` is records, (R, T), it splits those.
    """
    folds, lowest = [], spec.lowest_order
    for train, test in _splits(x, spec.splitter):
        series = _training_series(_only(x, train), lowest, spec.center)
        # A constant fold gives every structure the same model, and an unobserved one no score.
        if not series.is_constant[0] and not np.isnan(x[test]).all():
            folds.append((series, train, test))
    if not folds:
        raise ValueError(
            "No cross-validation fold has both varying training values and an observed test "
            "value. Use zeros='auto', or another cv."
        )
    shortest = min(int(series.n_observed[0]) for series, _, _ in folds)
    longest = min(series.longest for series, _, _ in folds)
    top_order = max(lowest, min(top_order, shortest // 2, longest // 2))

    summaries = [
        Records(s, kind_of(int(s.n_observed[0]), int(s.length[0]), top_order), spec.method)
        for s, _, _ in folds
    ]
    nominees: dict[tuple, None] = {}
    for records in summaries:
        candidates = by_criterion(records, lowest, None)
        # The plain autoregression, listed first, stays in as the candidate that cannot fail.
        best = [*np.argsort(-candidates.score, kind="stable")[:_NOMINEES_PER_FOLD], 0]
        nominees.update(dict.fromkeys(zip(*take(candidates.structures, best))))
    structures = Structures(*map(np.array, zip(*nominees)))

    totals, n_tested = np.zeros(len(nominees)), 0
    for records, (series, train, test) in zip(summaries, folds):
        known = x[test] if x.ndim == 2 else _only(x, np.r_[train, test])[: test.max() + 1]
        known = known - series.mean[0]
        n_tested += int((~np.isnan(x[test])).sum())
        totals += _held_out(fit_structures(records, structures), records, known, test)
    # A few held-out samples cannot tell close models apart, so size breaks the near ties.
    n_observed = int((~np.isnan(x)).sum())
    charges = penalty(structures.n_parameters, n_observed) / 2
    return structures, totals / n_tested - _CHARGE_SHARE * charges / n_observed


def _splits(x: Array, splitter: Any) -> Iterator[tuple[Array, Array]]:
    if isinstance(splitter, list):
        rows, splits = np.arange(len(x)), splitter
    elif x.ndim == 2:
        rows, splits = np.arange(len(x)), _split(splitter or KFold(min(_N_FOLDS, len(x))), x)
    else:
        rows = np.arange(len(x))[observed_span(x)]
        if splitter is None:
            splitter = TimeSeriesSplit(_N_FOLDS, test_size=max(1, len(rows) // _TEST_SHARE))
        splits = _split(splitter, x[rows, None])
    for train, test in splits:
        try:
            yield rows[train], rows[test]
        except IndexError as error:
            raise ValueError(f"cv names a row that the series lacks: {error}.") from None


def _split(splitter: Any, X: Array) -> Any:
    """Call ``split`` as scikit-learn does, with y and groups None, if it takes them."""
    for arguments in ((X,), (X, None)):
        try:
            inspect.signature(splitter.split).bind(*arguments)
        except TypeError:
            continue
        return splitter.split(*arguments)
    return splitter.split(X, None, None)


def _only(x: Array, rows: Array) -> Array:
    """Turn all other rows into gaps, so that the time between samples is kept."""
    kept = np.full(x.shape, np.nan)
    kept[rows] = x[rows]
    return kept


def _training_series(x: Array, lowest_order: int, center: bool) -> Standardized:
    count, needed = int((~np.isnan(x)).sum()), max(lowest_order + 1, 3)
    if count < needed:
        raise ValueError(
            f"A cross-validation fold has {count} training samples but needs at least {needed}. "
            "Give a longer series, use fewer splits, or use zeros='auto'."
        )
    return standardize(x[..., None, :], center)


def _held_out(candidates: Candidates, records: Records, x: Array, test: Array) -> Array:
    """Return each candidate's log-likelihood of the test rows, each given the rows before it."""
    totals, solved = np.full(len(candidates.x), -np.inf), np.flatnonzero(candidates.failure == "")
    for order, positions in groups_of(candidates.structures.order[solved]):
        rows = solved[positions]
        sigma, root = candidates.sigma[rows, : order + 1], candidates.x[rows, : order + 1]
        a, M = root / root[:, :1], interpolation_matrix(records.correlations[:, : order + 1])
        prior = state_covariance(sigma, a, apply(M, root) * root[:, :1])
        rho = np.sqrt(records.estimates.variance) / root[:, 0]
        group = Group(np.arange(len(rows)), Filters(sigma, a), 0 * rho, rho, prior)
        copies = np.repeat(x[..., None, :], len(rows), axis=-2)
        found = run_over(Predictor([group]), copies, "white", "std")
        terms = found.white**2 / 2 + np.log(np.sqrt(2 * np.pi) * found.std)
        totals[rows] = -(np.nansum(terms, (0, 2)) if x.ndim == 2 else np.nansum(terms[:, test], 1))
    return totals
