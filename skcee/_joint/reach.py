"""Reaching past the joint search's usual orders, where its innovations show that the data do."""

from functools import cache

import numpy as np

from skcee._common import Array
from skcee._joint.entries import Entry, entry_of
from skcee._joint.proposals import AUTOREGRESSION, REDUCED, Structure
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import multiply
from skcee._joint.search import VectorSearch, charge
from skcee._realization.matrix.moments import (
    VectorModel,
    continued_covariances,
    matched_state_covariance,
)
from skcee._realization.matrix.polynomials import lengthened, shared
from skcee._selection.long_orders import (
    Misfit,
    Rivals,
    deviances_by_order,
    order_by_bands,
    order_by_criterion,
    pilot_order,
)
from skcee._selection.reduction import Pilot, reduce_pilot
from skcee._signals.leftover import Leftover

_VALUES_A_PARAMETER = 15  # With fewer, a reduced model wins by fitting the noise.


def reach_further(
    record: VectorRecord, short: Entry, top: int, last: int, sigma: Array | None
) -> Entry | None:
    """Return a model that predicts better than ``short``, or mends its bands.

    ``record`` has lags out to ``last``, and ``sigma`` is any numerator that must be kept.
    """
    deviances, left = _deviances(record)[: last + 1], short.left
    totals = deviances + [charge(Structure(AUTOREGRESSION, n, 0), record) for n in range(last + 1)]
    order = order_by_criterion(totals, top, short.candidate.total)
    if left.has_bands:
        order = _by_bands(record, short, order, deviances < short.score.deviance)

    @cache
    def autoregression() -> Entry | None:
        numerator = np.ones(1) if sigma is None else sigma
        if order < max(len(numerator) - 1, 1):
            return None
        search = VectorSearch(record, range(order, order + 1))
        search.with_numerator(numerator)
        return Entry(search.ranking[0], record) if search.ranking[0].solved else None

    def autoregression_miss() -> float:
        return _misfit(autoregression()).decibels

    rivals = Rivals.of(totals, order, short.candidate.total, top, autoregression_miss)
    if sigma is None and (pilot := pilot_order(order, left.narrow_memory, last)):
        found = reduced_entry(record, pilot, rivals.to_beat)
        if rivals.lose_to(_misfit(found)):
            return found
    return autoregression()


def _misfit(entry: Entry | None) -> Misfit:
    if entry is None:
        return Misfit(np.inf, np.inf, True)
    return Misfit(entry.candidate.total, entry.left.decibels.max(), entry.left.has_bands)


def _deviances(record: VectorRecord) -> Array:
    logs = record.lattice.log_determinants
    return deviances_by_order(logs, record.n_rows, len(record.y)) + record.n_rows * record.m


def _by_bands(record: VectorRecord, short: Entry, start: int, is_allowed: Array) -> int:
    def misfit(order: int) -> float:
        white = short.score.white
        if order:
            white = multiply(record.lattice.forward[order], record.filled)[:, : white.shape[1]]
            white[:, :order] = 0
        left = Leftover((white * record.is_inside).transpose(2, 0, 1))
        return (left.band_misses(left.power)[1] ** 2).sum(axis=1).max()

    return order_by_bands(misfit, start, is_allowed, short.candidate.structure.order)


def reduced_entry(record: VectorRecord, order: int, to_beat: float) -> Entry | None:
    """Return the reduction of the autoregression of an order, if it promises a lower total."""
    m, whitener, lags = record.m, record.lattice.forward[order], record.lattice.lags[: order + 1]
    inverse, root = whitener[0], np.linalg.inv(whitener[0])
    white = VectorModel(lengthened(np.eye(m)[None], order + 1), whitener @ root, np.eye(m))
    state = matched_state_covariance(white, inverse @ lags @ inverse.T)
    pilot = Pilot(
        whitener,
        np.einsum("iaja->ij", state.reshape(order, m, order, m)),
        lambda last: continued_covariances(lags, root @ whitener, last),
    )

    def size(n_zeros: int) -> int:
        return n_zeros * (m * m + 1)

    def cost(n_zeros: int) -> float:
        return charge(Structure(REDUCED, 0, 0, size(n_zeros)), record)

    rest = _deviances(record)[order] - record.n_rows * record.lattice.log_determinants[order]
    found = reduce_pilot(pilot, record.n_rows, cost, to_beat - rest)
    if found is None or _VALUES_A_PARAMETER * size(found.n_zeros) > record.counts.sum():
        return None
    model = VectorModel(shared(found.sigma, m), found.A, found.noise)
    return entry_of(REDUCED, model, size(found.n_zeros), cost(found.n_zeros), record)
