"""Members, ensembles and requests that are put together by hand."""

import numpy as np

from skcee import CovarianceExtensionForecaster
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.events.effects import Events
from skcee._forecaster.members.model import Members, Recipes
from skcee._forecaster.plain import plain_ensemble
from skcee._forecaster.request import Settings, forecast_request
from skcee._forecaster.seasons.harmonics import Harmonics


def request_of(**parameters):
    return forecast_request(CovarianceExtensionForecaster(**parameters))


def recipes_of(series, **given):
    """Return stationary members with no drift, but for the fields given."""
    types = dict.fromkeys(Recipes._fields[1:], bool) | {"differences": int, "lag": int}
    fields = {
        name: np.full(len(series), given.get(name, 0), kind)
        for name, kind in (types | {"pole": float}).items()
    }
    return Recipes(np.array(series), **fields)


def members_of(recipes, **given):
    """Return members whose remainder is unit white noise, but for the fields given."""
    size = len(recipes.series)
    zeros, ones = np.zeros(size), np.ones(size)
    members = Members(
        recipes=recipes,
        sigma=ones[:, None],
        a=ones[:, None],
        noise_variance=ones,
        level=zeros,
        drift=zeros,
        coef=np.zeros((size, 0)),
        harmonics=no_harmonics(size),
        n_used=np.full(size, 100),
        n_parameters=np.zeros(size, int),
        weight=ones,
        lean=zeros,
    )
    given = {name: v if isinstance(v, tuple) else np.array(v) for name, v in given.items()}
    return members._replace(**given)


def no_harmonics(size):
    return Harmonics(*np.zeros((3, size, 0)))


def block_of(X, regressors=None, start=0):
    X = np.array(X, float, ndmin=2)
    regressors = np.zeros((1, 0, X.shape[1])) if regressors is None else np.array(regressors, float)
    return Block(X, regressors, np.full(len(X), start), np.full(len(X), X.shape[1]))


def ensemble_of(X, members=None, regressors=None, **fields):
    """Return members that have run over X. By default each series is a walk with unit steps."""
    block = block_of(X, regressors)
    members = members or members_of(recipes_of(range(block.n_series), differences=1))
    model = plain_ensemble(block, Settings(None, False, keeps_means=True))
    return model._replace(members=members, **fields).restarted(block)[0]


def rows_after(model, steps, regressors=None):
    regressors = np.zeros((1, 0, steps)) if regressors is None else np.array(regressors, float)
    return Block.blank(regressors, model.origin.now)


def events_of(**rows):
    """Return events, given the rows of some of their stacks."""
    stacks = {}
    for name, own in rows.items():
        like = getattr(Events(), name)
        stacks[name] = type(like)(*(np.array(v, f.dtype) for v, f in zip(zip(*own), like)))
    return Events(**stacks)
