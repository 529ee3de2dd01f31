"""From joint channels and a specification to one model of them."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.contest import MOST_DEFAULT_STATES, Contest
from skcee._joint.direction import impulse_responses
from skcee._joint.entries import Entry
from skcee._joint.leftover import missed
from skcee._joint.link_tests import LinkTests, examine_links
from skcee._joint.predictor import Dynamics, VectorPredictor
from skcee._joint.proposals import Structure
from skcee._joint.record import VectorRecord
from skcee._realization.extension import MATCH_TOLERANCE
from skcee._realization.matrix.filter import VectorShapingFilter, trusted_vector_filter
from skcee._realization.matrix.moments import largest_miss
from skcee._realization.matrix.polynomials import MAX_STATES
from skcee._selection.specification import Specification
from skcee._signals.burg import FIRST_NOISE_FLOOR
from skcee._signals.covariances import observed_spans
from skcee._signals.floors import FAR_AHEAD, floor_for_gaps, floor_noise, is_noiseless
from skcee._signals.levels import level_under_band
from skcee._signals.trials import run_over
from skcee._signals.whiteness import Diagnostics

OWN_LAGS_TOLERANCE = 1e-5  # Between two computations of the lags of a model that matches no others.
_HIGHEST_FLOOR = 1e-3
_COPY_NOISE = 1e-2  # Of what a channel's own past leaves.


class VectorTrial(NamedTuple):
    """A candidate of the search. ``score`` is the penalised log-likelihood per observed value."""

    structure: Structure
    score: float
    failure: str


class Shortfalls(NamedTuple):
    """The largest error in a lag, any noise added, what EM had left, and the numerator's t.

    ``departure`` is how far the lags that the model matches lie from the sample's.
    """

    miss: float
    noise_floor: float
    unsettled: float
    reached: float
    departure: float


class JointFit(NamedTuple):
    """The model, how it was reached, how it did, and its predictor at the data's end.

    A model from release 0.2 has no ``links``.
    """

    filter: VectorShapingFilter
    covariances: Array
    shortfalls: Shortfalls
    trials: list[VectorTrial]
    diagnostics: Diagnostics
    predictor: VectorPredictor
    links: LinkTests | None


def rows_needed(order: int, n_channels: int) -> int:
    """Return the fewest observed values of each channel that can be fitted at an order."""
    return (order + 1) * n_channels + 2


def fit_joint(X: Array, spec: Specification, only_shared: bool) -> JointFit:
    """Fit (m, T), or records (R, m, T). No channel is constant or a sum of others."""
    channels = X.reshape(-1, *X.shape[-2:]).swapaxes(0, 1)
    floor = max(map(floor_for_gaps, channels)) if np.isnan(X).any() else 0.0
    noiseless = None  # The record with no floor, if its gaps allow one.
    while True:  # A filter, or rounding alone, can call for a higher noise floor.
        y, lengths, level, scale = _standardized(X, spec.center, floor)
        is_observed = ~np.isnan(y[np.arange(y.shape[1]) < lengths[:, None]])
        orders, longest = _orders(spec, is_observed.sum(axis=0).min(), lengths.max(), len(level))
        last_lag = longest if spec.is_search else orders[0]
        record = VectorRecord(y, lengths, floor, spec.method, last_lag, longest)
        noiseless = noiseless if floor else record
        contest = Contest(record, spec, orders, only_shared)
        found = None if contest.floor_needed else _best_match(contest.ranking, spec, scale)
        if (found and found.shortfalls.miss <= MATCH_TOLERANCE) or floor >= _HIGHEST_FLOOR:
            break
        floor = max(contest.floor_needed or 100 * floor, 10 * floor, FIRST_NOISE_FLOOR)
    if found is None:
        raise FloatingPointError("No model of these channels survived rounding. Lower the order.")

    dynamics = Dynamics(found.filter._model, found.lags)
    predictor = VectorPredictor(dynamics, level, dynamics.prior)
    run = run_over(predictor, X, "white", "log_likelihood")
    structure = found.entry.candidate.structure
    n_fitted = min(structure.order + structure.degree, structure.n_parameters(record.m))
    diagnostics = _checked(Diagnostics.of(run, np.full(record.m, n_fitted)), found, contest)
    most = longest if spec.order is not None else contest.most
    links = examine_links(record, longest, most)
    if floor and noiseless is not None:
        # Added noise lets a true link pass for others, and without it a stopband can make links.
        pvalues = examine_links(noiseless, longest, most).pvalues
        links = links._replace(pvalues=np.fmax(links.pvalues, pvalues))
    after = run.after or predictor
    return JointFit(
        found.filter, found.lags, found.shortfalls, found.trials, diagnostics, after, links
    )


def _checked(diagnostics: Diagnostics, found: "_Match", contest: Contest) -> Diagnostics:
    """Add what the model misses of the spectrum, and which channels have no noise but the floor."""
    entry, record = found.entry, found.entry.record
    misses = entry.left.decibels
    if not (record.floor or misses.any()):
        return diagnostics
    # The errors of a channel that the others predict so well are only the model's own.
    last = record.lattice.forward[-1][0]
    is_copy = np.linalg.inv(last.T @ last).diagonal() < _COPY_NOISE * record.errors_alone
    if misses.any():
        filtered = record.filled if record.floor else None
        misses = missed(entry.score.white * ~is_copy, filtered).decibels * ~is_copy
    if record.floor:
        model = found.filter._model
        responses = impulse_responses(model, FAR_AHEAD)
        shares = ((responses @ model.Q) * responses).sum(axis=2) / found.lags[0].diagonal()
        is_foreseen = is_noiseless(shares, int(record.lengths.max()))
        diagnostics = diagnostics._replace(is_noiseless=is_copy | is_foreseen)
    is_cut_short = (misses > 0) & (contest.spec.order is None)
    return diagnostics._replace(spectrum_miss=misses, is_cut_short=is_cut_short)


def _standardized(X: Array, center: bool, floor: float) -> tuple[Array, Array, Array, Array]:
    """Return records (R, T, m) from their first observed rows on, and lengths, level, scale.

    The records have the noise floor added.
    """
    records = X.reshape(-1, *X.shape[-2:])
    level = np.nanmean(records, axis=(0, 2)) if center else np.zeros(X.shape[-2])
    if floor and center:
        level = np.array([level_under_band(*own) for own in zip(records.swapaxes(0, 1), level)])
    is_seen: Any = ~np.isnan(records).all(axis=1)
    starts, lengths = observed_spans(np.where(is_seen, 0, np.nan))
    rows = np.flatnonzero(is_seen.any(axis=1))
    y = np.zeros((len(rows), lengths[rows].max(), len(level)))
    for own, i in zip(y, rows):
        own[: lengths[i]] = records[i, :, starts[i] : starts[i] + lengths[i]].T - level
    scale = np.sqrt(np.nansum(y * y, axis=(0, 1)) / (~np.isnan(records)).sum(axis=(0, 2)))
    y /= scale
    if floor:
        is_inside = np.arange(y.shape[1]) < lengths[rows, None]
        y += np.sqrt(floor) * floor_noise(y.shape) * is_inside[:, :, None]
    return y, lengths[rows], level, scale


def _orders(spec: Specification, n_rows: int, length: int, m: int) -> tuple[range, int]:
    """Return the orders to choose from, and that of the longest autoregression to estimate."""
    supported = int(
        min(10 * np.log10(n_rows), n_rows / (3 * m), length / 2, MOST_DEFAULT_STATES / m)
    )
    top = supported
    if spec.order is not None:
        top = spec.order
    elif spec.max_order is not None:
        top = min(spec.max_order, n_rows // (2 * m), length // 2, MAX_STATES // m)
    top = max(top, spec.lowest_order)
    return range(spec.lowest_order, top + 1), max(top, supported)


class _Match(NamedTuple):
    entry: Entry
    filter: VectorShapingFilter
    lags: Array
    shortfalls: Shortfalls
    trials: list[VectorTrial]


def _best_match(ranking: list[Entry], spec: Specification, scale: Array) -> _Match | None:
    """Take the best candidate that truly matches its lags, or else the nearest miss."""
    record = ranking[0].record
    n_values = record.n_rows * record.m
    constant = np.log(2 * np.pi) + 2 * np.log(scale) @ record.counts / n_values
    trials = [
        VectorTrial(c.structure, float(-(c.total / n_values + constant) / 2), c.failure)
        for c in (entry.candidate for entry in ranking)
    ]
    best = None
    for rank, entry in enumerate(ranking):
        structure, solved = entry.candidate.structure, entry.candidate.solved
        record, own_lags = entry.record, entry.own_lags
        if solved is None:
            continue
        model = trusted_vector_filter(
            solved.root.model.in_basis(np.diag(scale), np.diag(1 / scale))
        )
        lags = record.lattice.lags[: structure.order + 1] if own_lags is None else own_lags
        lags = lags * np.outer(scale, scale)
        miss = largest_miss(model._lags, lags) if np.abs(model.poles).max(initial=0) < 1 else np.inf
        if own_lags is not None and miss < OWN_LAGS_TOLERANCE:  # Both are only roundings of them.
            lags, miss = model._lags, 0.0
        if miss < (np.inf if best is None else best.shortfalls.miss):
            reached = 1.0 if spec.numerator is None else solved.root.reached
            departure = entry.departure(structure.order)
            shortfalls = Shortfalls(miss, record.floor, record.unsettled, reached, departure)
            ranked = [trials[rank], *trials[:rank], *trials[rank + 1 :]] if spec.is_search else []
            best = _Match(entry, model, lags, shortfalls, ranked)
        if miss <= MATCH_TOLERANCE:
            break
        failure = f"its covariances miss by {miss:.1e}"
        trials[rank] = VectorTrial(structure, -np.inf, failure)
    return best
