"""Whole futures, drawn from a forecast's distribution.

Each step keeps the quantiles that the forecast gives it. The steps are tied together by normal
scores that have the members' correlation: a Gaussian copula.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtr, ndtri

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, in_rows
from skcee._forecaster.ensemble import Ensemble, Outlook
from skcee._forecaster.mixing.quantiles import in_data_units, weighted
from skcee._realization.polynomials import padded
from skcee._signals.recursions import divide

_REACH, _STEP = 4.5, 1 / 16  # Of the normal scores at which the quantiles are found.
_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_JUMP = 4.0  # Times the rise beside it: a step in the quantiles that no value lies within.
_VALUES_AT_ONCE = 1 << 21


def draw_paths(model: Ensemble, future: Block, n_paths: int, random: np.random.Generator) -> Array:
    """Return (paths, series, steps). Separate series are drawn independently."""
    paths = np.empty((n_paths, *future.X.shape))
    size = max(1, _VALUES_AT_ONCE // (max(n_paths, len(_SCORES)) * future.n_rows))
    for rows in np.split(np.arange(model.n_series), range(size, model.n_series, size)):
        some, block = model.take(rows), future.take(rows)
        grid, columns = some.following(block)
        outlook = some.outlook(grid, with_std=True)
        scores = _in_one_regime(_normal_scores(some, outlook, n_paths, random), outlook, random)
        scores = scores if columns is None else np.array([in_rows(z, columns) for z in scores])
        paths[:, rows] = _at_scores(np.array(some.forecast(block, _SCORES.tolist())), scores)
    return paths


def _normal_scores(
    model: Ensemble, outlook: Outlook, n_paths: int, random: np.random.Generator
) -> Array:
    """All the members get the same shocks. What else is unsure, such as a drift, is one draw."""
    members, beliefs = model.members, outlook.beliefs
    steps, recipes = beliefs.centre.shape[1], members.recipes
    responses = np.empty(beliefs.centre.shape)
    for group in model.predictor.groups:
        responses[group.rows] = divide(padded(group.filters.sigma, steps), group.filters.a)
    responses *= np.sqrt(members.noise_variance)[:, None]
    lasting = (beliefs.variance - np.cumsum(responses**2, axis=1)).clip(0)

    medians = in_data_units(recipes, beliefs.centre, beliefs)[0]
    units = np.where(recipes.is_log[:, None], medians.mean(axis=1, keepdims=True), 1)
    apart = medians - weighted(members, medians)[recipes.series]
    response = np.nan_to_num(weighted(members, units * responses))
    common = np.sqrt(np.nan_to_num(weighted(members, units**2 * lasting + apart**2)))

    shocks, size = random.standard_normal((n_paths, *response.shape)), fft.next_fast_len(2 * steps)
    errors = fft.irfft(fft.rfft(shocks, size) * fft.rfft(response, size), size)[..., :steps]
    errors += common * random.standard_normal((n_paths, len(common), 1))
    return errors / np.sqrt(np.cumsum(response**2, axis=1) + common**2 + 1e-300)


def _in_one_regime(scores: Array, outlook: Outlook, random: np.random.Generator) -> Array:
    """Keep each path to one reading of an open event. The others lie in the outermost quantiles."""
    below, above = outlook.zeros, np.zeros((1, 1))
    for other in outlook.others:
        is_lower = (other.ratio < 1) | (other.offset < 0)
        below = np.maximum(below, other.chance * is_lower)
        above = np.maximum(above, other.chance * ~is_lower)
    if not (below.any() or above.any()):
        return scores
    draws, above = random.random((*scores.shape[:2], 1)), np.minimum(above, 1 - below)
    low = np.select([draws < below, draws < 1 - above], [0, below], 1 - above)
    high = np.select([draws < below, draws < 1 - above], [below, 1 - above], 1)
    return ndtri(low + (high - low) * ndtr(scores))


def _at_scores(quantiles: Array, scores: Array) -> Array:
    """Interpolate between the quantiles, but not across a jump, or between whole numbers."""
    rises = np.diff(quantiles, axis=0)
    beside = np.minimum(np.r_[rises[:1], rises[:-1]], np.r_[rises[1:], rises[-1:]])
    is_whole = quantiles % 1 == 0
    is_sharp = (rises > _JUMP * beside) | (is_whole[:-1] & is_whole[1:])
    cells, shares = np.divmod(((scores + _REACH) / _STEP).clip(0, len(rises) - 1e-9), 1)
    start, rise, sharp = (
        np.take_along_axis(table, cells.astype(int), 0) for table in (quantiles, rises, is_sharp)
    )
    return start + rise * np.where(sharp, shares > 0.5, shares)
