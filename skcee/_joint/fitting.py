"""From joint channels and a specification to one model of them."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.gaps import complete_channels
from skcee._joint.lattice import NOISE_FLOORS
from skcee._joint.link_tests import link_pvalues
from skcee._joint.links import Linked, link_channels
from skcee._joint.predictor import Dynamics, VectorPredictor
from skcee._joint.proposals import LINKED, MATRIX, SHARED, Structure
from skcee._joint.reach import missed, reach_further
from skcee._joint.record import VectorRecord
from skcee._joint.refinement import Solved
from skcee._joint.search import Candidate, VectorSearch, charge
from skcee._realization.extension import MATCH_TOLERANCE
from skcee._realization.matrix.filter import VectorShapingFilter, trusted_vector_filter
from skcee._realization.matrix.moments import largest_miss, model_covariances
from skcee._realization.matrix.newton import MatrixRoot
from skcee._realization.matrix.polynomials import MAX_STATES, trimmed
from skcee._selection.specification import Specification
from skcee._signals.burg import error_variances
from skcee._signals.covariances import observed_spans
from skcee._signals.leftover import SAMPLES_A_LAG, Leftover
from skcee._signals.trials import run_over
from skcee._signals.whiteness import Diagnostics

_MOST_DEFAULT_STATES = 1024  # Keeps an automatic search on many channels within seconds.


_CLEAR_LEAD, _SMALL_SHARE = 0.05, 0.02  # In −2 log L, and in parameters, for each value.
_COPY_NOISE = 1e-2  # Of what a channel's own past leaves.
_HOPELESS = 30.0  # In −2 log L for each channel: more than the links' regression can be off by.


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
    """The model, how it was reached, how it did, and its predictor at the data's end.

    ``pvalues`` test each ``[source, target]``; a model from release 0.2 has none.
    """

    filter: VectorShapingFilter
    covariances: Array
    shortfalls: Shortfalls
    trials: list[VectorTrial]
    diagnostics: Diagnostics
    predictor: VectorPredictor
    pvalues: Array | None


def rows_needed(order: int, n_channels: int) -> int:
    """Return the fewest observed values of each channel that can be fitted at an order."""
    return (order + 1) * n_channels + 2


def fit_joint(X: Array, spec: Specification, only_shared: bool) -> JointFit:
    """Fit (m, T), or records (R, m, T). No channel is constant or a sum of others."""
    y, lengths, level, scale = _standardized(X, spec.center)
    m, inside = len(level), np.arange(y.shape[1]) < lengths[:, None]
    n_rows, length = int((~np.isnan(y[inside])).sum(axis=0).min()), int(lengths.max())
    orders, longest = _orders(spec, n_rows, length, m)
    completion = complete_channels(y, lengths, longest)
    last_lag = longest if spec.is_search else orders[0]
    for floor in NOISE_FLOORS:  # Rounding alone can spoil a model of channels with no noise.
        record = VectorRecord(y, lengths, completion, last_lag, spec.method, floor)
        search = VectorSearch(record, orders)
        if spec.numerator is None:
            search.with_families((SHARED,) if only_shared or m == 1 else (SHARED, MATRIX))
        else:
            search.with_numerator(spec.numerator)
        ranking = [_Entry(candidate, record) for candidate in search.ranking]
        if spec.order is None and ranking[0].candidate.solved and not record.lattice.noise_floor:
            most = _MOST_DEFAULT_STATES // m if spec.max_order is None else orders[-1]
            most = min(most, max(orders[-1], n_rows // SAMPLES_A_LAG), length // 2)
            ranking = _widened(ranking, spec, orders[-1], most, only_shared)
        found = _best_match(ranking, spec, scale)
        if found is not None and found.miss <= MATCH_TOLERANCE:
            break
    if found is None:
        raise FloatingPointError("No model of these channels survived rounding. Lower the order.")

    record, dynamics = found.record, Dynamics(found.filter._model, found.lags)
    predictor = VectorPredictor(dynamics, level, dynamics.prior)
    run = run_over(predictor, X, "white", "log_likelihood")
    diagnostics = Diagnostics.of(run, np.full(m, found.n_lags_fitted))
    if not record.lattice.noise_floor:
        misses = missed(run.white.reshape(-1, *X.shape[-2:]).swapaxes(1, 2)).decibels
        if misses.any():
            misses *= ~_are_copies(record, found.filter.noise_covariance.diagonal() / scale**2)
        is_cut_short = (misses > 0) & (spec.order is None)
        diagnostics = diagnostics._replace(spectrum_miss=misses, is_cut_short=is_cut_short)
    shortfalls = Shortfalls(found.miss, record.lattice.noise_floor, record.unsettled, found.reached)
    pvalues, after = link_pvalues(record, longest, found.reach), run.after or predictor
    return JointFit(found.filter, found.lags, shortfalls, found.trials, diagnostics, after, pvalues)


def _standardized(X: Array, center: bool) -> tuple[Array, Array, Array, Array]:
    """Return records (R, T, m) from their first observed rows on, and lengths, level, scale."""
    records = X.reshape(-1, *X.shape[-2:])
    level = np.nanmean(records, axis=(0, 2)) if center else np.zeros(X.shape[-2])
    is_seen: Any = ~np.isnan(records).all(axis=1)
    starts, lengths = observed_spans(np.where(is_seen, 0, np.nan))
    rows = np.flatnonzero(is_seen.any(axis=1))
    y = np.zeros((len(rows), lengths[rows].max(), len(level)))
    for own, i in zip(y, rows):
        own[: lengths[i]] = records[i, :, starts[i] : starts[i] + lengths[i]].T - level
    scale = np.sqrt(np.nansum(y * y, axis=(0, 1)) / (~np.isnan(records)).sum(axis=(0, 2)))
    return y / scale, lengths[rows], level, scale


def _are_copies(record: VectorRecord, noise: Array) -> Array:
    """Tell which channels the others predict so well that their errors are only the model's own."""
    power = Leftover(record.filled.transpose(2, 0, 1)).power
    return noise < _COPY_NOISE * np.exp(np.log(power).mean(axis=1)) / power.mean(axis=1)


class _Entry(NamedTuple):
    """A candidate, the record that it was solved on, and its own lags if it matches no others.

    ``reach`` is the lag of its furthest link, which the tests of links must take in.
    """

    candidate: Candidate
    record: VectorRecord
    lags: Array | None = None
    reach: int = 0


def _widened(
    ranking: list[_Entry], spec: Specification, top: int, most: int, only_shared: bool
) -> list[_Entry]:
    """Let a longer autoregression compete, and then the channels' own models with their links."""
    best, record, _, _ = ranking[0]
    assert best.solved is not None
    left = missed(best.solved.score.white)
    sigma = np.ones(1) if spec.numerator is None else spec.numerator
    if (search := reach_further(record, best, left, top, most, sigma)) is not None:
        ranking = [_Entry(search.ranking[0], search.record), *ranking]
    if spec.numerator is not None or only_shared or record.m == 1 or not most:
        return ranking
    if not left.lags and _is_decisive(best, record):
        return ranking
    own = spec._replace(center=False, longest_reach=_MOST_DEFAULT_STATES // record.m)
    own = own._replace(max_order=spec.max_order and most)
    linked = link_channels(record, own, top, left.spikes[left.spikes[:, 2] <= most])
    entry = None if linked is None else _linked_entry(linked, ranking[0], record, spec, most)
    if entry is None:
        return ranking
    place = sum(other.candidate.total <= entry.candidate.total for other in ranking)
    place *= entry.candidate.total >= ranking[0].candidate.total
    return [*ranking[:place], entry, *ranking[place:]]


def _is_decisive(best: Candidate, record: VectorRecord) -> bool:
    """Tell whether a model is far ahead of separate ones, and too small for fewer links to help."""
    assert best.solved is not None
    lags, n_values = record.lattice.lags, record.counts.sum()
    own = [np.log(lags[0, i, i] * error_variances(lags[:, i, i])[-1]) for i in range(record.m)]
    lead = (record.counts @ own - best.solved.score.apart) / n_values
    return lead > _CLEAR_LEAD and best.structure.n_parameters(record.m) < _SMALL_SHARE * n_values


def _linked_entry(
    linked: Linked, rival: _Entry, record: VectorRecord, spec: Specification, most: int
) -> _Entry | None:
    """Score the linked model by its lead over the best other in predicting each channel.

    The joint likelihood also rewards predicting the channels' differences. Among close channels
    that would let a model win that predicts every one of them worse.
    """
    structure, solved, total, _ = rival.candidate
    assert solved is not None
    to_beat = solved.score.apart + charge(structure, record)
    if linked.deviance + linked.charge > to_beat + _HOPELESS * record.m:
        return None
    model = linked.model(most if spec.max_order is not None else MAX_STATES // record.m)
    if model is None:
        return None
    try:
        lags = model_covariances(model)
        score = record.score(model, lags)
    except np.linalg.LinAlgError:
        return None
    sizes = len(model.A) - 1, len(trimmed(model.S)) - 1, sum(r.n_parameters for r in linked.rows)
    found = Solved(MatrixRoot(model, np.zeros(0), 1.0, 0), score)
    total += score.apart + linked.charge - to_beat
    return _Entry(
        Candidate(Structure(LINKED, *sizes), found, total), rival.record, lags, linked.reach
    )


def _orders(spec: Specification, n_rows: int, length: int, m: int) -> tuple[range, int]:
    """Return the orders to choose from, and that of the longest autoregression to estimate."""
    supported = int(
        min(10 * np.log10(n_rows), n_rows / (3 * m), length / 2, _MOST_DEFAULT_STATES / m)
    )
    top = supported
    if spec.order is not None:
        top = spec.order
    elif spec.max_order is not None:
        top = min(spec.max_order, n_rows // (2 * m), length // 2, MAX_STATES // m)
    top = max(top, spec.lowest_order)
    return range(spec.lowest_order, top + 1), max(top, supported)


class _Match(NamedTuple):
    filter: VectorShapingFilter
    lags: Array
    miss: float
    reached: float
    n_lags_fitted: int
    trials: list[VectorTrial]
    record: VectorRecord
    reach: int


def _best_match(ranking: list[_Entry], spec: Specification, scale: Array) -> _Match | None:
    """Take the best candidate that truly matches its lags, or else the nearest miss."""
    record = ranking[0].record
    n_values = record.n_rows * record.m
    constant = np.log(2 * np.pi) + 2 * np.log(scale) @ record.counts / n_values
    trials = [
        VectorTrial(c.structure, float(-(c.total / n_values + constant) / 2), c.failure)
        for c, *_ in ranking
    ]
    best = None
    for rank, ((structure, solved, _, _), record, own, reach) in enumerate(ranking):
        if solved is None:
            continue
        model = trusted_vector_filter(
            solved.root.model.in_basis(np.diag(scale), np.diag(1 / scale))
        )
        lags = record.lattice.lags[: structure.order + 1] if own is None else own
        lags = lags * np.outer(scale, scale)
        miss = largest_miss(model._lags, lags) if np.abs(model.poles).max(initial=0) < 1 else np.inf
        if miss < (np.inf if best is None else best.miss):
            reached = 1.0 if spec.numerator is None else solved.root.reached
            ranked = [trials[rank], *trials[:rank], *trials[rank + 1 :]] if spec.is_search else []
            n_fitted = min(structure.order + structure.degree, structure.n_parameters(record.m))
            best = _Match(model, lags, miss, reached, n_fitted, ranked, record, reach)
        if miss <= MATCH_TOLERANCE:
            break
        failure = f"its covariances miss by {miss:.1e}"
        trials[rank] = VectorTrial(structure, -np.inf, failure)
    return best
