"""What is kept of a fitted series."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._selection.fitting import Fit
from skcee._signals.innovations import Predictor, State
from skcee._signals.whiteness import ljung_box

_LONGEST_KEPT_RECORD = 4096


class Diagnostics(NamedTuple):
    """How the model did on its training data."""

    n_observed: int
    log_likelihood: float
    ljung_box_lags: int
    ljung_box_statistic: float
    ljung_box_pvalue: float


class Outcome(NamedTuple):
    """What running the model over its data leaves: the forecast origin, and diagnostics."""

    origin: State
    diagnostics: Diagnostics


class FittedSeries:
    """The model of one column, with its outcome.

    Running the model over a short record costs many times its share of a stacked fit, so a copy of
    the record stands in for the outcome until that is first needed.
    """

    def __init__(self, fit: Fit, source: Array | Outcome) -> None:
        self.fit = fit
        if not isinstance(source, Outcome):
            source = source.copy() if len(source) <= _LONGEST_KEPT_RECORD else self._run(source)
        self._source = source

    @property
    def outcome(self) -> Outcome:
        """The origin and the diagnostics."""
        source = self._source
        if not isinstance(source, Outcome):
            self._source = source = self._run(source)
        return source

    def predictor(self, *, from_origin: bool = False) -> Predictor:
        """Return a predictor that knows nothing yet, or one that stands at the forecast origin."""
        return Predictor(
            self.fit.filter, self.fit.mean, self.outcome.origin if from_origin else None
        )

    def updated(self, x: Array) -> "FittedSeries":
        """Return the same model with its origin moved past ``x``."""
        origin = self.predictor(from_origin=True).absorb(x).snapshot()
        return FittedSeries(self.fit, self.outcome._replace(origin=origin))

    def _run(self, x: Array) -> Outcome:
        predictor, white = self.predictor(), np.empty(len(x))
        log_likelihood = predictor.whiten(x, white)
        count = len(x) - int(np.isnan(x).sum())
        test = ljung_box(white, self.fit.n_parameters)
        return Outcome(predictor.snapshot(), Diagnostics(count, log_likelihood, *test))
