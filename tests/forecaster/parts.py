"""Members, blocks, events and requests that are put together by hand."""

import numpy as np

from skcee import CovarianceExtensionForecaster
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.events.effects import Events
from skcee._forecaster.events.shocks import Shock
from skcee._forecaster.members.model import Members, Recipes
from skcee._forecaster.mixing.quantiles import Beliefs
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


def block_of(X, start=0, regressors=None, calendar=None, lengths=None):
    X = np.array(X, float, ndmin=2)
    (size, length), zeros = X.shape, np.zeros(len(X), int)
    regressors = np.zeros((1, 0, length)) if regressors is None else np.array(regressors, float)
    lengths = np.full(size, length) if lengths is None else lengths
    return Block(X, regressors, zeros + start, lengths, calendar=calendar)


def ensemble_of(X, members=None, regressors=None, **fields):
    """Return members that have run over X. By default each series is a walk with unit steps."""
    block = block_of(X, regressors=regressors)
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


def filled(kind, size, **fields):
    """Return a stack in which each field that is given has ``size`` rows, and the rest are None."""
    given = {name: np.broadcast_to(value, size).copy() for name, value in fields.items()}
    return kind(**dict.fromkeys(kind._fields) | given)


def bare_members(series, is_log=False, weight=1.0, lean=0.0, noise_variance=1.0, **recipe):
    """Return members with no filters."""
    size, recipe = len(series), {"lag": 0, "has_drift": False, "is_anchor": False} | recipe
    recipes = filled(Recipes, size, series=series, is_log=np.array(is_log, bool), **recipe)
    own = filled(Members, size, weight=weight, lean=lean, noise_variance=noise_variance)
    return own._replace(recipes=recipes, n_parameters=np.zeros(size))


def beliefs_of(centre, variance=1.0, n_series=1, latest=1.0, peak=1e3, low=1.0):
    """Return beliefs about one row."""
    own = (np.zeros((len(centre), 1)) + np.c_[np.atleast_1d(v)] for v in (centre, variance))
    rest = (np.zeros((n_series, 1)) + np.c_[np.atleast_1d(v)] for v in (latest, peak, low))
    return Beliefs(*own, *rest)


def stack_of(kind, *rows):
    """Return a stack, given its rows."""
    return kind(*map(np.array, zip(*rows)))


def rows_of(stack):
    return np.column_stack(stack).astype(float)


def shock(start, stop=None, size=10.0, variance=1.0, evidence=100.0):
    return Shock(start, stop, size, variance, evidence)


def shift(series, time, effect=1.0, log_effect=0.0, is_restart=False, rescales=False, variance=0.0):
    """Return a row of ``Shifts``."""
    return series, time, float(effect), float(log_effect), is_restart, rescales, float(variance)
