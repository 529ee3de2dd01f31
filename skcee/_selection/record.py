"""One series, summarised once for a whole search."""

import numpy as np

from skcee._realization.filter import extend_covariances
from skcee._signals.burg import autoregression
from skcee._signals.covariances import Standardized, default_max_order, estimate_from
from skcee._signals.gaps import complete
from skcee._signals.likelihood import (
    CompleteLikelihood,
    GappyLikelihood,
    Likelihood,
    LongLikelihood,
)

# Past this length the likelihood comes from the lags below, and the data are read only once.
_LONG_RECORD = 100_000
_LONG_RECORD_LAGS = 1024


class Record:
    """The covariances, a long autoregression and the likelihood of a series of unit variance.

    Parameters
    ----------
    series : Standardized
    top_order : int
        The highest order that the search will try.
    method : str
        The covariance estimate that models must match. The pilot is always Burg's.
    """

    def __init__(self, series: Standardized, top_order: int, method: str) -> None:
        self.n_observed = count = series.n_observed
        has_gaps, is_long = count < len(series.values), len(series.values) > _LONG_RECORD
        # Zeros show only in an autoregression that is longer than the model.
        last_lag = default_max_order(count)
        if top_order > last_lag // 2 and top_order != last_lag:
            last_lag = max(last_lag, top_order, min(2 * top_order, count // 3))
        if is_long:
            last_lag = max(last_lag, _LONG_RECORD_LAGS // (4 if has_gaps else 1))  # EM is dear.
        completion = complete(series.values, last_lag)
        pilot = matched = autoregression(completion.products, "burg")
        if method != "burg":
            matched = autoregression(completion.products, method)

        self.estimate = estimate_from(series, completion, matched)
        self.correlations = matched.correlations[0]
        self.reflections = matched.reflections[0]
        self.ar_deviances = count * np.log(matched.errors[0, : top_order + 1])
        self.pilot_correlations, self.pilot = pilot.correlations[0], pilot.polynomial[0]
        self.pilot_variance = float(pilot.errors[0, -1])

        rescale = series.scale / np.sqrt(self.estimate.variance)
        self.completed = completion.values[:_LONG_RECORD]
        self.likelihood: Likelihood
        if is_long:
            last_lag = max(last_lag, _LONG_RECORD_LAGS)
            lags = extend_covariances(self.pilot_correlations, self.pilot, last_lag)
            self.likelihood = LongLikelihood(lags, count)
        elif has_gaps:
            self.likelihood = GappyLikelihood(rescale * series.values)
        else:
            self.likelihood = CompleteLikelihood(rescale * series.values)
