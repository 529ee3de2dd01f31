"""The forecast distribution of a series that is often zero.

The members give its mean μ and variance. The value is 0 with the chance exp(−rate μ), and otherwise
has the gamma distribution that keeps both moments. For whole things it is one plus such a value,
rounded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaincinv, ndtr

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.members.model import Members
from skcee._forecaster.mixing.quantiles import Beliefs, weighted
from skcee._stacks import take

# As zeros go from the first share of the values to the second, this takes over from the normal.
_FEW_ZEROS, _MANY_ZEROS = 0.05, 0.15
_RATES = 2.0 ** np.arange(-5, 9, 0.25)  # Over the series' mean.
_LEAST_MEAN = 0.1  # Of the series' mean: no member's forecast is trusted to be nearer to zero.
_OF_ROUNDING = 1 / 6  # The variance that rounding at random adds.
_LEAST_SPREAD = 0.2  # Of a sale's size, unless the members' own is less.


class Counts(NamedTuple):
    """For each series, the ``share`` that this distribution has, and whether values are whole."""

    share: Array
    rate: Array
    is_whole: Array


def fit_counts(x: Array, expected: Array, is_allowed: Array) -> Counts:
    """Fit each series' rate by maximum likelihood, given its one-step predictions."""
    zeros = (x == 0).sum(axis=1) / np.maximum(count(x), 1)
    share, rate, is_whole = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x), bool)
    if (zeros > _FEW_ZEROS).any():
        level, ramp = mean(x), (zeros - _FEW_ZEROS) / (_MANY_ZEROS - _FEW_ZEROS)
        share = ramp.clip(0, 1) * is_allowed * (level > 0)
        rows = np.flatnonzero(share)
        x, means = x[rows], np.fmax(expected[rows] / level[rows, None], _LEAST_MEAN)
        is_zero, is_sale = (own & ~np.isnan(expected[rows]) for own in (x == 0, x > 0))
        fits = [
            (np.log(-np.expm1(-r * means)) * is_sale - r * means * is_zero).sum(axis=1)
            for r in _RATES
        ]
        rate[rows] = _RATES[np.argmax(fits, axis=0)] / level[rows]
        is_whole[rows] = (zero_filled(x) % 1 == 0).all(axis=1) & (share[rows] == 1)
    return Counts(share, rate, is_whole)


def with_counts(
    normal: list[Array],
    scores: Sequence[float | Array],
    members: Members,
    beliefs: Beliefs,
    counts: Counts,
    level: Array,
    keeps_mean: bool,
) -> list[Array]:
    """Give this distribution its share in the ``normal`` quantiles, until a value is negative."""
    rows = np.flatnonzero(counts.share)
    mu, variance = (weighted(members, v)[rows] for v in (beliefs.centre, beliefs.variance))
    share = counts.share[rows, None] * (beliefs.low[rows] >= 0)
    own = take(counts._replace(is_whole=counts.is_whole & keeps_mean), rows)
    mixed = [values.copy() for values in normal]
    for values, score in zip(mixed, scores):
        own_score = np.asarray(score)[rows] if np.ndim(score) else score
        sparse = _quantile(own, level[rows], mu, variance, own_score)
        if not keeps_mean:
            rounded_up = np.fmax(np.rint(sparse), np.sign(sparse))
            sparse = np.where(counts.is_whole[rows, None], rounded_up, sparse)
        values[rows] = share * sparse + (1 - share) * values[rows].clip(np.where(share, 0, -np.inf))
    return mixed


def _quantile(
    counts: Counts, level: Array, mu: Array, variance: Array, score: float | Array
) -> Array:
    """Return a quantile, given as a normal score. ``variance`` is that at the mean ``level``."""
    mu = np.maximum(mu, 1e-9 * level[:, None])
    is_whole = counts.is_whole[:, None]
    # A sale of whole things is at least one, so its chance is at most the mean.
    sale = np.minimum(-np.expm1(-counts.rate[:, None] * mu), np.where(is_whole, mu, 1))
    relative = variance / (mu * level[:, None])
    # Where the members are sure of a sale, the chance of none must not use up their variance.
    squared_spread = np.maximum((relative + 1) * sale - 1, np.minimum(relative, _LEAST_SPREAD**2))
    size, place = mu / sale, np.clip(1 - ndtr(-score) / sale, 0, 1 - 1e-15)
    values, is_sale = np.zeros(mu.shape), place > 0
    # Whole sizes are 1 plus the rest, and rounding that at random adds its own variance.
    rest = np.maximum(size - is_whole, 1e-12)[is_sale]
    spread = (squared_spread * size**2 - is_whole * _OF_ROUNDING)[is_sale]
    shape = 1 / np.clip(spread / rest**2, 1e-6, 1e3)
    found = gammaincinv(shape, place[is_sale]) * rest / shape
    if (whole := np.broadcast_to(is_whole, mu.shape)[is_sale]).any():
        found[whole] = 1 + _rounded(found[whole], shape[whole], rest[whole], place[is_sale][whole])
    values[is_sale] = found
    return np.where(np.isnan(place), np.nan, values)


def _rounded(quantile: Array, shape: Array, mean_size: Array, place: Array) -> Array:
    """Return the quantile of a gamma variable that is rounded at random, which keeps its mean."""

    def excess_over(k: Array) -> Array:
        scaled = k * shape / mean_size
        return mean_size * gammaincc(shape + 1, scaled) - k * gammaincc(shape, scaled)

    below = np.floor(quantile)
    return below + (excess_over(below) - excess_over(below + 1) > 1 - place)
