"""The exact one-step predictor of a filter, across gaps, without a loop over samples.

The state is that of ``scipy.signal.lfilter``, which is also the paper's. While it is uncertain, a
square-root Kalman filter advances a block at a time, by one QR factorisation. Once it is known,
``lfilter`` does the rest.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.filter import ShapingFilter, stationary_state_covariance
from skcee._realization.polynomials import convolution_matrix, hankel, padded
from skcee._signals.lag_products import CHUNK

_BLOCK = 48
_NEGLIGIBLE_SPREAD = 1e-11


class State(NamedTuple):
    """A Gaussian belief about the state, with covariance ρ² ``root @ root.T``."""

    mean: Array
    root: Array


class Stretch(NamedTuple):
    """Predictions for some rows, with their standard deviations over ρ."""

    rows: slice
    mean: Array
    spread: Array | float


def impulse_response(numerator: Array, denominator: Array, length: int) -> Array:
    """Return the first terms of the series numerator/denominator in z⁻¹."""
    if len(denominator) == 1:
        return padded(numerator, length)
    return lfilter([1.0], denominator, padded(numerator, length))


class Predictor:
    """Runs a model over a record, starting from ``state`` or from the stationary distribution."""

    def __init__(self, model: ShapingFilter, level: float, state: State | None = None) -> None:
        self.sigma, self.a = model.numerator, model.denominator
        self.rho = float(np.sqrt(model.noise_variance))
        self.level = level
        if state is None:
            powers, directions = np.linalg.eigh(stationary_state_covariance(model))
            root = directions[:, powers > 0] * np.sqrt(powers[powers > 0])
            state = State(np.zeros(len(self.a) - 1), root)
        self.state = state
        self._block = block = max(_BLOCK, len(self.a))
        self._over_sigma, self._over_a, self._over_w = (
            convolution_matrix(impulse_response(top, bottom, block), block, block)
            for top, bottom in (
                (np.ones(1), self.sigma),
                (np.ones(1), self.a),
                (self.sigma, self.a),
            )
        )
        self._sigma_feedback, self._a_feedback = (
            np.ascontiguousarray(hankel(p[1:])) for p in (self.sigma, self.a)
        )

    def stretches(self, x: Array) -> Iterator[Stretch]:
        """Predict each sample of ``x`` from those before it; NaN is a missing sample."""
        for rows, missing in self._blocks(x):
            if missing:
                yield Stretch(rows, *self._skip(rows.stop - rows.start))
            else:
                yield Stretch(rows, *self._observe(x[rows]))

    def predict(self, x: Array, mean: Array, std: Array | None = None) -> None:
        """Write the predictions of ``x``, and their standard deviations, into the given arrays."""
        for stretch in self.stretches(x):
            mean[stretch.rows] = stretch.mean
            if std is not None:
                std[stretch.rows] = self.rho * stretch.spread

    def whiten(
        self, x: Array, white: Array | None = None, log_density: Array | None = None
    ) -> float:
        """Return the log-likelihood; write the standardised innovations and add up its terms."""
        total = 0.0
        for rows, mean, spread in self.stretches(x):
            std = self.rho * spread
            innovations = (x[rows] - mean) / std
            if white is not None:
                white[rows] = innovations
            if not np.isnan(innovations[0]):
                terms = innovations**2 / 2 + np.log(np.sqrt(2 * np.pi) * std)
                total -= terms.sum()
                if log_density is not None:
                    log_density[rows] -= terms
        return float(total)

    def absorb(self, x: Array) -> Self:
        """Move past ``x``."""
        deque(self.stretches(x), maxlen=0)
        return self

    def snapshot(self) -> State:
        """Return the state in the memory layout of a loaded one, so that both round alike."""
        return State(self.state.mean.copy(), self.state.root.copy())

    def colour(self, white: Array, x: Array) -> None:
        """Write the record whose standardised innovations are ``white``."""
        for rows, missing in self._blocks(white):
            if missing:
                self._skip(rows.stop - rows.start)
                x[rows] = np.nan
                continue
            mean, root = self.state
            errors, correction = self.rho * white[rows], np.zeros_like(mean)
            if root.size:
                mixing, gain, root = self._condition(len(errors))
                errors, correction = mixing @ errors, gain @ errors
            centred, mean = _run(self.sigma, self.a, errors, mean)
            x[rows] = centred + self.level
            self.state = State(mean + correction, root)

    def _blocks(self, x: Array) -> Iterator[tuple[slice, bool]]:
        """Cut ``x`` into blocks that are all observed or all missing, as the state calls for."""
        for offset in range(0, len(x), CHUNK):
            gaps = np.isnan(x[offset : offset + CHUNK])
            cuts = [0, *(np.flatnonzero(gaps[1:] != gaps[:-1]) + 1).tolist(), len(gaps)]
            for start, end in pairwise(cuts):
                missing = bool(gaps[start])
                while start < end:
                    stop = min(end, start + self._block) if missing or self.state.root.size else end
                    yield slice(offset + start, offset + stop), missing
                    start = stop

    def _observe(self, x: Array) -> tuple[Array, Array | float]:
        """Take in observed samples; return their predictions and spreads."""
        (mean, root), centred = self.state, x - self.level
        # σ − a starts with 0, so a sample cannot reach its own prediction even by rounding.
        guess, mean = _run(self.sigma - self.a, self.sigma, centred, mean)
        if not root.size:
            self.state = State(mean, root)
            return guess + self.level, 1.0
        mixing, gain, root = self._condition(len(x))
        white = blas.dtrsv(mixing, centred - guess, lower=True)
        self.state = State(mean + gain @ white, root)
        spread = mixing.diagonal().copy()
        np.fill_diagonal(mixing, 0)
        return guess + mixing @ white + self.level, spread

    def _condition(self, length: int) -> tuple[Array, Array, Array]:
        """Factor the joint covariance of a block's raw errors and of the state after it."""
        n, rank = self.state.root.shape
        seen, carried = _respond(self._over_sigma, self._sigma_feedback, self.state.root, length)
        joint = np.eye(length + n, length + rank)
        joint[:length, length:], joint[length:, length:] = seen, carried
        factor = _lower_factor(joint)
        factor[:, :length] *= np.sign(factor.diagonal()[:length])
        root = factor[length:, length:]
        root = root[:, np.abs(root).max(axis=0) > _NEGLIGIBLE_SPREAD]
        return factor[:length, :length], factor[length:, :length], root

    def _skip(self, length: int) -> tuple[Array, Array]:
        """Pass over missing samples; return their predictions and spreads."""
        mean, root = self.state
        n = len(mean)
        seen, carried = _respond(
            self._over_a, self._a_feedback, np.column_stack([mean, root]), length
        )
        noise_seen = self._over_w[:length, :length]
        noise_carried = padded(self._sigma_feedback, length)[:, ::-1]
        noise_carried = noise_carried - self._a_feedback[:, :length] @ noise_seen[::-1][:n]
        root = np.hstack([carried[:, 1:], noise_carried])
        self.state = State(carried[:, 0], _lower_factor(root) if root.shape[1] > n > 0 else root)
        variance = (seen[:, 1:] ** 2).sum(axis=1) + np.cumsum(noise_seen[:, 0] ** 2)
        return seen[:, 0] + self.level, np.sqrt(variance)


def _run(numerator: Array, denominator: Array, x: Array, state: Array) -> tuple[Array, Array]:
    """Filter from a state; return the output and the next state."""
    return lfilter(numerator, denominator, x, zi=state) if state.size else (numerator * x, state)


def _respond(inverse: Array, feedback: Array, states: Array, length: int) -> tuple[Array, Array]:
    """Return the output of a recursion with no input, and its last state, from each column."""
    shared = min(length, len(states))
    outputs = inverse[:length, :shared] @ states[:shared]
    last = -feedback[:, :shared] @ outputs[::-1][:shared]
    last[: len(states) - shared] += states[shared:]
    return outputs, last


def _lower_factor(matrix: Array) -> Array:
    """Return a lower-triangular L, no wider than tall, with L L′ = matrix matrix′."""
    reflected = lapack.dgeqrf(matrix.T, lwork=32 * len(matrix))[0]
    factor = reflected[: len(matrix)].T
    return factor * (np.arange(len(matrix))[:, None] >= np.arange(factor.shape[1]))
