"""The search by information criterion."""

from functools import partial
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._selection.candidates import Batch, Structures, solve_batches
from skcee._selection.proposals import Proposer
from skcee._selection.record import Records
from skcee._selection.refinement import refine


class Candidates(NamedTuple):
    """Structures solved on their records. A higher ``score`` is better, and a failure's is −∞."""

    structures: Structures
    sigma: Array
    x: Array
    score: Array
    failure: Array


def by_criterion(records: Records, lowest_order: int, given: Array | None) -> Candidates:
    """Fit each record's shortlist; a score is the penalised log-likelihood per sample."""
    return _fit(records, *Proposer(records, lowest_order, given).shortlist(), compete=True)


def fit_structures(records: Records, structures: Structures) -> Candidates:
    """Fit these structures, whatever the criterion makes of them."""
    return _fit(
        records, structures, Proposer(records, 0, None).numerators(structures), compete=False
    )


def _fit(records: Records, structures: Structures, sigma: Array, *, compete: bool) -> Candidates:
    series, counts = structures.series, records.n_observed[structures.series]
    charges, totals = records.charge(structures.n_parameters, series), np.empty(len(sigma))
    batches = list(solve_batches(records, structures, sigma))
    for rows, batch in batches:
        totals[rows] = charges[rows] + batch.deviance

    def to_beat(rows: Array, batch: Batch) -> Array:
        """Return the deviance at which each of a batch would tie with its series' best so far."""
        totals[rows], best = charges[rows] + batch.deviance, np.full(len(records.pilot), np.inf)
        if compete:
            np.minimum.at(best, series, totals)
        return best[series[rows]] - charges[rows]

    x, failure = np.zeros(sigma.shape), np.full(len(sigma), "", object)
    is_refined = structures.is_refined(records)
    # The smallest first: what they reach saves refining the larger ones.
    for rows, batch in batches:
        turns = _turns(series[rows], np.where(is_refined[rows], charges[rows], np.inf))
        for turn in range(turns[is_refined[rows]].max(initial=-1) + 1):
            refine(batch, is_refined[rows] & (turns == turn), partial(to_beat, rows, batch))
        size, totals[rows] = batch.x.shape[1], charges[rows] + batch.deviance
        sigma[rows, :size], x[rows, :size] = batch.sigma, batch.x
        if np.isinf(batch.deviance).any():
            failure[rows[np.isinf(batch.deviance)]] = "the likelihood is not finite"
            failure[rows[~batch.converged]] = "Newton's method did not converge"
    constant = 1 + np.log(2 * np.pi * records.estimates.variance[series])
    return Candidates(structures, sigma, x, -(totals / counts + constant) / 2, failure)


def _turns(series: Array, charges: Array) -> Array:
    """Number each series' candidates by increasing charge. ``series`` is sorted."""
    turns = np.empty(len(series), int)
    turns[np.lexsort((charges, series))] = np.arange(len(series)) - np.searchsorted(series, series)
    return turns
