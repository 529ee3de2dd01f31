"""From series and a specification to models, by search where the specification leaves a choice."""

import numpy as np

from skcee._common import Array
from skcee._realization.extension import MATCH_TOLERANCE, extend
from skcee._realization.polynomials import padded
from skcee._selection.candidates import FAMILIES
from skcee._selection.cross_validation import cross_validate
from skcee._selection.record import Records, by_kind
from skcee._selection.results import NO_TRIALS, Fits, Trials
from skcee._selection.search import Candidates, by_criterion, fit_structures
from skcee._selection.specification import Specification
from skcee._signals.covariances import (
    Estimates,
    Standardized,
    estimate_stack,
    observed_span,
    standardize,
)
from skcee._signals.floors import with_floor
from skcee._signals.levels import level_under_tones
from skcee._stacks import assemble, concatenate, groups_of, take

_FAMILY_NAMES = np.array(FAMILIES, object)


def fit_series(X: Array, spec: Specification) -> tuple[Fits, Trials]:
    """Fit each row of ``X``, (B, T), or the one series whose records are (R, 1, T)."""
    fits, trials = _fit_all(X, spec)
    noiseless = fits.estimates.noise_floor.nonzero()[0].tolist()
    noiseless *= spec.center and X.ndim == 2
    levels = {i: level_under_tones(X[i, observed_span(X[i])]) for i in noiseless}
    rows = np.array([i for i in levels if levels[i] is not None])
    if not rows.size:
        return fits, trials
    level = np.array([levels[i] for i in rows])
    again, retried = _fit_all(X[rows] - level[:, None], spec._replace(center=False))
    fits = assemble([(np.arange(len(X)), fits), (rows, again._replace(mean=level))])
    kept = take(trials, ~np.isin(trials.series, rows))
    return fits, _by_series([kept, retried._replace(series=rows[retried.series])])


def fit_under(X: Array, spec: Specification, floors: Array) -> tuple[Fits, Trials]:
    """Fit the same, with white noise added: for each series, this share of its variance."""
    if not floors.any():
        return fit_series(X, spec)
    variances = np.nanvar(np.moveaxis(X, -2, 0).reshape(len(floors), -1), axis=1)
    fits, trials = fit_series(with_floor(X, floors * variances), spec)
    estimates = fits.estimates._replace(noise_floor=fits.estimates.noise_floor + floors)
    return fits._replace(estimates=estimates), trials


def _fit_all(X: Array, spec: Specification) -> tuple[Fits, Trials]:
    series = standardize(X, spec.center)
    if not spec.is_search:
        return _solve(series, spec), NO_TRIALS
    parts, trials = [], []
    if (rows := series.is_constant.nonzero()[0]).size:
        parts.append((rows, _solve(series.take(rows), spec)))
    varying = np.flatnonzero(~series.is_constant)
    counts = series.n_observed[varying].tolist()
    tops = {count: spec.top_order(count, series.longest) for count in set(counts)}
    for kind, alike in by_kind(series, varying, [tops[count] for count in counts]):
        # Each series has folds of its own.
        for rows in alike[:, None] if spec.cross_validate else [alike]:
            records = Records(series.take(rows), kind, spec.method)
            if spec.cross_validate:
                candidates = _validated(X[..., rows[0], :], records, spec)
            else:
                candidates = by_criterion(records, spec.lowest_order, spec.numerator)
            fits, tried = _choose(records, series.mean[rows], candidates)
            parts.append((rows, fits))
            trials.append(tried._replace(series=rows[tried.series]))
    return assemble(parts), _by_series(trials)


def _by_series(parts: list[Trials]) -> Trials:
    trials = concatenate(parts or [NO_TRIALS])
    return take(trials, np.argsort(trials.series, kind="stable")) if len(parts) > 1 else trials


def _solve(series: Standardized, spec: Specification) -> Fits:
    """Fit every series at the lowest order, with the zeros given or none."""
    order = spec.lowest_order
    sigma = np.zeros((len(series.mean), order + 1))
    sigma[:] = padded(np.ones(1) if spec.numerator is None else spec.numerator, order + 1)
    estimates = estimate_stack(series, order, spec.method)
    return match(series.mean, estimates, sigma, np.full(len(sigma), order))


def match(
    mean: Array, estimates: Estimates, sigma: Array, n_parameters: Array, start: Array | None = None
) -> Fits:
    """Solve a stack of one order to full precision, and measure each filter's match."""
    count, size = sigma.shape
    estimates = estimates._replace(correlations=estimates.correlations[:, :size])
    a, variance, unit, miss, _ = extend(estimates.correlations, sigma, start)
    order, variance = np.full(count, size - 1), variance * estimates.variance
    return Fits(
        mean, order, sigma, a, variance, unit, estimates, miss, n_parameters, np.zeros(count)
    )


def _validated(x: Array, records: Records, spec: Specification) -> Candidates:
    structures, scores = cross_validate(x, spec, records.kind.top_order)
    candidates = fit_structures(records, structures)
    has_failed = candidates.failure != ""
    candidates.failure[~has_failed & ~np.isfinite(scores)] = "it failed on a training fold"
    return candidates._replace(score=np.where(has_failed, -np.inf, scores))


def _choose(records: Records, mean: Array, candidates: Candidates) -> tuple[Fits, Trials]:
    """Take each series' best candidate that truly matches its lags, or else the nearest miss."""
    structures, sigma, x, score, failure = candidates
    series, n_parameters = structures.series, structures.n_parameters
    ranking = np.lexsort((-score, series))
    firsts = np.searchsorted(series, np.arange(len(mean) + 1))
    winners, least_miss = ranking[firsts[:-1]], np.full(len(mean), np.inf)
    misses: dict[int, float] = {}
    parts, tried, rank = [], winners.copy(), 0
    while tried.size:
        for order, positions in groups_of(structures.order[tried]):
            i, stop = tried[positions], order + 1
            rows = series[i]
            estimates = take(records.estimates, rows)
            fits = match(mean[rows], estimates, sigma[i, :stop], n_parameters[i], x[i, :stop])
            is_better = fits.miss < least_miss[rows] if rank else slice(None)
            parts.append((rows[is_better], take(fits, is_better) if rank else fits))
            winners[rows[is_better]], least_miss[rows[is_better]] = (
                i[is_better],
                fits.miss[is_better],
            )
            is_off = ~(fits.miss <= MATCH_TOLERANCE)
            misses.update(zip(i[is_off].tolist(), fits.miss[is_off]))
        rank += 1
        left = np.flatnonzero(~(least_miss <= MATCH_TOLERANCE) & (firsts[:-1] + rank < firsts[1:]))
        tried = ranking[firsts[left] + rank]
        tried = tried[np.isfinite(score[tried])]

    for loser in misses.keys() - set(winners.tolist()):
        failure[loser], score[loser] = f"its covariances miss by {misses[loser]:.1e} of c0", -np.inf
    if misses:
        ranking = np.lexsort((-score, winners[series] != np.arange(len(series)), series))
    sizes = structures.order, n_parameters, structures.n_zeros
    trials = Trials(series, _FAMILY_NAMES[structures.family], *sizes, sigma, score, failure)
    return assemble(parts), take(trials, ranking)
