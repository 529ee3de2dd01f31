"""From series and a specification to models, by search where the specification leaves a choice."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.extension import MATCH_TOLERANCE, Extension, extend
from skcee._realization.filter import ShapingFilter, trusted_filter
from skcee._realization.polynomials import padded
from skcee._selection.candidates import Candidate
from skcee._selection.cross_validation import cross_validate
from skcee._selection.record import Record
from skcee._selection.search import Search
from skcee._signals.covariances import (
    Estimate,
    Standardized,
    default_max_order,
    estimate_stack,
    observed_span,
    standardize,
)
from skcee._signals.tones import level_under_tones


class Specification(NamedTuple):
    """Checked parameters. ``order`` and ``numerator`` are None where they are to be chosen."""

    order: int | None
    numerator: Array | None
    max_order: int | None
    method: str
    center: bool
    cross_validate: bool
    splitter: Any

    @property
    def lowest_order(self) -> int:
        """The order given, or the least that holds the zeros given."""
        if self.order is not None:
            return self.order
        return 0 if self.numerator is None else len(self.numerator) - 1

    @property
    def is_search(self) -> bool:
        """Whether anything is left to choose."""
        return self.order is None or self.numerator is None

    @property
    def samples_needed(self) -> int:
        """The fewest observed values that can be fitted."""
        least = max(self.lowest_order + 1, 3 if self.order is None else 2)
        return max(least, 3) + 3 if self.cross_validate else least

    def orders(self, n_observed: int) -> range:
        """Return the orders that a search may try."""
        if self.order is not None:
            return range(self.order, self.order + 1)
        top = default_max_order(n_observed)
        if self.max_order is not None:
            top = min(self.max_order, n_observed // 2)
        return range(self.lowest_order, max(top, self.lowest_order) + 1)


class Trial(NamedTuple):
    """One candidate of a search. A higher score is better, and a failure scores −∞."""

    family: str
    order: int
    n_parameters: int
    numerator: Array
    score: float
    failure: str


class Fit(NamedTuple):
    """The model of one series, and how it was reached; ``trials`` has the winner first."""

    mean: float
    filter: ShapingFilter
    estimate: Estimate
    miss: float
    n_parameters: int
    trials: list[Trial]


def fit_series(columns: Array, spec: Specification) -> list[Fit]:
    """Fit each row of ``columns``, which holds one series a row."""
    fits = _fit_each(columns, spec)
    for i, x in enumerate(columns):
        if spec.center and fits[i].estimate.noise_floor:
            level = level_under_tones(x[observed_span(x)])
            if level is not None:
                (fit,) = _fit_each(x[None] - level, spec._replace(center=False))
                fits[i] = fit._replace(mean=level)
    return fits


def _fit_each(columns: Array, spec: Specification) -> list[Fit]:
    if spec.is_search:
        return [_search(x, spec) for x in columns]
    return _solve([standardize(x, spec.center) for x in columns], spec)


def _solve(stack: list[Standardized], spec: Specification) -> list[Fit]:
    """Fit every series at the lowest order, with the zeros given or none, in one stack."""
    order = spec.lowest_order
    estimates = estimate_stack(stack, order, spec.method)
    sigma = padded(np.ones(1) if spec.numerator is None else spec.numerator, order + 1)
    correlations = np.array([estimate.correlations for estimate in estimates])
    solved = extend(correlations, np.tile(sigma, (len(stack), 1)))
    return [
        _fit(series, estimate, sigma, solved, row)
        for row, (series, estimate) in enumerate(zip(stack, estimates))
    ]


def _fit(
    series: Standardized, estimate: Estimate, sigma: Array, solved: Extension, row: int
) -> Fit:
    variance = solved.noise_variance[row] * estimate.variance
    model = trusted_filter(sigma, solved.denominator[row], variance)
    return Fit(series.mean, model, estimate, float(solved.miss[row]), len(sigma) - 1, [])


def _search(x: Array, spec: Specification) -> Fit:
    series = standardize(x, spec.center)
    if series.is_constant:
        return _solve([series], spec)[0]
    orders = spec.orders(series.n_observed)
    search = Search(Record(series, orders[-1], spec.method), orders, spec.numerator)
    if spec.cross_validate:
        structures, scores = cross_validate(x, spec.splitter, orders, spec.method, spec.center)
        candidates = search.fit(structures)
        scores[[bool(candidate.failure) for candidate in candidates]] = -np.inf
    else:
        candidates, scores = search.by_criterion()

    # The best candidate that truly matches its lags wins; failing that, the nearest miss.
    fits = {}
    for i in np.argsort(-scores, kind="stable")[: max(1, np.isfinite(scores).sum())]:
        fits[i] = _finish(series, search.record, candidates[i])
        if fits[i].miss <= MATCH_TOLERANCE:
            break
    winner = min(fits, key=lambda i: fits[i].miss)
    for i in fits.keys() - {winner}:
        candidates[i].failure = f"its covariances miss by {fits[i].miss:.1e} of c0"
        scores[i] = -np.inf
    ranking = sorted(range(len(scores)), key=lambda i: (i != winner, -scores[i]))
    trials = [_trial(candidates[i], float(scores[i])) for i in ranking]
    return fits[winner]._replace(trials=trials, n_parameters=trials[0].n_parameters)


def _finish(series: Standardized, record: Record, candidate: Candidate) -> Fit:
    """Solve a candidate to full precision, and measure its match."""
    size = len(candidate.x)
    sigma, correlations = padded(candidate.sigma, size), record.correlations[:size]
    solved = extend(correlations[None], sigma[None], candidate.x[None])
    return _fit(series, record.estimate._replace(correlations=correlations), sigma, solved, 0)


def _trial(candidate: Candidate, score: float) -> Trial:
    structure = candidate.structure
    failure = candidate.failure or ("" if np.isfinite(score) else "it failed on a training fold")
    return Trial(
        structure.family, structure.order, structure.n_parameters, candidate.sigma, score, failure
    )
