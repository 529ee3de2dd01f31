"""The Kalman filter a row at a time. The arguments are those of every form in :mod:`kalman`."""

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import padded
from skcee._signals.kalman import Prediction, State

# Most filters forget their start within the longest segment, so two passes do. A short record has
# too few of those to share the cost of a step.
_SHORTEST_SEGMENT, _LONGEST_SEGMENT, _FEWEST_SEGMENTS = 48, 256, 40
_MOST_SIDE_BY_SIDE = 2048  # Steps. Zeros out to radius 0.99 have forgotten a wrong start by then.
_SAME_STATE = 1e-13
_CLEARLY_NEGATIVE = -1e-9


def run_steps(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Run over any samples, NaN among them.

    A long record is cut into segments that step side by side, each from a guess. One runs again
    whenever the end of the one before it moves, so the result is exact, and it comes after a few
    passes if the filter forgets its start. If it does not, the segments take turns.
    """
    *lead, count, length = x.shape
    segment = min(max(count * length // _FEWEST_SEGMENTS, _SHORTEST_SEGMENT), _LONGEST_SEGMENT)
    if length <= segment:
        return _step(sigma, a, x, lengths, state, colour)
    n_segments = -(-length // segment)
    x = padded(x, n_segments * segment).reshape(*lead, -1, segment)
    owner, place = np.divmod(np.arange(count * n_segments), n_segments)
    sizes = np.clip(lengths[owner] - segment * place, 0, segment)
    starts, ends = state.take(owner), state.take(owner)
    mean, variance = np.zeros(x.shape), np.ones(x.shape[-2:])
    is_stale, n_passes = sizes > 0, 0
    while (stale := np.flatnonzero(is_stale)).size:
        if (n_passes := n_passes + 1) * segment > _MOST_SIDE_BY_SIDE:
            stale = stale[np.diff(owner[stale], prepend=-1) > 0]
        is_stale[stale] = False
        rows = owner[stale]
        mean[..., stale, :], variance[stale], found = _step(
            sigma[rows], a[rows], x[..., stale, :], sizes[stale], starts.take(stale), colour
        )
        ends.put(stale, found)
        stale = stale[(place[stale] + 1) * segment < lengths[rows]] + 1
        stale = stale[_has_moved(ends.take(stale - 1), starts.take(stale))]
        is_stale[stale] = True
        starts.put(stale, ends.take(stale - 1))
    final = ends.take(np.arange(count) * n_segments + (lengths - 1) // segment)
    joined = mean.reshape(*lead, count, -1), variance.reshape(count, -1)
    return Prediction(joined[0][..., :length], joined[1][:, :length], final)


def _has_moved(new: State, old: State) -> Array:
    means = np.abs(new.mean - old.mean).max(axis=-1) > _SAME_STATE * np.abs(new.mean).max(axis=-1)
    size = 1 + np.abs(new.covariance).max(axis=(1, 2))
    covariances = np.abs(new.covariance - old.covariance).max(axis=(1, 2)) > _SAME_STATE * size
    return means.any(axis=tuple(range(means.ndim - 1))) | covariances


def _step(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Take the textbook steps, with the records along the last axis of every array.

    With Γ = J − σh′, s = 1 + h′Ph and d = ΓPh, an observed sample gives P ← ΓPΓ′ − dd′/s. A
    missing one adds cc′/s to that, where c = d + s (σ − a) is what it would have told.
    """
    (*lead, count, length), n = x.shape, a.shape[1] - 1
    x = x.reshape(-1, count, length).transpose(2, 0, 1)
    sigma, a, missing = sigma[:, 1:].T.copy(), a[:, 1:].T.copy(), np.isnan(x[:, 0])
    x, gain = np.where(missing[:, None], 0, x), sigma - a
    with_gaps = set(np.flatnonzero(missing.any(axis=1)).tolist())
    # z is (n + 1, K, B) and P (n + 1, n + 1, B): a last row of zeros makes J a slice.
    z, P = np.zeros((n + 1, *x.shape[1:])), np.zeros((n + 1, n + 1, count))
    z[:n] = state.mean.reshape(-1, count, n).transpose(2, 0, 1)
    P[:n, :n] = state.covariance.transpose(1, 2, 0)
    mean, variance, stops = np.zeros(x.shape), np.ones((length, count)), set(lengths.tolist())
    last, covariance, feedback = z[:n].copy(), state.covariance.copy(), a[:, None]
    for t in range(max(stops)):
        if P[0, 0].min() < _CLEARLY_NEGATIVE:
            _make_definite(P, P[0, 0] < _CLEARLY_NEGATIVE)
        mean[t], spread = z[0], np.maximum(P[0, 0], 0)
        variance[t] = s = 1 + spread
        error = x[t] * np.sqrt(s) if colour else x[t] - z[0]
        half = spread / 2 * sigma
        r = P[1:, 0] - half
        d = r - half
        scaled, cross = d / s, sigma[:, None] * r
        change = cross + cross.transpose(1, 0, 2) + d[:, None] * scaled
        if t in with_gaps:
            error *= ~missing[t]
            c = d + s * gain
            change -= c[:, None] * (c * (missing[t] / s))
        z[:n] = z[1:] + (gain + scaled)[:, None] * error - feedback * z[0]
        P[:n, :n] = P[1:, 1:] - change
        if t + 1 in stops:
            done = lengths == t + 1
            last[..., done], covariance[done] = z[:n, :, done], P[:n, :n, done].transpose(2, 0, 1)
    mean, last = (v.transpose(1, 2, 0).reshape(*lead, count, -1) for v in (mean, last))
    return Prediction(mean, variance.T, State(last, covariance))


def _make_definite(P: Array, records: Array) -> None:
    """Turn over the negative eigenvalues that rounding leaves after a very vague state.

    Positive errors die out, but negative ones can grow without bound.
    """
    values, vectors = np.linalg.eigh(P[:-1, :-1, records].T)
    P[:-1, :-1, records] = ((vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2)).T
