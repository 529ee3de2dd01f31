"""Whether innovations look like white noise. One series a row; NaN is a missing sample."""

from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from skcee._common import Array
from skcee._realization.polynomials import padded
from skcee._signals.lag_products import lag_sums
from skcee._signals.predictor import Pass
from skcee._signals.trials import end_to_end

_FREE_LAGS = 20  # Beyond the parameters: the usual number of degrees of freedom.
_BLOCK_RATIOS = (4, 8, 8, 8)
MEMORIES = np.cumprod(_BLOCK_RATIOS)  # In samples: the lengths of the blocks.


class Diagnostics(NamedTuple):
    """How each model did on its training data.

    ``spectrum_miss`` is in dB, and 0 unless plain. ``is_cut_short`` marks one that the search for
    an order could not mend. ``is_noiseless`` marks a series whose noise floor is all the noise that
    it has; a band of noise under a floor is an ordinary record.

    The last four say what the samples are worth. ``pair_share`` is the share of their near
    neighbours that were observed too. ``unevenness`` is the factor by which bursts and loud trials
    widen the variance of a feature with each of the ``MEMORIES``: a sharp peak averages over short
    bursts. ``kurtosis`` is that of the innovations. ``n_records`` counts the trials, if any.
    """

    n_observed: Array
    log_likelihood: Array
    ljung_box_lags: Array
    ljung_box_statistic: Array
    ljung_box_pvalue: Array
    spectrum_miss: Array
    is_cut_short: Array
    is_noiseless: Array
    pair_share: Array
    unevenness: Array
    kurtosis: Array
    n_records: Array

    @classmethod
    def of(cls, found: Pass, n_parameters: Array) -> "Diagnostics":
        """Test the innovations of a pass, over records too. The spectrum is left as matched."""
        white, log_likelihood = found.white, found.log_likelihood
        n_records = np.ones(white.shape[-2], int)
        if white.ndim == 3:
            n_records = (~np.isnan(white).all(axis=2)).sum(axis=0)
            white = end_to_end(white, int(n_parameters.max()) + _FREE_LAGS)
            log_likelihood = log_likelihood.sum(axis=0)
        counts, zeros = white.shape[1] - np.isnan(white).sum(axis=1), np.zeros(len(white))
        test = ljung_box(white, counts, n_parameters)
        worth = _worth(white, counts)
        return cls(counts, log_likelihood, *test, zeros, zeros > 0, zeros > 0, *worth, n_records)

    def unevenness_at(self, memory: Array | float) -> Array:
        """Interpolate it, for one series or as the mean of several."""
        logs = np.log(self.unevenness).reshape(-1, len(MEMORIES)).mean(axis=0)
        return np.exp(np.interp(np.log(np.maximum(memory, 1)), np.log(MEMORIES), logs))

    @property
    def burstiness(self) -> float:
        """The unevenness at the memory of a usual model, whose search fits a burst's own noise."""
        return geometric_mean(self.unevenness[..., 1].ravel().tolist())

    @property
    def bin_width(self) -> float:
        """The angle within which the longest series may split a line, or join two."""
        return float(2 * np.pi * self.line_error(self.n_observed.max()))

    def n_paired(self, memory: Array | float) -> Array:
        """Return the length of a whole, even record of white noise that is worth as much."""
        return np.mean(self.n_observed * self.pair_share) / self.unevenness_at(memory)

    def line_error(self, n_samples: Array | float) -> Array:
        """Return the least error in the angle of a line, from samples that are worth so many.

        The phases at a record's ends move a line by about 1 over its length, and trials average it.
        """
        return np.sqrt(self.n_records.max()) / n_samples

    def columns(self) -> dict[str, Array]:
        """Return those that a summary shows."""
        return dict(zip(self._fields[: self._fields.index("is_cut_short")], self))


def _worth(white: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Return ``pair_share``, ``unevenness`` and ``kurtosis``, from pairs of samples in a block."""
    powers, length = np.square(white), white.shape[1]
    if counts.min() < length:
        is_gap = np.isnan(white)
        powers[is_gap], pairs = 0, _sums_over_pairs(1.0 - is_gap)[1]
    else:
        rest = length % MEMORIES  # In the last block.
        pairs = ((length - rest) * (MEMORIES - 1) + rest * (rest - 1))[None]
    pairs, counts = np.maximum(pairs, 1), np.maximum(counts, 1)
    # In place: a long record leaves no room for copies.
    powers /= (powers.sum(axis=1) / counts + 1e-300)[:, None]
    squares, products = _sums_over_pairs(powers)
    share = pairs[:, 0] / (counts * (MEMORIES[0] - 1))
    return share, np.maximum(products / pairs, 1), squares / counts


def _sums_over_pairs(values: Array) -> tuple[Array, Array]:
    """Return each row's Σ vₜ², and its Σ vₛvₜ over s ≠ t in one block of each of ``MEMORIES``."""
    alone, sums = np.einsum("bt,bt->b", values, values), np.empty((len(values), len(MEMORIES)))
    for k, ratio in enumerate(_BLOCK_RATIOS):
        if values.shape[1] % ratio:
            values = padded(values, values.shape[1] + -values.shape[1] % ratio)
        values = (values.reshape(-1, ratio) @ np.ones(ratio)).reshape(len(values), -1)
        sums[:, k] = np.einsum("bt,bt->b", values, values)
    return alone, sums - alone[:, None]


def autocorrelations(innovations: Array, last_lag: int) -> tuple[Array, Array]:
    """Return the autocorrelations at lags 1 … ``last_lag``, and the observed pairs behind each."""
    length, totals = innovations.shape[1], innovations.sum(axis=1, keepdims=True)
    if np.isnan(totals).any():
        observed = 1.0 - np.isnan(innovations)
        centred, pairs = np.where(observed, innovations, 0), np.rint(lag_sums(observed, last_lag))
        centred -= centred.sum(axis=1, keepdims=True) / np.maximum(pairs[:, :1], 1)
        centred *= observed
    else:
        centred = innovations - totals / length
        pairs = np.maximum(length - np.arange(last_lag + 1.0), 0) * np.ones(totals.shape)
    sums = lag_sums(centred, last_lag)
    return sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan), pairs[:, 1:]


def ljung_box(innovations: Array, counts: Array, n_parameters: Array) -> tuple[Array, Array, Array]:
    """Return the Ljung–Box test's lags, statistic and p-value; NaN if there is nothing to test."""
    lags = np.minimum(n_parameters + _FREE_LAGS, counts // 2)
    correlations, pairs = autocorrelations(innovations, int(lags.max()))
    is_used = np.arange(pairs.shape[1]) < lags[:, None]
    statistic = counts * (counts + 2.0) * (correlations**2 / np.maximum(pairs, 1) * is_used).sum(1)
    freedom = ((pairs > 0) & is_used).sum(axis=1) - n_parameters
    return lags, statistic, np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic), np.nan)
