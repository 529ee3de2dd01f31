"""From recipes to members: the remainder's model and the regression, each given the other."""

from typing import NamedTuple

import numpy as np

from skcee._common import EPS, Array
from skcee._forecaster.arrays.robust import bridged, usual_slope
from skcee._forecaster.arrays.statistics import count, differenced, mean, zero_filled
from skcee._forecaster.members.model import (
    UNKNOWN_STD,
    Members,
    Recipes,
    integrated_groups,
    seeded,
    state_sizes,
)
from skcee._forecaster.members.remainder import FEWEST_FOR_SEARCH, Remainders, fit_remainders
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._realization.polynomials import solve_each
from skcee._selection.specification import Specification
from skcee._signals.covariances import observed_spans
from skcee._signals.kalman import State
from skcee._signals.predictor import Group, Predictor
from skcee._signals.stretches import Filters
from skcee._stacks import assemble, concatenate, groups_of, take

_TREND, _DATA = -2, -1  # The last columns of a design.
_FEWEST_FOR_ONE_ROUND = 1000
_MOST_ENTRIES = 1 << 22  # Of the designs at once.
_MOST_PADDED = 1 << 16  # Entries of a band.
# Up to this share of the rows, gaps are bridged while a filter is chosen. That changes its
# estimate by about the share, and spares the many passes of an exact one.
_MOST_BRIDGED = 0.2
_SLIGHT = 0.1  # What a drift that is left in may add to a correlation, in its standard errors.
_COLLINEAR = 1e-10  # Of a column's sum of squares, left after the columns before it.
_LEAST_NOISE = 1e-7  # Of the data's spread: above the error that the diffuse start leaves.


class Estimate(NamedTuple):
    """Members with their predictor at the table's end, and how they did on the way.

    ``errors`` and ``std`` are those of one-step predictions, NaN in gaps and in the start-up.
    """

    members: Members
    predictor: Predictor
    errors: Array
    std: Array
    remainders: Remainders


def estimate(
    recipes: Recipes,
    spec: Specification,
    *,
    y: Array,
    regressors: Array,
    first_times: Array,
    lengths: Array,
    harmonics: Harmonics,
    orders: Array,
) -> Estimate:
    """Fit every member to ``y``, (2, B, T) for the two scales, given ``regressors``, (B, R, T).

    Each series starts at its first observed sample, and is padded with NaN past its length.
    ``harmonics`` has a row for each series on each scale. ``orders`` is as for
    :func:`fit_remainders`.
    """
    times = first_times[:, None] + np.arange(y.shape[2])
    y = y.reshape(-1, times.shape[1])
    if harmonics.sines.size:
        y = y - harmonics.at(np.tile(times, (2, 1)))
    rows = recipes.is_log * len(times) + recipes.series
    size = max(1, _MOST_ENTRIES // (y.shape[1] * (regressors.shape[1] + 2)))
    parts = []
    for chunk in (slice(i, i + size) for i in range(0, len(rows), size)):
        series, some = recipes.series[chunk], take(recipes, chunk)
        columns = regressors[series], some.trend(times[series])[:, None], y[rows[chunk], None]
        design, waves = np.concatenate(columns, axis=1), take(harmonics, rows[chunk])
        parts.append(_estimate(some, design, lengths[series], waves, orders[chunk], spec))
    if len(parts) == 1:
        return parts[0]
    return Estimate(
        members=concatenate([part.members for part in parts]),
        predictor=Predictor.side_by_side([part.predictor for part in parts]),
        errors=np.vstack([part.errors for part in parts]),
        std=np.vstack([part.std for part in parts]),
        remainders=concatenate([part.remainders for part in parts]),
    )


def _estimate(
    recipes: Recipes,
    design: Array,
    lengths: Array,
    harmonics: Harmonics,
    orders: Array,
    spec: Specification,
) -> Estimate:
    """``design[i]`` has a member's regressors, its trend and then its data."""
    is_integrated, has_regressors = recipes.start_up > 0, design.shape[1] > 2
    origin = design[:, :, 0].copy()  # Each column is measured from its first value.
    origin[~is_integrated, _TREND] = 0
    design -= origin[:, :, None] + 0 * design[:, _DATA, None]
    size, first = np.sqrt(mean(design[:, _DATA] ** 2)), np.abs(origin[:, _DATA])
    floor = np.minimum(np.maximum(np.maximum(_LEAST_NOISE * size, 4 * EPS * first), 1e-140), 1e140)

    changes = _differences(design, recipes)
    is_used = np.ones(design.shape[:2], bool)
    is_used[:, _TREND] = recipes.has_drift & ~recipes.is_anchor
    # An anchor's drift is the usual change, which a jump or two does not move.
    steady = np.zeros(len(design))
    steady[recipes.is_anchor] = usual_slope(design[recipes.is_anchor, _DATA])
    for table in (design, changes):
        table[:, _DATA] -= steady[:, None] * table[:, _TREND]
    if has_regressors:
        is_used[:, :_DATA] &= are_identified(zero_filled(changes[:, :_DATA]), design[:, :_DATA])
    weights = _least_squares(zero_filled(changes), is_used)
    w = _remainder(recipes, weights, design, changes, floor, spec.is_free)
    may_borrow = spec.is_free and not has_regressors
    is_own = ~_borrows_filter(recipes, w) if may_borrow else np.ones(len(w), bool)
    found = fit_remainders(w[is_own], take(recipes, is_own), orders[is_own], spec)
    found = take(found, is_own.cumsum() - is_own)
    weights, white, std, groups = _regress(recipes, found, design, is_used, lengths, is_own)
    # A second round moves a short record's model. A third would move it by far less than its error.
    if has_regressors and (is_due := count(w) < _FEWEST_FOR_ONE_ROUND).any():
        rows, due = np.flatnonzero(is_due), take(recipes, is_due)
        w = _remainder(due, weights[rows], design[rows], changes[rows], floor[rows], spec.is_free)
        again = fit_remainders(w, due, orders[rows], spec)
        found = assemble([(np.arange(len(design)), found), (rows, again)])
        weights, white, std, groups = _regress(recipes, found, design, is_used, lengths, is_own)

    weights[:, _TREND] -= steady
    n_used = count(white)
    n_spent = found.n_parameters + is_used[:, :_DATA].sum(axis=1) + recipes.is_anchor
    n_spent += 2 * (harmonics.frequencies > 0).sum(axis=1)
    variance = (zero_filled(white) ** 2).sum(axis=1) / np.maximum(n_used - n_spent, 1)
    variance = np.maximum(variance, floor**2)
    coef = np.where(is_used[:, :_TREND], -weights[:, :_TREND], np.nan)
    level, drift = (weights * origin).sum(axis=1), 0 - weights[:, _TREND]
    drift, level = drift + level * ~is_integrated, level * is_integrated
    members = Members(
        recipes=recipes,
        sigma=found.sigma,
        a=found.a,
        noise_variance=variance,
        level=level,
        drift=drift,
        coef=coef,
        harmonics=harmonics,
        n_used=n_used,
        n_parameters=n_spent,
        weight=np.ones(len(level)),
        lean=np.zeros(len(level)),
    )
    spread = std * np.sqrt(variance)[:, None]
    return Estimate(members, Predictor.joined(groups), white * std, spread, found)


def _remainder(
    recipes: Recipes, weights: Array, design: Array, changes: Array, floor: Array, bridges: bool
) -> Array:
    """Return the differences of what the regression leaves."""
    w, data = (weights[:, None] @ changes)[:, 0], design[:, _DATA]
    if bridges and np.isnan(data).any():
        missing = 1 - count(data) / observed_spans(data)[1]
        is_bridged = (missing > 0) & (missing <= _MOST_BRIDGED)
        for lag, rows in groups_of(np.where(is_bridged, recipes.lag, -1)):
            if lag >= 0:
                left = (weights[rows, None] @ design[rows])[:, 0]
                w[rows] = _differences(bridged(left, lag), take(recipes, rows))
    return w * (mean(w**2) > (floor / 100) ** 2)[:, None]  # Rounding error has no model.


def _borrows_filter(recipes: Recipes, w: Array) -> Array:
    """Tell which long members differ from the next only in a drift too small to move a filter."""
    borrows = np.zeros(len(w), bool)
    if w.shape[1] >= FEWEST_FOR_SEARCH:
        shared = np.array([recipes.series, recipes.is_log, recipes.differences, recipes.lag])
        is_twin = (shared[:, :-1] == shared[:, 1:]).all(axis=0) & ~recipes.is_smoothing[1:]
        rows = np.flatnonzero(is_twin & recipes.has_drift[1:])
        counts, moved = count(w[rows]), mean(w[rows]) ** 2
        is_slight = moved * np.sqrt(counts) < _SLIGHT * mean(w[rows] ** 2)
        borrows[rows] = is_slight & (counts >= FEWEST_FOR_SEARCH)
    return borrows


def less_regression(y: Array, regressors: Array) -> Array:
    """Take a first estimate of the regressors' effects, from their changes, out of each row."""
    design = np.concatenate([regressors, y[:, None]], 1) + 0 * y[:, None]
    changes = differenced(design, 1)
    changes = zero_filled(changes - mean(changes)[:, :, None])
    is_used = are_identified(changes[:, :-1], differenced(design, 1)[:, :-1])
    weights = _least_squares(changes, np.c_[is_used, np.ones(len(y), bool)])
    return (weights[:, None] @ design)[:, 0]


def _differences(design: Array, recipes: Recipes) -> Array:
    changes = design.copy()
    for times in (1, 2):
        if (rows := (recipes.differences >= times).nonzero()[0]).size:
            changes[rows] = differenced(changes[rows], 1)
    for lag, alike in groups_of(recipes.lag):
        if lag:
            changes[alike] = differenced(changes[alike], lag)
    return changes


def are_identified(changes: Array, columns: Array) -> Array:
    """Tell which columns keep something of their own after differencing and those before."""
    gram = changes @ changes.transpose(0, 2, 1)
    least = _COLLINEAR * gram.diagonal(axis1=1, axis2=2) + 1e-20 * np.nansum(columns**2, axis=2)
    is_own = np.zeros(gram.shape[:2], bool)
    for k in range(gram.shape[1]):
        is_own[:, k] = gram[:, 0, 0] > least[:, k]
        pivot = np.where(is_own[:, k], gram[:, 0, 0], np.inf)
        gram = gram[:, 1:, 1:] - gram[:, 1:, :1] * (gram[:, :1, 1:] / pivot[:, None, None])
    return is_own


def _least_squares(columns: Array, is_used: Array) -> Array:
    """Return the weights, the last of them 1, that give the columns' sum the least norm."""
    gram, weights = columns[:, :-1] @ columns.transpose(0, 2, 1), np.ones(is_used.shape)
    squares = gram.diagonal(axis1=1, axis2=2)
    scale = 1 / np.sqrt(np.where(is_used[:, :-1] & (squares > 0), squares, np.inf))
    pulls = gram[:, :, -1] * scale
    if scale.shape[1] > 1:
        # The ridge is far below _COLLINEAR. It gives a column that is left out the weight 0.
        system = gram[:, :, :-1] * scale[:, None] * scale[:, :, None]
        pulls = solve_each(system + 1e-15 * np.eye(scale.shape[1]), pulls[:, :, None])[:, :, 0]
    weights[:, :-1] = -pulls * scale
    return weights


def _regress(
    recipes: Recipes,
    found: Remainders,
    design: Array,
    is_used: Array,
    lengths: Array,
    is_own: Array,
) -> tuple[Array, Array, Array, list[Group]]:
    """Whiten each column in use, and regress: generalised least squares, gaps and all.

    The filter is linear, so the same weights give the residual's innovations and last state. A
    member whose filter is not its own takes the next one's whitened columns.
    """
    white, std = np.empty((2, len(design), design.shape[2]))
    weights, groups, sizes = np.zeros(is_used.shape), [], state_sizes(recipes, *found[:2])
    # For a few short rows, padding them all to one order costs less than a pass for each.
    orders = 0 * sizes + sizes.max() if white.size * sizes.max() < _MOST_PADDED else sizes
    stacks = integrated_groups(recipes, found.sigma, found.a, orders)
    for group in (part for stack in stacks for part in stack.parts(design.shape[2])):
        rows, columns = group.rows, np.nonzero(is_used[group.rows].any(axis=0))[0]
        is_run = is_own[rows] | (rows == rows[-1])
        run, places = group if is_run.all() else group.take(is_run), is_run.cumsum() - is_run
        x = seeded(design[run.rows, columns[:, None]], recipes.lag[run.rows], lengths[run.rows])
        start = run.state(False, x.shape[:1])
        guess, variance, end = run.filters.run_roughly(x, start, lengths[run.rows])
        spread = np.sqrt(variance)
        each = ((x - guess) / np.where(spread < UNKNOWN_STD, spread, np.nan)).swapaxes(0, 1)
        std[rows], each, end = spread[places], each[places], end.take(places)
        mix = _least_squares(zero_filled(each), is_used[rows[:, None], columns])
        weights[rows[:, None], columns], white[rows] = mix, (mix[:, None] @ each)[:, 0]
        origin = State(np.einsum("ck,kcn->cn", mix, end.mean), end.covariance)
        groups += [_at(origin, group, own, n) for n, own in groups_of(sizes[rows])]
    return weights, white, std, groups


def _at(origin: State, group: Group, own: Array, n: int) -> Group:
    """Return some of a group at an origin, without the padding past the order n."""
    filters = Filters(group.filters.sigma[own, : n + 1], group.filters.a[own, : n + 1])
    state = State(origin.mean[own, :n], origin.covariance[own, :n, :n])
    return Group(group.rows[own], filters, group.level[own], group.rho[own], None, state)
