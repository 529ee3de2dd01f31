"""Members: each an ARIMA model of a series or its logarithm, less what is known in advance.

    y[t] = level + drift τ(t) + coef · regressors[t] + harmonics(t) + x[t],
    a(z) δ(z) x = σ(z) e,    δ(z) = (1 − z⁻¹)^d (1 − z⁻ˡᵃᵍ),

where δ(z) τ = 1, so that the drift is the mean of the differences.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.harmonics import curve
from skcee._realization.moments import accurate_covariances
from skcee._realization.polynomials import convolution_matrix, degrees, padded
from skcee._signals.predictor import Group, stationary_prior
from skcee._signals.stretches import Filters
from skcee._stacks import groups_of

# The prior variance, over ρ², of the values that the differences start from. Its reciprocal and
# its product with the rounding unit are both errors, so this is the best that a double allows.
_DIFFUSE = 1e8
UNKNOWN_STD = 1e3  # Over ρ: a prediction so unsure still rests on that prior.
# Orders are padded to share stacks; most members need under five past the lag. Saved states have
# these sizes, so a change needs a migration.
_ORDER_STEP = 5


class Recipes(NamedTuple):
    """What defines each member. ``lag`` is 0 without a seasonal difference.

    A series has at most one anchor: exponential smoothing with a straight drift.
    """

    series: Array
    is_log: Array
    differences: Array
    lag: Array
    has_drift: Array
    is_anchor: Array

    @property
    def start_up(self) -> Array:
        """The degree of δ(z): the samples that differencing uses up."""
        return self.differences + self.lag

    @property
    def firsts(self) -> Array:
        """The row of each series' first member."""
        return np.flatnonzero(np.diff(self.series, prepend=-1))

    def trend(self, times: Array) -> Array:
        """Return τ(t), a row a member."""
        start_up = self.start_up[:, None]
        return np.where(start_up > 0, times / np.maximum(start_up, 1), 1)


class Harmonics(NamedTuple):
    """Each member's long seasons, padded with zeros. Time 0 is the first row of training."""

    frequencies: Array
    cosines: Array
    sines: Array

    def at(self, times: Array) -> Array:
        """Return their sum at ``times``, which are shared or have a row a member."""
        values = np.zeros((len(self.sines), times.shape[-1]))
        known: dict[bytes, Array] = {}  # The members of one transform share theirs.
        for row in np.flatnonzero(self.frequencies.any(axis=1)):
            own = [field[row] for field in self] + [times if times.ndim == 1 else times[row]]
            key = np.concatenate(own).tobytes()
            if key not in known:
                known[key] = curve(*own)
            values[row] = known[key]
        return values


class Members(NamedTuple):
    """Fitted members, a row each, in the order of their series.

    ``n_used`` counts the samples past the start-up. A coefficient is NaN where the differences
    absorb its regressor.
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

    def known_part(self, times: Array, regressors: Array) -> Array:
        """Return all of y but x, a row a member, for ``regressors`` with a row each."""
        known = self.level[:, None] + self.drift[:, None] * self.recipes.trend(times)
        if self.coef.size:
            known += np.nan_to_num(self.coef) @ regressors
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


def integrated_groups(recipes: Recipes, sigma: Array, a: Array) -> list[Group]:
    """Return the filters σ/(aδ), for unit noise, ready to predict from no data.

    The first state is that of the stationary σ/a, plus a(z) times a polynomial that holds the
    unknown first values.
    """
    needed = np.maximum(degrees(sigma), degrees(a) + recipes.start_up)
    orders = recipes.lag - _ORDER_STEP * (np.minimum(recipes.lag - needed, -1) // _ORDER_STEP)
    groups = []
    for order, rows in groups_of(orders):
        top, bottom = padded(sigma[rows], order + 1), padded(a[rows], order + 1)
        prior = stationary_prior(top, bottom, accurate_covariances(top, bottom, 1e-9))
        is_unknown = np.arange(order) < recipes.start_up[rows, None, None]
        spread = convolution_matrix(bottom, order, order) * is_unknown
        prior += _DIFFUSE * spread @ spread.transpose(0, 2, 1)
        for times in (1, 2):
            bottom[:, 1:] -= (recipes.differences[rows, None] >= times) * bottom[:, :-1]
        for lag, alike in groups_of(recipes.lag[rows]):
            if lag:
                bottom[alike, lag:] -= bottom[alike, :-lag]
        zeros = np.zeros(len(rows))
        groups.append(Group(rows, Filters(top, bottom), zeros, zeros + 1, prior))
    return groups
