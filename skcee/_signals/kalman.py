"""The Kalman filter of a stack of ARMA models of one order, with unit noise variance.

The state z is that of ``scipy.signal.lfilter``, which is also the paper's:

    x[t] = z₁ + e[t],    z ← J z + σ e[t] − a x[t],

with J the upward shift. Each function takes B records, left-aligned in an array of shape (B, T)
with their own ``lengths``. All give the same numbers; each is fast for one kind of stretch. With
``colour``, the records hold standardised innovations in place of samples.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.polynomials import convolution_matrix, hankel, padded, windows
from skcee._signals.recursions import banded, divide, multiply, take_from

_SEGMENT = 256  # Long enough for most filters to forget their start, so two passes do.
_MOST_PASSES = 8  # Side by side. Zeros out to radius 0.99 have forgotten a wrong start by then.
_SAME_STATE = 1e-13
_CLEARLY_NEGATIVE = -1e-9


class State(NamedTuple):
    """Gaussian beliefs about the states: ``mean`` (B, n) and ``covariance`` (B, n, n) over ρ²."""

    mean: Array
    covariance: Array

    def take(self, rows: Array | slice) -> "State":
        """Return the beliefs of some records."""
        return State(self.mean[rows], self.covariance[rows])


class Prediction(NamedTuple):
    """Each sample's mean and variance given those before it, (B, T), and the state after all."""

    mean: Array
    variance: Array
    state: State


def run_settled(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Run over observed samples from a state that is known exactly."""
    mean, after = np.zeros(x.shape), state.mean.copy()
    # σ − a starts with 0, so a sample cannot reach its own prediction even by rounding.
    gain, feedback = sigma - a, a if colour else sigma
    for row, length in enumerate(lengths.tolist() if after.size else ()):
        mean[row, :length], after[row] = lfilter(
            gain[row], feedback[row], x[row, :length], zi=after[row]
        )
    return Prediction(mean, np.ones(x.shape), State(after, state.covariance))


def run_observed(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction | None:
    """Run over observed samples by one banded Cholesky factorisation (Ansley, 1979).

    w = a(z) x − E z is σ(z) e plus the state's error in its first n samples, so its covariance
    Ω = L L′ has n diagonals, and L⁻¹w are the standardised innovations. The n rows of L after a
    record's end predict what the past adds to the next w, which is the next state. Returns None
    if rounding has left some Ω indefinite.
    """
    (count, length), n = x.shape, a.shape[1] - 1
    total, lags = length + n, np.arange(n + 1)
    x, prior = padded(x, total), padded(state.mean, total)

    # band[b, t, k] = Ω[t + k, t]; the moving average starts from rest.
    partial = np.cumsum(hankel(sigma) * sigma[:, :, None], axis=1)
    band = banded(partial[:, n], total)
    corner = padded(state.covariance, 2 * n)[:, lags[:n, None], lags[:n, None] + lags]
    band[:, :n] = (partial[:, :n] + corner) * (lags[:n, None] + lags < total)
    factor, failed = lapack.dpbtrf(band.reshape(-1, n + 1).T, lower=1, overwrite_ab=1)
    if failed:
        return None
    L = factor.T.reshape(count, total, n + 1)
    rows = lengths[:, None] + lags[:n]
    is_past = np.arange(total) < lengths[:, None]

    if colour:
        white = x
        w = blas.dtbmv(n, factor, white.ravel(), lower=1).reshape(x.shape)
        x = divide(w + prior, a) * is_past
    known = prior - multiply(padded(a[:, 1:], n + 1, 1), x)
    if not colour:
        white = blas.dtbsv(n, factor, (x - known).ravel(), lower=1).reshape(x.shape) * is_past

    # last[b, j, i] = L[T + i, T + j]: their product is the covariance of the next n values of w.
    last = padded(L[np.arange(count)[:, None], rows], 2 * n + 1, n)
    last = last[:, lags[:n, None], n + lags[:n] - lags[:n, None]]
    noise = convolution_matrix(sigma, n, n).copy()
    covariance = last.transpose(0, 2, 1) @ last - noise @ noise.transpose(0, 2, 1)
    variance = L[:, :length, 0] ** 2
    L[:, :, 0] = 0  # Without the diagonal, L times the innovations is strictly causal.
    mean = known + blas.dtbmv(n, factor, white.ravel(), lower=1).reshape(x.shape)
    return Prediction(mean[:, :length], variance, State(take_from(mean, lengths, n), covariance))


def forecast(sigma: Array, a: Array, steps: int, state: State) -> tuple[Array, Array]:
    """Return the means and the variances of the next samples, (B, steps) each."""
    response, psi = _responses(sigma, a, steps)
    variance = np.cumsum(psi**2, axis=1)
    if state.covariance.any():
        seen = convolution_matrix(response, steps, a.shape[1] - 1)
        variance += np.maximum(((seen @ state.covariance) * seen).sum(axis=2), 0)
    return forecast_mean(a, steps, state), variance


def forecast_mean(a: Array, steps: int, state: State) -> Array:
    """Return the means of the next samples: the state's free response."""
    if steps == 1:
        return padded(state.mean, 1)
    return divide(padded(state.mean, steps), a)


def _responses(sigma: Array, a: Array, length: int) -> Array:
    """Return the impulse responses of 1/a and of σ/a."""
    inputs = np.zeros((2, len(a), length))
    inputs[0, :, 0], inputs[1] = 1, padded(sigma, length)
    return divide(inputs, a)


def run_missing(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Pass over missing samples. The state after them is a(z) times the n forecasts that follow."""
    length, n = x.shape[1], a.shape[1] - 1
    mean, variance = forecast(sigma, a, length + n, state)
    response, psi = _responses(sigma, a, length + n)
    to_state = convolution_matrix(a, n, n).copy()
    # What the first state, (B, n, n), and each missing e, (B, n, T), add to the last state.
    shifted = padded(response, length + 2 * n, n)
    carried = to_state @ windows(take_from(shifted, lengths + 1, 2 * n - 1).copy(), n)[:, :, ::-1]
    noise = windows(psi, length)[:, 1:] * (np.arange(length) < lengths[:, None, None])
    noise = to_state @ noise
    covariance = carried @ state.covariance @ carried.transpose(0, 2, 1)
    covariance += noise @ noise.transpose(0, 2, 1)
    after = (to_state @ take_from(mean, lengths, n)[:, :, None])[:, :, 0]
    return Prediction(mean[:, :length], variance[:, :length], State(after, covariance))


def run_mixed(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Run over any samples, NaN among them, a step at a time.

    A long record is cut into segments that step side by side, each from a guess. One runs again
    whenever the end of the one before it moves, so the result is exact, and it comes after two or
    three passes if the filter forgets its start. If it does not, the segments take turns.
    """
    count, length = x.shape
    if length <= _SEGMENT:
        return _step(sigma, a, x, lengths, state, colour)
    n_segments = -(-length // _SEGMENT)
    x = padded(x, n_segments * _SEGMENT).reshape(-1, _SEGMENT)
    owner, place = np.divmod(np.arange(len(x)), n_segments)
    sizes = np.clip(lengths[owner] - _SEGMENT * place, 0, _SEGMENT)
    starts, ends = state.take(owner), state.take(owner)
    mean, variance = np.zeros(x.shape), np.ones(x.shape)
    is_stale, n_passes = sizes > 0, 0
    while (stale := np.flatnonzero(is_stale)).size:
        if (n_passes := n_passes + 1) > _MOST_PASSES:
            stale = stale[np.diff(owner[stale], prepend=-1) > 0]
        is_stale[stale] = False
        rows = owner[stale]
        mean[stale], variance[stale], found = _step(
            sigma[rows], a[rows], x[stale], sizes[stale], starts.take(stale), colour
        )
        ends.mean[stale], ends.covariance[stale] = found
        stale = stale[(place[stale] + 1) * _SEGMENT < lengths[rows]] + 1
        moved = np.zeros(len(stale), bool)
        for new, old in zip(ends.take(stale - 1), starts.take(stale)):
            axes = tuple(range(1, new.ndim))
            size = np.abs(new).max(axis=axes) + (new.ndim == 3)
            moved |= np.abs(new - old).max(axis=axes) > _SAME_STATE * size
        stale = stale[moved]
        is_stale[stale] = True
        starts.mean[stale], starts.covariance[stale] = ends.take(stale - 1)
    final = ends.take(np.arange(count) * n_segments + (lengths - 1) // _SEGMENT)
    mean, variance = (values.reshape(count, -1)[:, :length] for values in (mean, variance))
    return Prediction(mean, variance, final)


def _step(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Take the textbook steps, with the records along the last axis of every array.

    With Γ = J − σh′, s = 1 + h′Ph and d = ΓPh, an observed sample gives P ← ΓPΓ′ − dd′/s. A
    missing one adds cc′/s to that, where c = d + s (σ − a) is what it would have told.
    """
    (count, length), n = x.shape, a.shape[1] - 1
    sigma, a, missing = sigma[:, 1:].T.copy(), a[:, 1:].T.copy(), np.isnan(x.T)
    x, gain = np.where(missing, 0, x.T), sigma - a
    with_gaps = set(np.flatnonzero(missing.any(axis=1)).tolist())
    # A last row of zeros makes J a slice.
    z, P = np.zeros((n + 1, count)), np.zeros((n + 1, n + 1, count))
    z[:n], P[:n, :n] = state.mean.T, state.covariance.transpose(1, 2, 0)
    mean, variance = np.zeros((length, count)), np.ones((length, count))
    after, stops = State(state.mean.copy(), state.covariance.copy()), set(lengths.tolist())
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
            error[missing[t]] = 0
            c = d + s * gain
            change -= c[:, None] * (c * (missing[t] / s))
        z[:n] = z[1:] + (gain + scaled) * error - a * z[0]
        P[:n, :n] = P[1:, 1:] - change
        if t + 1 in stops:
            done = lengths == t + 1
            after.mean[done] = z[:n, done].T
            after.covariance[done] = P[:n, :n, done].transpose(2, 0, 1)
    return Prediction(mean.T, variance.T, after)


def _make_definite(P: Array, records: Array) -> None:
    """Turn over the negative eigenvalues that rounding leaves after a very vague state.

    Positive errors die out, but negative ones can grow without bound.
    """
    values, vectors = np.linalg.eigh(P[:-1, :-1, records].T)
    P[:-1, :-1, records] = ((vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2)).T
