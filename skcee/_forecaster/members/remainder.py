"""The stationary model of what differencing leaves: a seasonal zero times a CEE model."""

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
_BARE = -1  # In place of an order: one zero, and no pole.
# Orders with one σ₁ each. The pole that goes with a zero near 1 makes a damped trend.
_SMALL = np.array([(1, 0), (2, 0), (3, 0), (1, -0.5), (1, -0.8), (1, 0.5), (2, -0.8)])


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
    scale = np.sqrt(mean(w**2))
    is_free = spec.is_free
    if spec.is_demanding and count(w).min() < spec.samples_needed:
        raise ValueError(
            f"Differencing leaves {count(w).min()} values, and this model of them needs "
            f"{spec.samples_needed}. Give more data, a lower order or fewer differences."
        )
    is_usable = (scale > 0) & (count(w) >= (_FEWEST_FOR_ZERO if is_free else spec.samples_needed))
    w, theta = w / np.where(is_usable, scale, 1)[:, None], np.zeros(len(w))
    lags, is_bare = recipes.lag * is_usable, recipes.is_smoothing
    for lag, rows in groups_of(lags):
        if lag:
            theta[rows], w[rows] = seasonal_zero(w[rows], lag)

    size = spec.lowest_order + 1
    white = padded(np.ones((len(w), 1)), size)
    given = white if spec.numerator is None else np.tile(padded(spec.numerator, size), (len(w), 1))
    parts = [(np.arange(len(w)), Remainders(given, white, np.zeros(len(w), int), 0 * scale))]
    if (bare := np.flatnonzero(is_usable & is_bare)).size:
        poles, own = recipes.pole[bare, None], w[bare]
        own[:, 1:] -= poles * zero_filled(own[:, :-1])
        smoothing = _bare_zeros(own)[0]._replace(a=np.c_[np.ones(len(bare)), 0 - poles])
        smoothing.sigma[:, 1] = smoothing.sigma[:, 1].clip(max=0)  # Above 0, it would not smooth.
        parts.append((bare, smoothing))
    usable = np.flatnonzero(is_usable & ~is_bare)
    is_short = is_free & (count(w[usable]) < FEWEST_FOR_SEARCH) & (orders[usable] == 0)
    if is_short.any():
        parts.append(
            (usable[is_short], _small_models(w[usable[is_short]], take(recipes, usable[is_short])))
        )
    for order, positions in groups_of(orders[usable[~is_short]]):
        rows = usable[~is_short][positions]
        wanted = spec._replace(max_order=order or None)
        if is_free:
            parts.append((rows, _by_family(w[rows], take(recipes, rows), wanted)))
        else:
            parts.append((rows, _searched(w[rows], wanted)[0]))

    found = assemble(parts)
    sigma = padded(found.sigma, found.sigma.shape[1] + lags.max())
    for lag, rows in groups_of(lags):
        sigma[rows, lag : lag + found.sigma.shape[1]] += theta[rows, None] * found.sigma[rows]
    return found._replace(sigma=sigma, n_parameters=found.n_parameters + (lags > 0))


def _bare_zeros(w: Array) -> tuple[Remainders, Array]:
    """Return the MA(1) of each row, which is exponential smoothing, and its deviance."""
    theta, deviance = plain_zero(w)
    ones = np.ones((len(w), 1))
    return Remainders(np.c_[ones, theta], ones, np.ones(len(w), int), 0 * theta), deviance


def _families(recipes: Recipes) -> tuple[Array, Array]:
    """Group each series' members by their differences; return the leaders and each one's group.

    A family has much the same correlations on either scale, with a drift or without. So all keep
    their leader's order and zeros, and each solves the CEE on its own lags.
    """
    ranked = np.lexsort((recipes.is_log, ~recipes.has_drift))
    keys = 8 * recipes.series + 2 * recipes.differences + (recipes.lag > 0)
    distinct, firsts = np.unique(keys[ranked], return_index=True)
    return ranked[firsts], np.searchsorted(distinct, keys)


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


def _small_models(w: Array, recipes: Recipes) -> Remainders:
    """Take the best, by AICc, of a bare zero and a few CEE models of orders 1 to 3."""
    leaders, family = _families(recipes)
    counts, (bare, bare_deviance) = count(w[leaders]), _bare_zeros(w[leaders])
    deviances = np.c_[bare_deviance, np.full((len(leaders), len(_SMALL)), np.inf)]
    series = standardize(w, center=False)
    lags = estimate_stack(series, 3, "burg").correlations
    places, kinds = np.nonzero(np.tile(counts[:, None] >= _FEWEST_FOR_POLES, len(_SMALL)))
    if places.size:
        models, converged = _solved(lags[leaders[places]], kinds)
        deviances[places, 1 + kinds] = _deviances(series, leaders[places], models, converged)
    sizes = np.r_[1, _SMALL[:, 0] + (_SMALL[:, 1] != 0)].astype(int)
    charges = 2 * sizes * counts[:, None] / np.maximum(counts[:, None] - 1 - sizes, 1e-3)
    best = (deviances + charges).argmin(axis=1)[family]

    sigma, a = padded(bare.sigma[family], 4), padded(bare.a[family], 4)
    if (rows := np.flatnonzero(best)).size:
        models, converged = _solved(lags[rows], best[rows] - 1)
        best[rows[~converged]], rows = 0, rows[converged]
        sigma[rows], a[rows] = models.sigma[converged], models.a[converged]
    return Remainders(sigma, a, sizes[best], np.zeros(len(w)))


def _solved(lags: Array, kinds: Array) -> tuple[Models, Array]:
    """Solve the CEE for each row of lags with its kind of small model; tell which converged."""
    orders, sigma = _SMALL[kinds, 0].astype(int), padded(np.c_[kinds**0, _SMALL[kinds, 1]], 4)
    M = interpolation_matrix(lags, orders)
    x, converged, _ = find_root(
        M, sigma, maximum_entropy_root(M, sigma), tolerance=1e-5, max_stages=3
    )
    return Models(sigma, x / x[:, :1], apply(M, x) * x[:, :1], orders, orders**0), converged


def _deviances(series: Standardized, rows: Array, models: Models, is_valid: Array) -> Array:
    deviances, has_gaps = np.full(len(rows), np.inf), (series.n_observed < series.length)[rows]
    for form, chosen in ((CompleteLikelihood, ~has_gaps), (GappyLikelihood, has_gaps)):
        if (i := np.flatnonzero(chosen & is_valid)).size:
            deviances[i] = form(series.values, series.length)(rows[i], models.take(i)).deviance
    return deviances + (2 * series.n_observed * np.log(series.scale))[rows]
