"""Members: each an ARIMA model of a series or its logarithm, less what is known in advance.

    y[t] = level + drift τ(t) + coef · regressors[t] + harmonics(t) + events(t) + x[t],
    a(z) δ(z) x = σ(z) e,    δ(z) = (1 − z⁻¹)^d (1 − z⁻ˡᵃᵍ),

where δ(z) τ = 1, so that the drift is the mean of the differences.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._realization.filter import extend_covariances
from skcee._realization.moments import (
    accurate_covariances,
    positive_real_numerator,
    state_covariance,
)
from skcee._realization.polynomials import (
    LARGE,
    convolution_matrix,
    degrees,
    padded,
    solve_each,
    symmetrizer,
)
from skcee._signals.predictor import Group
from skcee._signals.stretches import Filters
from skcee._stacks import groups_of

# The prior variance, over ρ², of the values that the differences start from. Its reciprocal and
# its product with the rounding unit are both errors, so this is the best that a double allows.
_DIFFUSE = 1e8
_MOST_GAIN = 1e4  # c₀ over ρ². Past it, the poles are so near the circle that a solve loses digits.
UNKNOWN_STD = 1e3  # Over ρ: a prediction so unsure still rests on that prior.
# Orders are padded to share stacks; most members need under five past the lag. Saved states have
# these sizes, so a change needs a migration.
_ORDER_STEP = 5


class Recipes(NamedTuple):
    """What defines each member. ``lag`` is 0 without a seasonal difference.

    One that ``is_smoothing`` has a fixed ``pole`` and one fitted zero, and no search.
    An anchor is such a one, whose drift is the usual change.
    """

    series: Array
    is_log: Array
    differences: Array
    lag: Array
    has_drift: Array
    is_anchor: Array
    is_smoothing: Array
    pole: Array

    @property
    def start_up(self) -> Array:
        """The degree of δ(z): the samples that differencing uses up."""
        return self.differences + self.lag

    @property
    def firsts(self) -> Array:
        """The row of each series' first member."""
        return self.series.searchsorted(np.arange(self.series[-1] + 1))

    @property
    def longest_lags(self) -> Array:
        """The season that each series' members difference, or 0."""
        return np.maximum.reduceat(self.lag, self.firsts)

    def trend(self, times: Array) -> Array:
        """Return τ(t), a row a member."""
        start_up = self.start_up[:, None]
        return np.where(start_up > 0, times / np.maximum(start_up, 1), 1)


class Members(NamedTuple):
    """Fitted members, a row each, in the order of their series.

    ``n_used`` counts the samples past the start-up. A coefficient is NaN where the differences
    absorb its regressor. ``lean`` is how far the median of its errors lies from their mean.
    """

    recipes: Recipes
    sigma: Array
    a: Array
    noise_variance: Array
    level: Array
    drift: Array
    coef: Array
    harmonics: Harmonics
    n_used: Array
    n_parameters: Array
    weight: Array
    lean: Array

    @property
    def are_left_out(self) -> Array:
        """For each series and regressor, whether no member could use it."""
        return np.logical_and.reduceat(np.isnan(self.coef), self.recipes.firsts)

    @property
    def use_no_regressor(self) -> Array:
        """For each series, whether all of them were left out, or there are none."""
        return np.logical_and.reduce(self.are_left_out, axis=1)

    def known_part(self, times: Array, regressors: Array) -> Array:
        """Return y less x and the events. ``regressors`` is (B or 1, R, T)."""
        known = self.level[:, None] + self.drift[:, None] * self.recipes.trend(times)
        if self.coef.size and len(regressors) == 1:
            known += np.nan_to_num(self.coef) @ regressors[0]
        elif self.coef.size:
            for coef, values in zip(np.nan_to_num(self.coef).T, regressors.swapaxes(0, 1)):
                known += coef[:, None] * values[self.recipes.series]
        return known + self.harmonics.at(times) if self.harmonics.sines.size else known

    def drift_variance(self, ahead: Array) -> Array:
        """Return what the drift's error adds to the variance ``ahead`` rows on, over ρ².

        A mean of N differences has the variance ρ² σ(1)² / (N a(1)²), and a forecast adds it once
        for each step, or each season, that it goes ahead.
        """
        start_up = self.recipes.start_up
        gain = self.sigma.sum(axis=1) / self.a.sum(axis=1)
        unit = (self.recipes.has_drift & (start_up > 0)) * gain**2 / np.maximum(self.n_used, 1)
        return unit[:, None] * np.ceil(ahead / np.maximum(start_up, 1)[:, None]) ** 2


def integrated_groups(
    recipes: Recipes, sigma: Array, a: Array, orders: Array | None = None
) -> list[Group]:
    """Return the filters σ/(aδ), for unit noise, ready to predict from no data.

    The first state is that of the stationary σ/a, plus a(z) times a polynomial that holds the
    unknown first values.
    """
    groups = []
    for group in unstarted_groups(recipes, sigma, a, orders):
        n, top = group.filters.order, group.filters.sigma
        bottom = padded(a[group.rows], n + 1)
        prior = state_covariance(top, bottom, _positive_real_numerators(top, bottom))
        spread = convolution_matrix(bottom, n, n) * (
            np.arange(n) < recipes.start_up[group.rows, None, None]
        )
        groups.append(group._replace(prior=prior + _DIFFUSE * spread @ spread.transpose(0, 2, 1)))
    return groups


def _positive_real_numerators(sigma: Array, a: Array) -> Array:
    """Return b of each σ/a, whose first entry is c₀."""
    if a.shape[1] > LARGE:
        return positive_real_numerator(a, _lags(sigma, a))
    b = solve_each(symmetrizer(a), symmetrizer(sigma) @ sigma[:, :, None])[:, :, 0]
    if (rows := (~((b[:, 0] > 0) & (b[:, 0] < _MOST_GAIN))).nonzero()[0]).size:
        b[rows] = positive_real_numerator(a[rows], _lags(sigma[rows], a[rows]))
    return b


def _lags(sigma: Array, a: Array) -> Array:
    """Return c₀ … cₙ of each σ/a."""
    n, short = a.shape[1] - 1, a[:, : degrees(a).max() + 1]
    if n < LARGE or 4 * short.shape[1] > n:
        return accurate_covariances(sigma, a, 1e-9)
    # A long seasonal zero beside few poles: filter the poles' own lags, and spare a large solve.
    own = accurate_covariances(padded(short[:, :1], short.shape[1]), short, 1e-12)
    lags = [extend_covariances(*pair, 2 * n) for pair in zip(own, short)]
    weights = (np.convolve(p, p[::-1]) for p in sigma)
    return np.array([np.convolve(np.r_[c[n:0:-1], c], w, "valid") for c, w in zip(lags, weights)])


def state_sizes(recipes: Recipes, sigma: Array, a: Array) -> Array:
    """Return the order of each σ/(aδ), padded."""
    needed = np.maximum(degrees(sigma), degrees(a) + recipes.start_up)
    return recipes.lag - _ORDER_STEP * (np.minimum(recipes.lag - needed, -1) // _ORDER_STEP)


def unstarted_groups(
    recipes: Recipes, sigma: Array, a: Array, orders: Array | None = None
) -> list[Group]:
    """Return the same filters with no first state, padded to ``orders`` or their own sizes."""
    groups = []
    for order, rows in groups_of(state_sizes(recipes, sigma, a) if orders is None else orders):
        top, bottom = padded(sigma[rows], order + 1), padded(a[rows], order + 1)
        for times in (1, 2):
            bottom[:, 1:] -= (recipes.differences[rows, None] >= times) * bottom[:, :-1]
        for lag, alike in groups_of(recipes.lag[rows]):
            if lag:
                bottom[alike, lag:] -= bottom[alike, :-lag]
        zeros = np.zeros(len(rows))
        groups.append(Group(rows, Filters(top, bottom), zeros, zeros + 1, None))
    return groups


def seeded(x: Array, lags: Array, lengths: Array) -> Array:
    """Give a phase that is never observed the value before it, in the first cycle of (…, C, T).

    That starts its seasonal difference, and changes no prediction of any other phase.
    """
    is_gap = np.isnan(x.reshape(-1, *x.shape[-2:])[-1])
    is_open = is_gap & (np.arange(x.shape[-1]) < np.minimum(lags, lengths)[:, None])
    if not is_open.any():
        return x
    x = x.copy()
    for row, phase in np.argwhere(is_open).tolist():
        if phase and is_gap[row, phase :: lags[row]].all():
            x[..., row, phase] = x[..., row, phase - 1]
            if np.isnan(x[..., row, phase]).any():
                x[..., row, phase] = x[..., row, 0]
    return x
