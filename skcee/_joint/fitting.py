"""From joint channels and a specification to one model of them."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.gaps import complete_channels
from skcee._joint.lattice import NOISE_FLOORS
from skcee._joint.predictor import Dynamics, VectorPredictor
from skcee._joint.proposals import MATRIX, SHARED, Structure
from skcee._joint.record import VectorRecord
from skcee._joint.search import VectorSearch
from skcee._realization.extension import MATCH_TOLERANCE
from skcee._realization.matrix.filter import VectorShapingFilter, trusted_vector_filter
from skcee._realization.matrix.moments import largest_miss
from skcee._realization.matrix.polynomials import MAX_STATES
from skcee._selection.specification import Specification
from skcee._signals.whiteness import Diagnostics

_MOST_DEFAULT_STATES = 1024  # Keeps an automatic search on many channels within seconds.


class VectorTrial(NamedTuple):
    """A candidate of the search. ``score`` is the penalised log-likelihood per observed value."""

    structure: Structure
    score: float
    failure: str


class Shortfalls(NamedTuple):
    """The largest error in a lag, any noise added, what EM had left, and the numerator's t."""

    miss: float
    noise_floor: float
    unsettled: float
    reached: float


class JointFit(NamedTuple):
    """The model, how it was reached, how it did, and its predictor at the data's end."""

    filter: VectorShapingFilter
    covariances: Array
    shortfalls: Shortfalls
    trials: list[VectorTrial]
    diagnostics: Diagnostics
    predictor: VectorPredictor


def rows_needed(order: int, n_channels: int) -> int:
    """Return the fewest observed values of each channel that can be fitted at an order."""
    return (order + 1) * n_channels + 2


def fit_joint(X: Array, spec: Specification, only_shared: bool) -> JointFit:
    """Fit ``X``, one channel a row, none of which is constant or a sum of others."""
    level = np.nanmean(X, axis=1) if spec.center else np.zeros(len(X))
    y = np.subtract(X.T, level, order="C")
    scale, counts = np.sqrt(np.nanmean(y * y, axis=0)), (~np.isnan(X)).sum(axis=1)
    rows = np.flatnonzero(~np.isnan(y).all(axis=1))
    y = y[rows[0] : rows[-1] + 1] / scale

    orders, longest = _orders(spec, int(counts.min()), len(X))
    completion = complete_channels(y, longest)
    for floor in NOISE_FLOORS:  # Rounding alone can spoil a model of channels with no noise.
        record = VectorRecord(
            y, completion, longest if spec.is_search else orders[0], spec.method, floor
        )
        found = _best_match(record, orders, spec, only_shared, scale)
        if found is not None and found.miss <= MATCH_TOLERANCE:
            break
    if found is None:
        raise FloatingPointError("No model of these channels survived rounding. Lower the order.")

    dynamics = Dynamics(found.filter._model, found.lags)
    run = VectorPredictor(dynamics, level, dynamics.prior).run(X, "white", "log_likelihood")
    shortfalls = found.miss, record.lattice.noise_floor, completion.unsettled, found.reached
    diagnostics = Diagnostics.of(run, np.full(len(X), found.n_lags_fitted))
    return JointFit(
        found.filter, found.lags, Shortfalls(*shortfalls), found.trials, diagnostics, run.after
    )


def _orders(spec: Specification, n_rows: int, m: int) -> tuple[range, int]:
    """Return the orders to choose from, and that of the longest autoregression to estimate."""
    supported = int(min(10 * np.log10(n_rows), n_rows / (3 * m), _MOST_DEFAULT_STATES / m))
    top = supported
    if spec.order is not None:
        top = spec.order
    elif spec.max_order is not None:
        top = min(spec.max_order, n_rows // (2 * m), MAX_STATES // m)
    top = max(top, spec.lowest_order)
    return range(spec.lowest_order, top + 1), max(top, supported)


class _Match(NamedTuple):
    filter: VectorShapingFilter
    lags: Array
    miss: float
    reached: float
    n_lags_fitted: int
    trials: list[VectorTrial]


def _best_match(
    record: VectorRecord, orders: range, spec: Specification, only_shared: bool, scale: Array
) -> _Match | None:
    """Take the best candidate that truly matches its lags, or else the nearest miss."""
    search = VectorSearch(record, orders)
    if spec.numerator is None:
        search.with_families((SHARED,) if only_shared or record.m == 1 else (SHARED, MATRIX))
    else:
        search.with_numerator(spec.numerator)
    n_values = record.n_rows * record.m
    constant = np.log(2 * np.pi) + 2 * np.log(scale) @ record.is_observed.sum(axis=0) / n_values
    trials = [
        VectorTrial(c.structure, float(-(c.total / n_values + constant) / 2), c.failure)
        for c in search.ranking
    ]
    best = None
    for rank, (structure, solved, _, _) in enumerate(search.ranking):
        if solved is None:
            continue
        model = trusted_vector_filter(
            solved.root.model.in_basis(np.diag(scale), np.diag(1 / scale))
        )
        lags = record.lattice.lags[: structure.order + 1] * np.outer(scale, scale)
        miss = largest_miss(model._lags, lags) if np.abs(model.poles).max(initial=0) < 1 else np.inf
        if miss < (np.inf if best is None else best.miss):
            reached = 1.0 if spec.numerator is None else solved.root.reached
            ranked = [trials[rank], *trials[:rank], *trials[rank + 1 :]] if spec.is_search else []
            best = _Match(model, lags, miss, reached, structure.order + structure.degree, ranked)
        if miss <= MATCH_TOLERANCE:
            break
        failure = f"its covariances miss by {miss:.1e}"
        trials[rank] = VectorTrial(structure, -np.inf, failure)
    return best
