"""First guesses at orders and zeros, pruned before any CEE is solved."""

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import (
    contracted,
    from_root_stack,
    is_schur,
    padded,
    root_stack,
    step_up,
)
from skcee._selection.candidates import AUTOREGRESSION, FREE, GIVEN, SHADOW, Structures
from skcee._selection.record import MOST_REWEIGHTED_PARAMETERS, Records
from skcee._selection.regression import PilotRegression
from skcee._signals.burg import autoregression
from skcee._signals.lag_products import LagProducts
from skcee._signals.recursions import divide
from skcee._stacks import groups_of

MOST_FREE_ZEROS = 24  # Two years of months; a regression on more fits mostly noise.
_MOST_TABLE_ENTRIES = 20_000_000  # The table has a matrix of the top order for each count of zeros.
_LARGEST_FIRST_RADIUS = 0.99  # Only the exact likelihood may take a zero closer to the circle.
# Above it, the grid of the reweighted regression is too coarse to improve on the plain one.
_HIGHEST_REWEIGHTED_ORDER = MOST_REWEIGHTED_PARAMETERS // 2
_HIGHEST_FULL_ORDER = 8  # Up to here, n poles with n zeros are always considered.
# The runner-up is solved too, unless it trails, in −2 log L, by more than refinement could gain.
_N_REWEIGHTED, _REWEIGHTED_MARGIN = 2, 12.0
# An autoregression overstates the order that shadows need, so the next best orders get them too.
# The depths are one mild and one strong: the likelihood is flat between them.
_N_SHADOW_ORDERS, _SHADOW_DEPTHS = 3, (0.2, 0.5)
_CLEAR_LEAD = 5.0  # Two parameters' charge: more than shadows gain over their autoregression.
_N_GIVEN_ORDERS = 8  # Dividing σ out from rest ranks the orders only roughly.


class Proposer:
    """Shortlists structures for each of a stack of records, and gives the first σ of each.

    Parameters
    ----------
    records : Records
    lowest_order : int
        The orders from this to the records' top order are allowed.
    given : ndarray, optional
        The user's σ, if only the order is to be chosen.
    """

    def __init__(self, records: Records, lowest_order: int, given: Array | None) -> None:
        top = records.kind.top_order
        self.records, self.orders, self.given = records, np.arange(lowest_order, top + 1), given
        self._rows, self._counts = np.arange(len(records.pilot)), records.n_observed[:, None]
        self._most_zeros = min(top, MOST_FREE_ZEROS, max(2, _MOST_TABLE_ENTRIES // (top + 1) ** 2))
        if given is None:
            self._regression = PilotRegression(records, self._most_zeros)

    def shortlist(self) -> tuple[Structures, Array]:
        """Return the structures worth solving, a series' autoregression first, and their σ."""
        if self.given is not None:
            structures = self._given_shortlist(self.given)
            return structures, self.numerators(structures)
        ar_scores = self._scores(self.records.ar_deviances)
        best = self.orders[np.argsort(ar_scores, axis=1, kind="stable")[:, :_N_SHADOW_ORDERS]]
        free, reweighted, best_small = self._free_shortlist()
        # A small model that beats every autoregression clearly leaves shadows nothing to add.
        is_explained = best_small + _CLEAR_LEAD < ar_scores.min(axis=1)

        # A table with a row a series, and a column for each place on its shortlist.
        shadows, n_free = best.repeat(len(_SHADOW_DEPTHS), axis=1), free.shape[2]
        ones = np.ones_like(best[:, :1])
        orders = np.hstack([best[:, :1], free[0], shadows])
        n_zeros = np.hstack([0 * ones, free[1], shadows])
        is_listed = np.hstack([ones, free[2], (shadows > 1) & ~is_explained[:, None]])
        families = np.array([AUTOREGRESSION] + [FREE] * n_free + [SHADOW] * shadows.shape[1])
        depths = np.array([0.0] * (1 + n_free) + [*_SHADOW_DEPTHS] * best.shape[1])
        rows, places = is_listed.nonzero()
        structures = Structures(
            rows, families[places], orders[rows, places], n_zeros[rows, places], depths[places]
        )
        is_known = (places >= 1) & (places <= reweighted.shape[1])
        return structures, self.numerators(
            structures, reweighted[rows[is_known], places[is_known] - 1]
        )

    def numerators(self, structures: Structures, reweighted: Array | None = None) -> Array:
        """Return the first σ of each structure. ``reweighted`` has those that are known already."""
        rows, family, order, n_zeros, depth = structures
        sigma = np.zeros((len(rows), self.records.kind.top_order + 1))
        if self.given is not None:
            sigma[:, : len(self.given)] = self.given
            return sigma
        sigma[:, 0] = 1
        if (i := (family == SHADOW).nonzero()[0]).size:
            top = order[i].max()
            reflections = self.records.reflections[rows[i], :top] * (
                np.arange(top) < order[i, None]
            )
            factors = depth[i, None] ** (1 / order[i, None])
            sigma[i, : top + 1] = contracted(step_up(reflections), factors)

        is_free = family == FREE
        is_small = is_free & self._is_reweighted(order, n_zeros)
        if (i := is_small.nonzero()[0]).size:
            if reweighted is None:
                found, _ = self._regression.reweighted(rows[i], order[i, None], n_zeros[i, None])
                reweighted = found[:, 0]
            sigma[i, : reweighted.shape[1]] = reweighted
        if (i := (is_free & ~is_small).nonzero()[0]).size:
            plain = self._regression.numerators(rows[i], order[i], n_zeros[i])
            sigma[i, : plain.shape[1]] = plain
        if (i := is_free.nonzero()[0]).size:
            size = n_zeros[i].max() + 1
            sigma[i, :size] = _drawn_inside(sigma[i, :size], n_zeros[i])
        return sigma

    def _scores(self, deviances: Array) -> Array:
        return deviances[:, self.orders] + self.records.charge(self.orders, self._rows[:, None])

    def _given_shortlist(self, sigma: Array) -> Structures:
        """Rank the orders by the autoregressions of the series with σ divided out."""
        records = self.records
        divided = divide(records.completed, np.tile(sigma, (len(self._rows), 1)))
        divided *= np.arange(divided.shape[1]) < records.lengths[:, None]
        products = LagProducts.of(divided, self.orders[-1], records.lengths)
        scores = self._scores(self._counts * np.log(autoregression(products, "burg").errors))
        is_listed = scores.argsort(axis=1, kind="stable").argsort(axis=1) < _N_GIVEN_ORDERS
        is_listed[:, 0] = True
        rows, places = is_listed.nonzero()
        ones = np.ones_like(rows)
        return Structures(
            rows, GIVEN * ones, self.orders[places], (len(sigma) - 1) * ones, 0.0 * ones
        )

    def _free_shortlist(self) -> tuple[Array, Array, Array]:
        """Take the best small (n, q) after reweighting, and then the plain regression's best.

        Returns their orders, their numbers of zeros and whether each is listed, (3, B, places);
        the small ones' σ; and each series' best score among those.
        """
        count, top = len(self._rows), int(self.orders[-1])
        no_numerators, no_scores = np.zeros((count, 0, 1)), np.full(count, np.inf)
        if not self._most_zeros:
            return np.zeros((3, count, 0), int), no_numerators, no_scores
        if len(self.orders) == 1:
            pairs = [(top, q) for q in range(1, self._most_zeros + 1)]
        else:
            pairs = [(n, n) for n in range(1, min(top, _HIGHEST_FULL_ORDER) + 1)]
        usual = np.array([pair for pair in pairs if self._is_reweighted(*pair)], int).reshape(-1, 2)
        small = np.ones((3, count, len(usual)), int)
        small[:2] = usual.T[:, None]
        plain = np.zeros((3, count, 0), int)
        if len(self.orders) > 1 or len(usual) < len(pairs):  # Or it could add nothing.
            plain = self._best_plain()
            is_small = self._is_reweighted(plain[0], plain[1]) & (plain[2] > 0)
            if len(self.orders) > 1 and len(usual):
                is_usual = (small[:2] == plain[:2]).all(axis=0).any(axis=1, keepdims=True)
                extra = np.where(is_small & ~is_usual, plain, [[[1]], [[1]], [[0]]])
                small = np.concatenate([small, extra], axis=2)
            plain[2] *= ~is_small
        if not len(usual):
            return plain, no_numerators, no_scores

        numerators, deviances = self._regression.reweighted(self._rows, small[0], small[1])
        scores = deviances + self.records.charge(small[0] + small[1], self._rows[:, None])
        scores[(small[2] == 0) | np.isnan(scores)] = np.inf
        best = self._rows[:, None], np.argsort(scores, axis=1, kind="stable")[:, :_N_REWEIGHTED]
        kept, scores = small[:, best[0], best[1]], scores[best]
        kept[2] = scores < scores[:, :1] + _REWEIGHTED_MARGIN
        return np.concatenate([kept, plain], axis=2), numerators[best], scores[:, 0]

    def _best_plain(self) -> Array:
        """Return each series' best order and number of zeros, and whether it has any: (3, B, 1)."""
        records, few = self.records, min(self._most_zeros, _HIGHEST_FULL_ORDER)
        best, scores = self._best_up_to(self._rows, few)
        if few < self._most_zeros:
            # No model predicts better than the pilot, so mostly the charge alone rules out more.
            least = records.n_observed * np.log(records.pilot_variance)
            is_open = least + records.charge(2 * few + 2, self._rows) < scores
            if (rows := is_open.nonzero()[0]).size:
                best[:, rows] = self._best_up_to(rows, self._most_zeros)[0]
        return best[:, :, None]

    def _best_up_to(self, rows: Array, most_zeros: int) -> tuple[Array, Array]:
        n_zeros = np.arange(1, most_zeros + 1)[:, None]
        scores = self._regression.deviances(rows, most_zeros)[:, :, self.orders]
        scores += self.records.charge(self.orders + n_zeros, rows[:, None, None])
        scores = np.where(n_zeros > self.orders, np.inf, scores).reshape(len(scores), -1)
        (row, column), lowest = np.divmod(scores.argmin(axis=1), len(self.orders)), scores.min(1)
        return np.array([self.orders[column], row + 1, np.isfinite(lowest)]), lowest

    def _is_reweighted(self, order: Array | int, n_zeros: Array | int) -> Array | bool:
        is_refined = order + n_zeros <= self.records.kind.n_refined
        return is_refined & (order <= _HIGHEST_REWEIGHTED_ORDER)


def _drawn_inside(sigma: Array, n_zeros: Array) -> Array:
    """Mirror any zeros outside the circle, which keeps the spectral shape, and keep all off it."""
    # A singular regression leaves NaN.
    sigma = np.where(np.isfinite(sigma), sigma, np.arange(sigma.shape[1]) == 0)
    outside = np.flatnonzero(~is_schur(contracted(sigma, 1 / _LARGEST_FIRST_RADIUS)))
    for count, positions in groups_of(n_zeros[outside]):
        zeros = root_stack(sigma[outside[positions], : count + 1])
        radii = np.abs(zeros)
        wanted = np.minimum(radii / np.maximum(radii, 1) ** 2, _LARGEST_FIRST_RADIUS)
        drawn = from_root_stack(wanted * np.exp(1j * np.angle(zeros)))
        sigma[outside[positions]] = padded(drawn, sigma.shape[1])
    return sigma
