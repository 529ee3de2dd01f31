"""Whether innovations look like white noise."""

import numpy as np
from scipy.special import chdtrc

from skcee._common import Array
from skcee._signals.lag_products import lag_sums


def autocorrelations(innovations: Array, last_lag: int) -> tuple[Array, Array]:
    """Return the autocorrelations at lags 1 … ``last_lag``, and the observed pairs behind each."""
    observed = ~np.isnan(innovations)
    centred = innovations - innovations.sum(where=observed) / max(observed.sum(), 1)
    if observed.all():
        pairs = np.maximum(len(centred) - np.arange(last_lag + 1.0), 0)
    else:
        centred[~observed] = 0
        pairs = np.rint(lag_sums(observed.astype(float), last_lag))
    sums = lag_sums(centred, last_lag)
    return sums[1:] / (sums[0] or np.nan), pairs[1:]


def ljung_box(innovations: Array, n_parameters: int) -> tuple[int, float, float]:
    """Return the Ljung–Box test's lags, statistic and p-value; NaN if there is nothing to test."""
    count = int((~np.isnan(innovations)).sum())
    lags = min(n_parameters + 20, count // 2)
    correlations, pairs = autocorrelations(innovations, lags)
    statistic = float(count * (count + 2) * (correlations**2 / np.maximum(pairs, 1)).sum())
    freedom = int((pairs > 0).sum()) - n_parameters
    return lags, statistic, float(chdtrc(freedom, statistic)) if freedom > 0 else np.nan
