"""From recipes to members: the remainder's model and the regression, each given the other."""

from typing import NamedTuple

import numpy as np

from skcee._common import EPS, Array
from skcee._forecaster.members import (
    UNKNOWN_STD,
    Harmonics,
    Members,
    Recipes,
    integrated_groups,
)
from skcee._forecaster.remainder import Remainders, fit_remainders
from skcee._forecaster.statistics import differenced, mean, robust_mean, zero_filled
from skcee._realization.polynomials import apply, solve_each
from skcee._selection.specification import Specification
from skcee._signals.kalman import State
from skcee._signals.predictor import Group, Predictor
from skcee._stacks import groups_of

_ROUNDS = 2  # With regressors. A third moves them by far less than their standard errors.
_COLLINEAR = 1e-10  # Of a column's sum of squares, left after the columns before it.
_LEAST_NOISE = 1e-7  # Of the data's spread: above the error that the diffuse start leaves.


class Stack(NamedTuple):
    """The data of each member, transformed and less its harmonics.

    Row i starts at its series' first observed sample, row ``starts[i]`` of the table, and is
    padded with NaN. ``regressors`` is (C, R, T).
    """

    y: Array
    regressors: Array
    starts: Array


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
    data: Stack,
    harmonics: Harmonics,
    n_rows: int,
    orders: Array,
    spec: Specification,
) -> Estimate:
    """Fit every member. ``orders`` is as for :func:`fit_remainders`."""
    # design[i] has the regressors, the trend and then y; each is measured from its first value.
    times = data.starts[:, None] + np.arange(data.y.shape[1])
    design = np.concatenate([data.regressors, recipes.trend(times)[:, None], data.y[:, None]], 1)
    is_integrated = recipes.start_up > 0
    origin = design[:, :, 0].copy()
    origin[~is_integrated, -2] = 0
    design = np.where(np.isnan(data.y[:, None]), np.nan, design - origin[:, :, None])
    size = np.sqrt(mean(design[:, -1] ** 2))
    floor = np.maximum(_LEAST_NOISE * size, 4 * EPS * np.abs(origin[:, -1])).clip(1e-140, 1e140)

    changes = _differences(design, recipes)
    is_used = np.ones(design.shape[:2], bool)
    is_used[:, -2] = recipes.has_drift & ~recipes.is_anchor
    # An anchor's drift is the usual change, which a jump or two does not move.
    steady = np.zeros(len(design))
    steady[recipes.is_anchor] = robust_mean(changes[recipes.is_anchor, -1])
    for table in (design, changes):
        table[:, -1] -= steady[:, None] * table[:, -2]
    if data.regressors.shape[1]:
        is_used[:, :-1] &= are_identified(zero_filled(changes[:, :-1]), design[:, :-1])
    weights = _least_squares(zero_filled(changes), is_used)
    for _ in range(_ROUNDS if data.regressors.shape[1] else 1):
        w = (weights[:, None] @ changes)[:, 0]
        w *= (mean(w**2) > (floor / 100) ** 2)[:, None]  # Rounding error has no model.
        found = fit_remainders(w, recipes.lag, orders, recipes.is_anchor, spec)
        weights, white, std, groups = _regress(
            recipes, found, design, is_used, n_rows - data.starts
        )

    weights[:, -2] -= steady
    n_used = (~np.isnan(white)).sum(axis=1)
    n_spent = found.n_parameters + is_used[:, :-1].sum(axis=1) + recipes.is_anchor
    n_spent += 2 * (harmonics.frequencies > 0).sum(axis=1)
    variance = (zero_filled(white) ** 2).sum(axis=1) / np.maximum(n_used - n_spent, 1)
    variance = np.maximum(variance, floor**2)
    coef = np.where(is_used[:, :-2], -weights[:, :-2], np.nan)
    level, drift = (weights * origin).sum(axis=1), 0 - weights[:, -2]
    drift, level = drift + level * ~is_integrated, level * is_integrated
    members = Members(
        recipes, found.sigma, found.a, variance, level, drift, coef, harmonics, n_used, n_spent
    )
    spread = std * np.sqrt(variance)[:, None]
    return Estimate(members, Predictor(groups), white * std, spread, found)


def less_regression(y: Array, regressors: Array) -> Array:
    """Take a first estimate of the regressors' effects, from their changes, out of each row."""
    if not regressors.shape[1]:
        return y
    design = np.concatenate([regressors, y[:, None]], 1) + 0 * y[:, None]
    changes = differenced(design, 1)
    changes = zero_filled(changes - mean(changes)[:, :, None])
    is_used = are_identified(changes[:, :-1], differenced(design, 1)[:, :-1])
    weights = _least_squares(changes, np.c_[is_used, np.ones(len(y), bool)])
    return (weights[:, None] @ design)[:, 0]


def _differences(design: Array, recipes: Recipes) -> Array:
    changes = design.copy()
    for times in (1, 2):
        rows = recipes.differences >= times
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
        is_own[:, k] = gram[:, k, k] > least[:, k]
        pivot = np.where(is_own[:, k], gram[:, k, k], np.inf)
        gram = gram - gram[:, :, k, None] * (gram[:, None, k] / pivot[:, None, None])
    return is_own


def _least_squares(columns: Array, is_used: Array) -> Array:
    """Return the weights, the last of them 1, that give the columns' sum the least norm."""
    columns = columns * is_used[:, :, None]
    gram = columns[:, :-1] @ columns.transpose(0, 2, 1)
    norms = np.sqrt(gram.diagonal(axis1=1, axis2=2))
    scale = 1 / np.where(norms > 0, norms, np.inf)
    # The ridge is far below _COLLINEAR. It gives a column of zeros the weight 0.
    system = gram[:, :, :-1] * scale[:, None] * scale[:, :, None] + 1e-15 * np.eye(norms.shape[1])
    solved = solve_each(system, gram[:, :, -1:] * scale[:, :, None])[:, :, 0]
    return np.c_[-solved * scale, np.ones(len(gram))]


def _regress(
    recipes: Recipes, found: Remainders, design: Array, is_used: Array, lengths: Array
) -> tuple[Array, Array, Array, list[Group]]:
    """Whiten each column in use, and regress: generalised least squares, gaps and all.

    The filter is linear, so the same weights give the residual's innovations and last state.
    """
    white, std = np.zeros(design.shape), np.empty(design[:, 0].shape)
    weights, groups = np.zeros(is_used.shape), []
    for group in integrated_groups(recipes, found.sigma, found.a):
        rows = group.rows
        owner, column = is_used[rows].nonzero()
        copies = group.take(owner)._replace(rows=np.arange(len(owner)))
        run = Predictor([copies]).run(
            design[rows[owner], column], "white", "std", lengths=lengths[rows[owner]]
        )
        is_data = column == design.shape[1] - 1
        std[rows] = run.std[is_data]
        white[rows[owner], column] = np.where(run.std < UNKNOWN_STD, run.white, np.nan)
        weights[rows] = _least_squares(zero_filled(white[rows]), is_used[rows])

        after = run.after.groups[0].state(True)
        means = np.zeros((len(rows), after.mean.shape[1], design.shape[1]))
        means[owner, :, column] = after.mean
        origin = State(apply(means, weights[rows]), after.covariance[is_data])
        groups.append(group._replace(origin=origin))
    return weights, (weights[:, None] @ white)[:, 0], std, groups
