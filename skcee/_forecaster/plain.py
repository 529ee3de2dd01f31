"""The forecast of a series too short for a model: a random walk from its last value."""

import numpy as np

from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import count, differenced, mean
from skcee._forecaster.ensemble import Ensemble, Facts, Origin
from skcee._forecaster.events.effects import Events
from skcee._forecaster.members.model import Members, Recipes
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.request import Settings
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._signals.predictor import Predictor

_LEAST_STEP = 0.25  # Of the level. A change or two cannot show that a series is calmer.


def plain_ensemble(block: Block, settings: Settings) -> Ensemble:
    """Return an ensemble with one such member a series, which uses no regressor."""
    X, size = block.usable, block.n_series
    zeros, whole, never = np.zeros(size), np.zeros(size, int), np.zeros(size, bool)
    changes, level, unknown = differenced(X, 1), mean(X), zeros + np.nan
    variance = np.maximum(mean(changes**2), (_LEAST_STEP * np.where(level, level, 1)) ** 2)
    recipes = Recipes(np.arange(size), never, whole + 1, whole, never, never, never, zeros)
    coef, white = np.full((size, block.regressors.shape[1]), np.nan), np.ones((size, 1))
    model = white, white, variance, zeros, zeros, coef, Harmonics(*np.zeros((3, size, 0)))
    members = Members(recipes, *model, count(changes), whole, zeros + 1)
    steps = mean(np.abs(changes))
    facts = Facts(
        level, np.where(steps, steps, 1), count(X), unknown, zeros, whole, unknown, unknown
    )
    means = np.broadcast_to(mean(block.regressors), coef.shape).copy()
    rest = Origin.before_data(never), Counts(zeros, zeros, never), means, Events(), settings
    return Ensemble(members, Predictor([]), [()] * size, facts, *rest).restarted(block)[0]
