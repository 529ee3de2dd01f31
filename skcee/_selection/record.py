"""A stack of series, summarised once for a whole search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.filter import extend_covariances
from skcee._selection.criterion import penalty
from skcee._signals.covariances import Standardized, default_max_order, estimate_lags, summarise
from skcee._signals.floors import with_floor
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import CompleteLikelihood, Likelihood, LongLikelihood
from skcee._signals.trials import TrialLikelihood
from skcee._stacks import groups_of

# Past this length the likelihood comes from the lags below, and the data are read only once.
_LONG_RECORD = 100_000
_LONG_RECORD_LAGS = 1024  # The predictor of zeros at radius 0.99 has died out by then.
_LONG_GAPPY_PILOT = 256  # EM's cost grows with the cube of the gaps within this reach.
SAMPLES_PER_REFINED_PARAMETER = 50  # With fewer, maximum likelihood overfits the zeros.
MOST_REWEIGHTED_PARAMETERS = 24


class Kind(NamedTuple):
    """All that shapes a search, apart from the values. Series of one kind share their arrays."""

    top_order: int
    last_lag: int
    n_refined: int  # The most parameters that may be refined, up to those that are reweighted.
    has_gaps: bool
    is_long: bool


def kind_of(n_observed: int, length: int, top_order: int) -> Kind:
    """Describe the search of one series."""
    has_gaps, is_long = n_observed < length, length > _LONG_RECORD
    # Zeros show only in an autoregression that is longer than the model.
    last_lag = default_max_order(n_observed)
    if top_order > last_lag // 2 and top_order != last_lag:
        last_lag = max(last_lag, top_order, min(2 * top_order, n_observed // 3))
    if is_long:
        last_lag = max(last_lag, _LONG_GAPPY_PILOT if has_gaps else _LONG_RECORD_LAGS)
    n_refined = min(n_observed // SAMPLES_PER_REFINED_PARAMETER, MOST_REWEIGHTED_PARAMETERS)
    return Kind(top_order, last_lag, min(n_refined, 2 * top_order), has_gaps, is_long)


def by_kind(series: Standardized, rows: Array, tops: list[int]) -> Iterator[tuple[Kind, Array]]:
    """Group some rows, given the highest order of each."""
    sizes = list(zip(series.n_observed[rows].tolist(), series.length[rows].tolist(), tops))
    kinds = {size: kind_of(*size) for size in set(sizes)}
    for kind, positions in groups_of([kinds[size] for size in sizes]):
        yield kind, rows[positions]


class Records:
    """The covariances, a long autoregression and the likelihood of series of one kind.

    Every array has a row a series. ``method`` is the covariance estimate that models must match;
    the long autoregression, or pilot, is always Burg's.
    """

    def __init__(self, series: Standardized, kind: Kind, method: str) -> None:
        if series.pieces is not None:  # No lag crosses from one record to the next.
            last_lag = max(kind.top_order, min(kind.last_lag, 2 * series.longest // 3))
            is_long = kind.is_long and last_lag == kind.last_lag
            kind = kind._replace(last_lag=last_lag, is_long=is_long)
        self.kind, self.n_observed = kind, series.n_observed
        summary = summarise(series, kind.last_lag)
        matched, self.estimates = estimate_lags(series, summary, method)
        pilot = matched if method == "burg" else estimate_lags(series, summary, "burg")[0]
        self.correlations, self.reflections = matched.correlations, matched.reflections
        errors = matched.errors[:, : kind.top_order + 1]
        self.ar_deviances = self.n_observed[:, None] * np.log(errors)
        self.pilot_correlations, self.pilot = pilot.correlations, pilot.polynomial
        self.pilot_variance = pilot.errors[:, -1]
        self.completed = summary.completed[:, :_LONG_RECORD]
        self.lengths = np.minimum(series.length, _LONG_RECORD)

        # A long record is judged on its lags, in which filled gaps pass for real values.
        luck = summary.luck[:, 1:] if kind.is_long else summary.gain_luck
        self._charges = penalty(np.arange(2 * kind.top_order + 1), self.n_observed[:, None]) * luck
        self.likelihood: Likelihood
        if kind.is_long:
            last_lag = max(kind.last_lag, _LONG_RECORD_LAGS)
            lags = [extend_covariances(*p, last_lag) for p in zip(pilot.correlations, self.pilot)]
            self.likelihood = LongLikelihood(np.array(lags), self.n_observed)
        else:
            unit = series.values * (series.scale / np.sqrt(self.estimates.variance))[:, None]
            unit = with_floor(unit, self.estimates.noise_floor)
            form = GappyLikelihood if kind.has_gaps else CompleteLikelihood
            if series.pieces is None:
                self.likelihood = form(unit, series.length)
            else:
                self.likelihood = TrialLikelihood(unit[0], series.pieces)

    def charge(self, n_parameters: Array | int, rows: Array) -> Array:
        """Return the penalty of models of the series ``rows``; the two arguments broadcast."""
        return self._charges[rows, n_parameters]
