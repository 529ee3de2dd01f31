"""Reaching past the joint search's usual orders, where its innovations show that the data do."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._joint.gaps import complete_channels
from skcee._joint.proposals import AUTOREGRESSION, Structure
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import multiply
from skcee._joint.search import Candidate, VectorSearch, charge
from skcee._selection.reach import CYCLES, DOUBLING_CHARGE
from skcee._signals.leftover import SHORTEST_RECORD, Leftover, plain_decibels

_MOST_VALUES = 1 << 19  # For the pairs' correlations, whose cost grows with the channels squared.
_SPIKE_LEAD = 8.0  # In −2 log L, past the most that as many lags of noise would gain.


class Missed(NamedTuple):
    """What joint innovations still hold.

    ``spikes`` lists single lags that stand out, as rows (source, target, lag). ``lags`` is the
    reach that would take them in, and ``decibels`` each channel's plain miss, or 0.
    """

    spikes: Array
    lags: int
    has_bands: bool
    decibels: Array


def missed(white: Array) -> Missed:
    """Read standardised innovations (R, T, m), which hold zeros or NaN in their gaps."""
    n_records, length, m = white.shape
    if n_records * length < SHORTEST_RECORD or length <= 8:
        return Missed(np.zeros((0, 3), int), 0, False, np.zeros(m))
    left = Leftover(white.transpose(2, 0, 1))
    rows = np.flatnonzero(left.has_more).tolist()
    lowest = min(map(left.lowest_miss, rows), default=np.inf)
    own = max((left.lags_to_predict(row, left.last_lag) for row in rows), default=0)

    most = _MOST_VALUES // m
    if left.n_samples > most:
        part = Leftover(white[: max(1, most // length), :most].transpose(2, 0, 1))
    else:
        part = left
    sizes, last = np.sqrt(np.einsum("mrt,mrt->m", part.values, part.values) + 1e-30), part.last_lag
    limit, spikes, shares = 2 * np.log(m * m * last) + _SPIKE_LEAD, [], np.zeros(m)
    for i in range(m - 1):
        cross = (part.spectra[i + 1 :] * part.spectra[i].conj()).sum(axis=1)
        squares = (fft.irfft(cross, part.size) / (sizes[i] * sizes[i + 1 :, None])) ** 2
        counts = part.n_samples / np.maximum(part.unevenness[i], part.unevenness[i + 1 :, None])
        for j, place in np.argwhere(counts * squares > limit).tolist():
            if 0 < (lag := min(place, part.size - place)) <= last:
                pair = (i, i + 1 + j) if lag == place else (i + 1 + j, i)
                spikes.append((*pair, lag))
                shares[pair[1]] += squares[j, place]
    found = np.array(spikes, int).reshape(-1, 3)
    lags = max(own, found[:, 2].max(initial=0), int(CYCLES / lowest))
    decibels = np.maximum(left.plain_miss, plain_decibels(np.sqrt(2 * shares)))
    return Missed(found, int(lags), bool(np.isfinite(lowest)), decibels)


def reach_further(
    record: VectorRecord, short: Candidate, left: Missed, top: int, most: int, sigma: Array
) -> VectorSearch | None:
    """Return the search of a longer autoregression, if that predicts or fits the bands better.

    ``sigma`` is the numerator that it must keep.
    """
    assert short.solved is not None
    last = min(int(1.1 * left.lags) + top, most)
    if not left.lags or last <= short.structure.order or record.lattice.noise_floor:
        return None
    if last >= len(record.lattice.lags):
        completion = complete_channels(record.y, record.lengths, last)
        record = VectorRecord(record.y, record.lengths, completion, last, record.method, 0.0)
        if record.lattice.noise_floor:
            return None
    orders = np.arange(last + 1)
    deviances = record.n_rows * (record.lattice.log_determinants[orders] + record.m)
    charges = [charge(Structure(AUTOREGRESSION, n, 0), record) for n in orders.tolist()]
    totals = np.where(orders > top, deviances + charges, np.inf)
    order = int(totals.argmin()) * int(totals.min() < short.total)
    if left.has_bands:
        is_allowed = (deviances < short.solved.score.deviance) & (orders > order)
        order = _by_bands(record, short, order, is_allowed)
    if order < max(len(sigma) - 1, 1):
        return None
    search = VectorSearch(record, range(order, order + 1))
    search.with_numerator(sigma)
    return search if search.ranking[0].solved else None


def _by_bands(record: VectorRecord, short: Candidate, start: int, is_allowed: Array) -> int:
    """Return the order, from ``start`` up, that best fits the bands, as for a single series."""
    assert short.solved is not None
    grid = np.unique(np.rint((len(is_allowed) - 1) / 2 ** (np.arange(20) / 2)).astype(int))
    orders, totals = [start, *grid[is_allowed[grid]].tolist()], []
    for order in orders:
        white = short.solved.score.white
        if order:
            white = multiply(record.lattice.forward[order], record.filled)[:, : white.shape[1]]
            white[:, :order] = 0
        left = Leftover((white * record.is_inside).transpose(2, 0, 1))
        size = max(order, short.structure.order, 8)
        misfit = (left.band_misses(left.power)[1] ** 2).sum(axis=1).max()
        totals.append(misfit + DOUBLING_CHARGE * np.log2(size))
    return orders[int(np.argmin(totals))]
