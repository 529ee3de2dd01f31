"""Quantiles whose tails hold the wild values that are expected to keep coming.

Those on one side take the outermost share of its chance, and the members share the rest.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from skcee._common import Array
from skcee._forecaster.events.effects import Outliers, lasting_share
from skcee._forecaster.members.model import Members
from skcee._forecaster.mixing.quantiles import Beliefs, quantiles
from skcee._stacks import groups_of, take

_HIGHEST_RATE = 0.25  # Of the rows, on one side.


def with_wild_values(
    members: Members, beliefs: Beliefs, scores: list[float], outliers: Outliers, n_observed: Array
) -> list[Array]:
    """Return the quantiles at some normal scores, each with a row a series."""
    if not (any(scores) and (lasting := _lasting_shares(outliers, len(n_observed))).any()):
        return quantiles(members, beliefs, list(scores))
    median, *plain = quantiles(members, beliefs, [0.0, *scores])

    def widened(score: float, quantile: Array) -> Array:
        side, tail = np.sign(score), float(ndtr(-abs(score)))
        wild = take(outliers, (side * outliers.effect > 0) & (lasting[outliers.series] > 0))
        if not wild.series.size:
            return quantile
        rates = lasting * np.bincount(wild.series, minlength=len(lasting)) / n_observed.clip(1)
        rates = np.minimum(rates, _HIGHEST_RATE)
        # Where they are too rare to fill the tail, the members must give the rest of it.
        rest = np.maximum((tail - rates) / (1 - 2 * rates), 1e-300)
        (further,) = quantiles(members, beliefs, [-side * ndtri(rest)[:, None]])
        result = quantile.copy()
        for i, rows in groups_of(wild.series):
            reach = _wild_reach(take(wild, rows), median[i], tail / rates[i])
            if tail > rates[i]:
                reach = np.minimum(reach, np.abs(further[i] - median[i]))
            result[i] = median[i] + side * np.maximum(reach, np.abs(quantile[i] - median[i]))
        return result

    return [widened(score, quantile) for score, quantile in zip(scores, plain)]


def _lasting_shares(outliers: Outliers, n_series: int) -> Array:
    """Return the share of each series' wild runs that is expected again."""
    return lasting_share(np.bincount(outliers.series[outliers.starts_run], minlength=n_series))


def _wild_reach(wild: Outliers, median: Array, share: float) -> Array:
    """Return the distance from one series' median that this share of its wild values would pass."""
    ratio = wild.ratio[:, None]
    distances = np.abs(np.where(ratio != 0, ratio * median, wild.effect[:, None]))
    return np.quantile(distances, max(1 - share, 0), axis=0)
