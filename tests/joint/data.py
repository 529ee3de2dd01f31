"""Small records of joint channels, and a way to watch the steps of a fit."""

import numpy as np

from skcee._joint.record import VectorRecord
from skcee._selection.specification import Specification

FREE = Specification(None, None, None, "burg", True, False, None)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def standard(y):
    return (y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0)


def scattered(y, share, seed=0):
    return np.where(np.random.default_rng(seed).random(y.shape) < share, np.nan, y)


def record_of(y, last_lag, lengths=None):
    """Prepare one record, (T, m), or several, (R, T, m)."""
    y = y.reshape(-1, *y.shape[-2:])
    lengths = np.full(len(y), y.shape[1]) if lengths is None else np.array(lengths)
    is_inside = (np.arange(y.shape[1]) < lengths[:, None])[:, :, None]
    return VectorRecord(np.where(is_inside, y, 0), lengths, 0.0, "burg", last_lag, last_lag)


def echoed(n_rows, m, weights, seed=0):
    """Return white channels, of which the second holds the first at the lags in ``weights``."""
    y = noise((n_rows, m), seed)
    for lag, weight in weights.items():
        y[:, 1] += weight * np.roll(y[:, 0], lag)
    return standard(y)


def watch(monkeypatch, owner, name):
    """Return a list that gathers the positional arguments of each call to a function."""
    calls, function = [], getattr(owner, name)

    def watched(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, watched)
    return calls
