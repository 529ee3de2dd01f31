"""Small members, blocks and events, built by hand."""

import numpy as np

from skcee._forecaster.arrays.block import Block
from skcee._forecaster.events.shocks import Shock
from skcee._forecaster.members.model import Members, Recipes
from skcee._forecaster.mixing.quantiles import Beliefs


def filled(kind, size, **fields):
    """Return a stack in which each field that is given has ``size`` rows, and the rest are None."""
    given = {name: np.broadcast_to(value, size).copy() for name, value in fields.items()}
    return kind(**dict.fromkeys(kind._fields) | given)


def members_of(series, is_log=False, weight=1.0, lean=0.0, noise_variance=1.0, **recipe):
    size, recipe = len(series), {"lag": 0, "has_drift": False, "is_anchor": False} | recipe
    recipes = filled(Recipes, size, series=series, is_log=np.array(is_log, bool), **recipe)
    own = filled(Members, size, weight=weight, lean=lean, noise_variance=noise_variance)
    return own._replace(recipes=recipes, n_parameters=np.zeros(size))


def beliefs_of(centre, variance=1.0, n_series=1, latest=1.0, peak=1e3, low=1.0):
    """Return beliefs about one row."""
    own = (np.zeros((len(centre), 1)) + np.c_[np.atleast_1d(v)] for v in (centre, variance))
    rest = (np.zeros((n_series, 1)) + np.c_[np.atleast_1d(v)] for v in (latest, peak, low))
    return Beliefs(*own, *rest)


def block_of(X, start=0, **fields):
    X = np.atleast_2d(np.array(X, float))
    size, length = X.shape
    block = Block(X, np.zeros((1, 0, length)), np.zeros(size, int) + start, np.full(size, length))
    return block._replace(**fields)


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
