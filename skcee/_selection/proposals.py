"""First guesses at orders and zeros, pruned before any CEE is solved."""

import numpy as np
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.polynomials import contracted, from_roots, is_schur, step_up
from skcee._selection.candidates import AUTOREGRESSION, FREE, GIVEN, SHADOW, Structure
from skcee._selection.criterion import penalty
from skcee._selection.record import Record
from skcee._selection.regression import PilotRegression
from skcee._signals.burg import autoregression
from skcee._signals.lag_products import LagProducts

_MOST_FREE_ZEROS = 24
_LARGEST_FIRST_RADIUS = 0.99
_HIGHEST_REWEIGHTED_ORDER = 12
_HIGHEST_FULL_ORDER = 8  # Up to here, n poles with n zeros are always considered.
_N_REWEIGHTED, _REWEIGHTED_MARGIN = 2, 12.0
_N_SHADOW_ORDERS, _SHADOW_DEPTHS = 3, (0.2, 0.5)
_CLEAR_LEAD = 5.0
_N_GIVEN_ORDERS = 8


class Proposer:
    """Shortlists structures for a record, and gives the first σ of each.

    Parameters
    ----------
    record : Record
    orders : range
        The orders allowed.
    given : ndarray, optional
        The user's σ, if only the order is to be chosen.
    """

    def __init__(self, record: Record, orders: range, given: Array | None) -> None:
        self.record, self.orders, self.given = record, np.array(orders), given
        top = orders[-1]
        # The regression table holds a square matrix of the top order for each number of zeros.
        self._most_zeros = min(top, _MOST_FREE_ZEROS, max(2, 20_000_000 // (top + 1) ** 2))
        self._regression = PilotRegression(record, top, self._most_zeros)
        self._reweighted: dict[Structure, Array] = {}
        self._is_explained = False

    def shortlist(self) -> list[Structure]:
        """Return the structures worth solving."""
        if self.given is not None:
            return self._given_shortlist(self.given)
        best = self._ranked_orders(self.record.ar_deviances)[:_N_SHADOW_ORDERS]
        free = self._free_shortlist()
        shadowed = [] if self._is_explained else [n for n in best if n > 1]
        shadows = [Structure(SHADOW, n, n, depth) for n in shadowed for depth in _SHADOW_DEPTHS]
        return [Structure(AUTOREGRESSION, best[0]), *free, *shadows]

    def numerator(self, structure: Structure) -> Array:
        """Return the first σ of a structure."""
        family, order, n_zeros, depth = structure
        if self.given is not None:
            return self.given
        if family == AUTOREGRESSION:
            return np.ones(1)
        if family == SHADOW:
            return contracted(step_up(self.record.reflections[:order]), depth ** (1 / order))
        if not self._is_reweighted(structure):
            return _drawn_inside(self._regression.numerator(order, n_zeros))
        if structure not in self._reweighted:
            self._reweigh([structure])
        return _drawn_inside(self._reweighted[structure])

    def _scores(self, deviances: Array) -> Array:
        return deviances[self.orders] + penalty(self.orders, self.record.n_observed)

    def _ranked_orders(self, deviances: Array) -> list[int]:
        return self.orders[np.argsort(self._scores(deviances), kind="stable")].tolist()

    def _given_shortlist(self, sigma: Array) -> list[Structure]:
        """Rank the orders by the autoregressions of the series with σ divided out."""
        divided = lfilter([1.0], sigma, self.record.completed)
        errors = autoregression(LagProducts.of(divided[None], self.orders[-1]), "burg").errors[0]
        best = self._ranked_orders(self.record.n_observed * np.log(errors))[:_N_GIVEN_ORDERS]
        return [Structure(GIVEN, n, len(sigma) - 1) for n in sorted({int(self.orders[0]), *best})]

    def _free_shortlist(self) -> list[Structure]:
        """Take the plain regression's best (n, q), and the best small ones after reweighting."""
        if not self._most_zeros:
            return []
        n_zeros = np.arange(1, self._most_zeros + 1)[:, None]
        scores = self._regression.deviances()[:, self.orders]
        scores += penalty(self.orders + n_zeros, self.record.n_observed)
        scores[n_zeros > self.orders] = np.inf
        row, column = np.unravel_index(scores.argmin(), scores.shape)
        plain = [Structure(FREE, int(self.orders[column]), int(row) + 1)]
        if not np.isfinite(scores[row, column]):
            plain = []

        top = int(self.orders[-1])
        if len(self.orders) == 1:
            usual = [Structure(FREE, top, q) for q in range(1, self._most_zeros + 1)]
        else:
            usual = [Structure(FREE, n, n) for n in range(1, min(top, _HIGHEST_FULL_ORDER) + 1)]
        small = sorted(filter(self._is_reweighted, {*plain, *usual}))
        if not small:
            return plain
        scores = self._reweigh(small)
        # A small model that beats every autoregression clearly leaves shadows nothing to add.
        self._is_explained = (
            scores.min() + _CLEAR_LEAD < self._scores(self.record.ar_deviances).min()
        )
        best = np.argsort(scores, kind="stable")[:_N_REWEIGHTED]
        kept = [small[i] for i in best if scores[i] < scores[best[0]] + _REWEIGHTED_MARGIN]
        return kept + [structure for structure in plain if structure not in small]

    def _is_reweighted(self, structure: Structure) -> bool:
        return structure.order <= _HIGHEST_REWEIGHTED_ORDER and structure.is_refined(self.record)

    def _reweigh(self, structures: list[Structure]) -> Array:
        """Remember each structure's σ from the reweighted regression, and return its score."""
        orders, n_zeros = np.array([(s.order, s.n_zeros) for s in structures]).T
        numerators, deviances = self._regression.reweighted(orders, n_zeros)
        for structure, numerator in zip(structures, numerators):
            self._reweighted[structure] = numerator[: structure.n_zeros + 1]
        return deviances + penalty(orders + n_zeros, self.record.n_observed)


def _drawn_inside(sigma: Array) -> Array:
    """Mirror any zeros outside the circle, which keeps the spectral shape, and keep all off it."""
    # A singular regression leaves NaN.
    sigma = np.where(np.isfinite(sigma), sigma, np.arange(len(sigma)) == 0)
    if is_schur(contracted(sigma, 1 / _LARGEST_FIRST_RADIUS)):
        return sigma
    zeros = np.roots(sigma).astype(complex)
    radii = np.abs(zeros)
    wanted = np.minimum(radii / np.maximum(radii, 1) ** 2, _LARGEST_FIRST_RADIUS)
    return from_roots(wanted * np.exp(1j * np.angle(zeros)))
