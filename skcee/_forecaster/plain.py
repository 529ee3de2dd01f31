"""The forecast of a series too short for a model: a random walk from its last value."""

import numpy as np

from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import count, differenced, mean
from skcee._forecaster.ensemble import Ensemble, Facts, Origin
from skcee._forecaster.events.effects import Events
from skcee._forecaster.events.recent import Recent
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
    recipes = Recipes(
        series=np.arange(size),
        is_log=never,
        differences=whole + 1,
        lag=whole,
        has_drift=never,
        is_anchor=never,
        is_smoothing=never,
        pole=zeros,
    )
    members = Members(
        recipes=recipes,
        sigma=np.ones((size, 1)),
        a=np.ones((size, 1)),
        noise_variance=variance,
        level=zeros,
        drift=zeros,
        coef=np.full((size, block.regressors.shape[1]), np.nan),
        harmonics=Harmonics(*np.zeros((3, size, 0))),
        n_used=count(changes),
        n_parameters=whole,
        weight=zeros + 1,
        lean=zeros,
    )
    steps = mean(np.abs(changes))
    facts = Facts(
        mean=level,
        scale=np.where(steps, steps, 1),
        n_observed=count(X),
        rmse=unknown,
        shortfall=zeros,
        ljung_box_lags=whole,
        ljung_box_statistic=unknown,
        ljung_box_pvalue=unknown,
        coverage=unknown,
    )
    unstarted = Ensemble(
        members=members,
        predictor=Predictor([]),
        periods=[()] * size,
        facts=facts,
        origin=Origin.before_data(on_wall=never),
        counts=Counts(share=zeros, rate=zeros, is_whole=never),
        regressor_means=np.broadcast_to(mean(block.regressors), members.coef.shape).copy(),
        events=Events(),
        recent=Recent.empty(size),
        settings=settings,
    )
    return unstarted.restarted(block)[0]
