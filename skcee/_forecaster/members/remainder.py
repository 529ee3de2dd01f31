"""The stationary model of what differencing leaves: a seasonal zero times a CEE model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.members.moving_average import plain_zero, seasonal_zero
from skcee._realization.extension import (
    MATCH_TOLERANCE,
    interpolation_matrix,
    maximum_entropy_root,
)
from skcee._realization.newton import find_root
from skcee._realization.polynomials import apply, padded
from skcee._selection.criterion import penalty
from skcee._selection.fitting import fit_series, match
from skcee._selection.results import Fits
from skcee._selection.specification import Specification
from skcee._signals.covariances import Standardized, estimate_stack, standardize
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import CompleteLikelihood, Models
from skcee._stacks import assemble, groups_of, take

_FEWEST_FOR_ZERO, _FEWEST_FOR_POLES = 4, 10  # With fewer samples, the charge rules them out.
FEWEST_FOR_SEARCH = 200  # From here on, the filter's own search has enough to choose from.
_FEW_MEMBERS = 16  # Up to here, a second call of the solver costs more than solving everything.
_BARE = -1  # In place of an order: one zero, and no pole.
# Orders with one σ₁ each. The pole that goes with a zero near 1 makes a damped trend.
_SMALL_ORDERS = np.array([1, 2, 3, 1, 1, 1, 2])
_SMALL_SIGMA = np.array([(1, first, 0, 0) for first in (0, 0, 0, -0.5, -0.8, 0.5, -0.8)])
_N_PARAMETERS = np.r_[1, _SMALL_ORDERS + (_SMALL_SIGMA[:, 1] != 0)]  # The bare zero comes first.


class Remainders(NamedTuple):
    """Filters σ/a, a row each, padded with zeros. ``shortfall`` is a miss of the lags over c₀."""

    sigma: Array
    a: Array
    n_parameters: Array
    shortfall: Array


def fit_remainders(w: Array, recipes: Recipes, orders: Array, spec: Specification) -> Remainders:
    """Model each row of ``w``, whose mean is 0.

    ``orders`` are what a search must reach to take in a season by itself, or 0.
    """
    scale, counts, is_free = np.sqrt(mean(w**2)), count(w), spec.is_free
    if spec.is_demanding and counts.min() < spec.samples_needed:
        raise ValueError(
            f"Differencing leaves {counts.min()} values, and this model of them needs "
            f"{spec.samples_needed}. Give more data, a lower order or fewer differences."
        )
    is_usable = (scale > 0) & (counts >= (_FEWEST_FOR_ZERO if is_free else spec.samples_needed))
    w, theta = w / np.where(is_usable, scale, 1.0)[:, None], np.zeros(len(w))
    lags = recipes.lag * is_usable
    seasons = [(lag, rows) for lag, rows in groups_of(lags) if lag]
    for lag, rows in seasons:
        theta[rows], w[rows] = seasonal_zero(w[rows], lag)

    white = np.zeros((len(w), spec.lowest_order + 1))
    white[:, 0] = 1
    given = white if spec.numerator is None else white[:, :1] * spec.numerator
    parts = [(np.arange(len(w)), Remainders(given, white, np.zeros(len(w), int), 0 * scale))]
    is_small = recipes.is_smoothing | (is_free & (counts < FEWEST_FOR_SEARCH) & (orders == 0))
    if (rows := (is_usable & is_small).nonzero()[0]).size:
        parts.append((rows, _small_models(w[rows], take(recipes, rows), counts[rows])))
    searched = (is_usable & ~is_small).nonzero()[0]
    for order, positions in groups_of(orders[searched]):
        rows, wanted = searched[positions], spec._replace(max_order=order or None)
        if is_free:
            parts.append((rows, _by_family(w[rows], take(recipes, rows), wanted)))
        else:
            parts.append((rows, _searched(w[rows], wanted)[0]))

    # The first part serves only the members that no later one does.
    found = assemble(parts[1:] if is_usable.all() else parts)
    size = found.sigma.shape[1]
    sigma = padded(found.sigma, size + lags.max())
    for lag, rows in seasons:
        sigma[rows, lag : lag + size] += theta[rows, None] * found.sigma[rows]
    return found._replace(sigma=sigma, n_parameters=found.n_parameters + (lags > 0))


def _bare_zeros(w: Array) -> tuple[Remainders, Array]:
    """Return the MA(1) of each row, which is exponential smoothing, and its deviance."""
    theta, deviance = plain_zero(w)
    ones = np.ones((len(w), 1))
    return Remainders(np.c_[ones, theta], ones, np.ones(len(w), int), 0 * theta), deviance


def _families(recipes: Recipes) -> tuple[Array, Array]:
    """Group each series' members by their differences; return the leaders and each one's group.

    A family has much the same correlations on either scale, with a drift or without. So all keep
    their leader's order and zeros, and each solves the CEE on its own lags. A smoother is alone.
    """
    keys = 8 * recipes.series + 2 * recipes.differences + (recipes.lag > 0)
    keys[recipes.is_smoothing] = -1 - recipes.is_smoothing.nonzero()[0]
    ranked = np.lexsort((recipes.is_log, ~recipes.has_drift, keys))
    firsts = keys[ranked].searchsorted(keys)
    is_first = np.bincount(firsts, minlength=len(keys)) > 0
    return ranked[is_first], is_first.cumsum()[firsts] - 1


def _by_family(w: Array, recipes: Recipes, spec: Specification) -> Remainders:
    """Run the filter's search once for each family, and again for a member that it fails."""
    leaders, family = _families(recipes)
    led, orders = _searched(w[leaders], spec)
    parts, is_done = [(leaders, led)], np.isin(np.arange(len(w)), leaders)
    followers = np.flatnonzero(~is_done & (led.shortfall[family] == 0))
    for order, positions in groups_of(orders[family[followers]]):
        rows, own = followers[positions], take(led, family[followers[positions]])
        if order == _BARE:
            own = _bare_zeros(w[rows])[0]
        else:
            lags = estimate_stack(standardize(w[rows], center=False), order, spec.method)
            fits = match(0 * rows, lags, own.sigma[:, : order + 1], own.n_parameters)
            own = _as_remainders(fits, w[rows])
        parts.append((rows, own))
        is_done[rows] = own.shortfall == 0
    if not is_done.all():
        parts.append((np.flatnonzero(~is_done), _searched(w[~is_done], spec)[0]))
    return assemble([(np.arange(len(w)), take(led, family)), *parts])


def _as_remainders(fits: Fits, w: Array) -> Remainders:
    floor = fits.estimates.noise_floor * fits.are_noiseless(count(w))
    shortfall = np.where(fits.miss > MATCH_TOLERANCE, fits.miss, floor)
    return Remainders(fits.sigma, fits.a, fits.n_parameters, shortfall)


def _searched(w: Array, spec: Specification) -> tuple[Remainders, Array]:
    """Fit as the filter does, and give the orders. With nothing given, a bare zero competes."""
    fits, trials = fit_series(w, spec)
    if not spec.is_free:
        return _as_remainders(fits, w), fits.order
    (bare, deviance), counts = _bare_zeros(w), count(w)
    score = -((deviance + penalty(1, counts)) / counts + 1 + np.log(2 * np.pi)) / 2
    rows = np.arange(len(w))
    is_bare = score > trials.score[np.searchsorted(trials.series, rows)]
    found = assemble([(rows, _as_remainders(fits, w)), (rows[is_bare], take(bare, is_bare))])
    return found, np.where(is_bare, _BARE, fits.order)


def _small_models(w: Array, recipes: Recipes, counts: Array) -> Remainders:
    """Give a smoother its zero, and any other the best, by AICc, of that and a few CEE models."""
    leaders, family = _families(recipes)
    led, counts = w[leaders], counts[leaders, None]
    led[:, 1:] -= recipes.pole[leaders, None] * zero_filled(led[:, :-1])
    deviances = np.full((len(leaders), len(_N_PARAMETERS)), np.inf)
    theta, deviances[:, 0] = plain_zero(led)
    sigma, a = np.zeros((2, len(w), _SMALL_SIGMA.shape[1]))
    sigma[:, 0], a[:, 0], a[:, 1] = 1, 1, 0 - recipes.pole
    # Above 0, a smoother's would not smooth.
    sigma[:, 1] = np.minimum(theta[family], np.where(recipes.is_smoothing, 0, 1))
    best = np.zeros(len(w), int)

    may_have_poles = (counts[:, 0] >= _FEWEST_FOR_POLES) & ~recipes.is_smoothing[leaders]
    if (rows := may_have_poles[family].nonzero()[0]).size:
        series = standardize(w[rows], center=False)
        solve = _solver(estimate_stack(series, _SMALL_ORDERS.max(), "burg").correlations)
        places, kinds = (may_have_poles[:, None] & (_SMALL_ORDERS > 0)).nonzero()
        tried = rows.searchsorted(leaders[places])
        deviances[places, 1 + kinds] = _deviances(series, tried, *solve(tried, kinds))
        charges = 2 * _N_PARAMETERS * counts / np.maximum(counts - 1 - _N_PARAMETERS, 1e-3)
        best = (deviances + charges).argmin(axis=1)[family]
        if (own := best[rows].nonzero()[0]).size:
            rows = rows[own]
            models, converged = solve(own, best[rows] - 1)
            best[rows[~converged]], rows = 0, rows[converged]
            sigma[rows], a[rows] = models.sigma[converged], models.a[converged]
    return Remainders(sigma, a, _N_PARAMETERS[best], np.zeros(len(w)))


def _solver(lags: Array) -> Callable[[Array, Array], tuple[Models, Array]]:
    """Return :func:`_solved` for some rows and kinds. For a few rows, one call solves them all."""
    if len(lags) > _FEW_MEMBERS:
        return lambda rows, kinds: _solved(lags[rows], kinds)
    n_kinds = len(_SMALL_ORDERS)
    models, converged = _solved(lags.repeat(n_kinds, 0), np.arange(len(lags) * n_kinds) % n_kinds)
    return lambda rows, kinds: (models.take(i := rows * n_kinds + kinds), converged[i])


def _solved(lags: Array, kinds: Array) -> tuple[Models, Array]:
    """Solve the CEE for each row of lags with its kind of small model; tell which converged."""
    orders, sigma = _SMALL_ORDERS[kinds], _SMALL_SIGMA[kinds]
    M = interpolation_matrix(lags, orders)
    start = maximum_entropy_root(M, sigma)
    x, converged, _ = find_root(M, sigma, start, tolerance=1e-5, max_stages=3)
    return Models(sigma, x / x[:, :1], apply(M, x) * x[:, :1], orders, orders**0), converged


def _deviances(series: Standardized, rows: Array, models: Models, is_valid: Array) -> Array:
    deviances, has_gaps = np.full(len(rows), np.inf), (series.n_observed < series.length)[rows]
    for form, chosen in ((CompleteLikelihood, ~has_gaps), (GappyLikelihood, has_gaps)):
        if (i := (chosen & is_valid).nonzero()[0]).size:
            deviances[i] = form(series.values, series.length)(rows[i], models.take(i)).deviance
    return deviances + (2 * series.n_observed * np.log(series.scale))[rows]
