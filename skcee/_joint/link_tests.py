"""Whether one channel's past helps to predict another: F tests in a long autoregression.

The tests read the record alone, so they do not depend on the model that is chosen for it. Bursts
that the channels share would make them find links everywhere. Weights even out the slow ones, and
a sandwich covariance allows for the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve
from scipy.special import chdtrc, fdtrc

from skcee._common import Array
from skcee._joint.leftover import missed
from skcee._joint.link_regression import Autoregression, best_order
from skcee._joint.record import VectorRecord, fullest_order

# Times AIC's order. Lags that it leaves out pass for links, most of all in filtered channels.
_MARGIN = 1.25
_ROWS_A_TAP = 200  # In the fit that measures the bursts.
_COPY_NOISE = 1e-6  # Of what a channel's own past leaves.
_EVOKED_PVALUE = 1e-3


class LinkTests(NamedTuple):
    """The p-value of each ``[source, target]``, and the channels that would make false links.

    Those in ``evoked`` have a mean over the trials, and ``copies`` have no noise of their own.
    """

    pvalues: Array
    evoked: list[int]
    copies: list[int]


def examine_links(record: VectorRecord, longest: int, most: int) -> LinkTests:
    """Test each link, given all the other channels.

    The order is chosen up to ``longest``, and on to ``most`` if the errors then show a need.
    """
    m = record.m
    untested = LinkTests(np.full((m, m), np.nan), [], [])
    if m == 1 or not longest:
        return untested
    # Loud rows rule a fit with no weights, and many lags would fit their errors away.
    order = _order(record, longest, None)
    fit = Autoregression(record, min(order, int(record.n_rows / (_ROWS_A_TAP * m)) + 1), None)
    if (weights := fit.evening_weights()) is not None:
        order = _order(record, longest, weights)
    if weights is not None or order > fit.order:
        fit = Autoregression(record, order, weights)
    if most > longest and (left := missed(fit.errors[:, fit.order :])).lags:
        lags = left.spikes[:, 2]
        rows = (record.lengths - lags[:, None]).clip(0).sum(axis=1)
        furthest = lags[(lags <= most) & (rows > (m + 1) * lags)].max(initial=0)
        last = min(left.lags + longest, most, fullest_order(record, longest))
        order = _order(record, last, weights)
        fit = Autoregression(record, max(order, furthest), weights)
    freedom = fit.n_rows - fit.order * m - 1
    if freedom < 1:
        return untested
    # A regression that is this long has not whitened the record.
    colour = _shared_colour(fit) if fit.order >= longest else 1.0
    return LinkTests(_pvalues(fit, freedom, colour), _evoked(fit), _copies(fit))


def _order(record: VectorRecord, last: int, weights: Array | None) -> int:
    return max(min(round(_MARGIN * best_order(record, last, weights)), last), 1)


def _pvalues(fit: Autoregression, freedom: int, colour: Array | float = 1.0) -> Array:
    # What a source's lags add to a target is their taps, weighed by the inverse of their own block.
    own = fit.taps.reshape(fit.order, fit.record.m, -1).swapaxes(0, 1)
    inverse = cho_solve((fit.past_root, True), np.eye(len(fit.past_root)))
    gains = (own * np.linalg.solve(_own_blocks(inverse, fit.record.m), own)).sum(axis=1)
    # Its sum over the lags is taken for a multiple of one chi-square, as by Satterthwaite.
    inflations = _inflations(fit)
    total = inflations.sum(axis=0)
    statistics = gains.clip(0) / fit.noise.diagonal() * freedom / total * _seen(fit) / colour
    return fdtrc(total**2 / (inflations**2).sum(axis=0), freedom, statistics)


def _own_blocks(matrix: Array, m: int) -> Array:
    """Return each channel's entries, from a matrix with a row for each lag and then channel."""
    return np.einsum("kjlj->jkl", matrix.reshape(len(matrix) // m, m, -1, m))


def _inflations(fit: Autoregression) -> Array:
    """Return how many times bursts widen each tap's variance, at ``[lag − 1, source, target]``.

    This is White's sandwich covariance, with what the source alone knew at each lag for its past.
    Those are uncorrelated, so only the diagonal is needed.
    """
    m, news = fit.record.m, fit.errors @ np.linalg.inv(fit.noise)
    used = fit.is_used.reshape(-1, m).astype(np.float32)

    def relative_squares(values: Array) -> Array:
        squares = values.reshape(-1, m) ** 2 * used
        return (squares * (used.sum(axis=0) / (squares.sum(axis=0) + 1e-300))).astype(np.float32)

    sources, targets = relative_squares(news), relative_squares(fit.errors)
    counted = used[:, :1] if fit.unseen is None else used
    sums, pairs = (
        np.array([earlier[:-k].T @ later[k:] for k in range(1, fit.order + 1)], float)
        for earlier, later in ((sources, targets), (counted, counted))
    )
    return (sums + 1) / (pairs + 1)


def _shared_colour(fit: Autoregression) -> Array:
    """Return how many times the colour left in two channels' errors widens their taps' variance.

    This is Bartlett's mean product of their spectra. A sharp filter leaves the same edges and nulls
    in every channel. The joint errors would hide them, as false links fit them away.
    """
    m = fit.record.m
    own = np.linalg.inv(_own_blocks(fit.gram, m))[:, 0]
    errors = fit.whitened_by(own.T[:, :, None] * np.eye(m))[:, fit.order :]
    errors /= np.sqrt(np.square(errors).sum(axis=(0, 1)) + 1e-300)
    power = np.square(np.abs(fft.fft(errors, axis=1))).sum(axis=0)
    # That product sums the pair's squared correlations. Those at near lags may be true ones.
    flat = errors.reshape(-1, m)
    later = sum((flat[:-k].T @ flat[k:]) ** 2 for k in range(1, fit.order + 1))
    near = ((flat.T @ flat) ** 2 + later + np.transpose(later)) / len(errors)
    near_share = (2 * fit.order + 1) / fit.n_rows / len(errors)
    return np.maximum((power.T @ power / len(power) - near) / (1 - near_share), 1)


def _evoked(fit: Autoregression) -> list[int]:
    """Return the channels that agree from trial to trial, in their errors or at one frequency.

    The errors show a faint response best, but the regression predicts a strong one away.
    """
    n_trials, is_shared = len(fit.errors), fit.is_used.sum(axis=0) > 1
    if not is_shared.any():
        return []

    def agreement(values: Array) -> Array:
        """For unrelated trials its mean is 1, whatever their gains. Its most is their number."""
        return np.abs(values.sum(axis=0)) ** 2 / (np.square(np.abs(values)).sum(axis=0) + 1e-300)

    of_errors = chdtrc(is_shared.sum(axis=0), (agreement(fit.errors) * is_shared).sum(axis=0))
    length = fit.errors.shape[1]
    locked = agreement(fft.rfft(fit.record.filled, axis=1)[:, 1 : (length + 1) // 2])
    unlocked = (1 - locked.max(axis=0, initial=0) / n_trials).clip(0)
    of_phases = length / 2 * unlocked ** (n_trials - 1)  # A beta tail, for each frequency.
    return np.flatnonzero(np.fmin(of_errors, of_phases) < _EVOKED_PVALUE / fit.record.m).tolist()


def _copies(fit: Autoregression) -> list[int]:
    """Return the channels that the others' past predicts to rounding error."""
    precisions_alone = np.linalg.inv(_own_blocks(fit.gram, fit.record.m))[:, 0, 0]
    return np.flatnonzero(fit.noise.diagonal() * precisions_alone < _COPY_NOISE).tolist()


def _seen(fit: Autoregression) -> Array | float:
    """Return the share of each link's information that the gaps leave.

    It is the product of the shares that they leave of the target's errors, and of what the source
    alone knows in its least seen mix of lags.
    """
    gram, unseen = fit.gram, fit.unseen
    if unseen is None:
        return 1.0
    m, precision = fit.record.m, np.linalg.inv(gram)
    hidden = precision @ unseen @ precision
    shares = np.linalg.solve(_own_blocks(precision, m), _own_blocks(hidden, m))
    sources = 1 - np.linalg.eigvals(shares).real.max(axis=1)
    errors = np.linalg.solve(precision[:m, :m], precision[:m])
    targets = 1 - (errors @ unseen @ errors.T).diagonal() / (errors @ gram @ errors.T).diagonal()
    return np.outer(sources.clip(0), targets.clip(0))
