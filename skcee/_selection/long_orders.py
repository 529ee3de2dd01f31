"""Choosing the order of a long autoregression, for one series or several."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._signals.leftover import PILOT_FACTOR

_ORDER_RATIO = 2 ** (1 / 3)
# In the bands' chi-square, for each doubling of the order: that resolves three more bands.
_DOUBLING_CHARGE = 8.0
_SHORTEST_PILOT = 8


def deviances_by_order(log_errors: Array, n_rows: float, n_records: int) -> Array:
    """Return −2 log L less its constant, from the log determinant of each order's errors.

    Each record's first rows are predicted from fewer lags, which over many trials counts.
    """
    start_up = np.cumsum(log_errors) - np.arange(1, len(log_errors) + 1) * log_errors
    return n_rows * log_errors + n_records * start_up


def order_by_criterion(totals: Array, top: int, to_beat: float) -> int:
    """Return the best order past the usual search's ``top``, or 0 if its total is no better."""
    is_allowed = (np.arange(len(totals)) > top) & (totals < to_beat)
    return int(np.where(is_allowed, totals, np.inf).argmin())


def order_by_bands(
    misfit: Callable[[int], float], start: int, is_allowed: Array, least_size: int
) -> int:
    """Return ``start``, or a higher order that is allowed and fits the bands better.

    A slow rhythm needs a lag for each sample of its memory, and no criterion of prediction pays for
    those. On a logarithmic axis of frequency, an order costs only its logarithm.

    ``misfit`` is the bands' chi-square at an order, and is asked in increasing order. Order 0
    stands for the model in hand, and no order is charged less than that model's ``least_size``.
    """
    grid = np.unique(np.rint((len(is_allowed) - 1) / _ORDER_RATIO ** np.arange(30)).astype(int))
    orders = [start, *grid[is_allowed[grid] & (grid > start)].tolist()]
    totals = [misfit(n) + _DOUBLING_CHARGE * np.log2(max(n, least_size, 8)) for n in orders]
    return orders[int(np.argmin(totals))]


def pilot_order(order: int, narrow_memory: int, last: int) -> int:
    """Return the order to reduce, or 0, given the one chosen and what a narrow band needs."""
    wanted = int(min(max(PILOT_FACTOR * order, narrow_memory), last))
    return wanted if wanted >= _SHORTEST_PILOT else 0


class Misfit(NamedTuple):
    """A model's −2 log L plus its charge, its plain miss in dB, and whether any band is off."""

    total: float
    decibels: float
    has_bands_off: bool


class Rivals(NamedTuple):
    """What a reduced model is up against.

    ``to_beat`` is the total of the long autoregression if one was chosen, and otherwise the short
    model's. It is above ``best_total`` where the bands chose the order. ``autoregression_miss``
    fits that autoregression and returns its plain miss, or is None if there is none.
    """

    to_beat: float
    best_total: float
    autoregression_miss: Callable[[], float] | None

    @classmethod
    def of(
        cls, totals: Array, order: int, short_total: float, top: int, miss: Callable[[], float]
    ) -> "Rivals":
        """Set up the short model, and the autoregression of the chosen ``order`` unless it is 0."""
        best_total = totals[top + 1 :].min(initial=short_total)
        return cls(totals[order], best_total, miss) if order else cls(short_total, best_total, None)

    def lose_to(self, reduced: Misfit) -> bool:
        """Tell whether it wins. It must not bring back what the autoregression would mend."""
        if not reduced.total < self.to_beat:
            return False
        if self.autoregression_miss is None:
            return True
        if reduced.total >= self.best_total:
            return not reduced.has_bands_off
        return not reduced.decibels or reduced.decibels <= self.autoregression_miss()
